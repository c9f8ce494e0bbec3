"""The public test sets, and the ways in which the benchmarks spoil and score them."""

from pathlib import Path

import imagecodecs
import numpy as np
import scipy
from skimage.registration import phase_cross_correlation

Array = np.ndarray


class Data:
    """Pictures are float32 in 0-255, by name. docs/quality.md gives the layout of the folder."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)

    def pictures(self, name: str) -> dict[str, Array]:
        if name == "grey kodak":
            luma = np.float32([0.299, 0.587, 0.114])
            return {name: colour @ luma for name, colour in self.pictures("kodak").items()}
        return {path.stem: read(path) for path in self._files(name, "*.png")}

    def pairs(self, name: str) -> list[tuple[Array, Array]]:
        """Real captures as they were stored, each with the mean of many shots."""
        noisy, clean = ("_real", "_mean") if name == "cc15" else ("_noisy", "_gt")
        return [
            (imagecodecs.imread(path), read(path.with_name(path.name.replace(noisy, clean))))
            for path in self._files(f"real/{name}", f"*{noisy}.*")
        ]

    def captures(self) -> list[tuple[Array, Array, Array]]:
        """Levin's shaken photographs: blurred, kernel, sharp."""
        files = map(scipy.io.loadmat, self._files("real/levin", "*.mat"))
        return [(np.float32(255 * f["y"]), f["f"][::-1, ::-1], 255 * f["x"]) for f in files]

    def kernels(self) -> list[Array]:
        return [kernel for _, kernel, _ in self.captures()[:8]]

    def _files(self, name: str, pattern: str) -> list[Path]:
        files = sorted((self.folder / name).glob(pattern))
        if not files:
            raise SystemExit(f"{self.folder / name} has no {pattern}; see docs/quality.md")
        return files


def read(path: Path) -> Array:
    return imagecodecs.imread(path).astype(np.float32)


def noisy(clean: Array, sigma: float, seed: int = 0) -> Array:
    """Neither rounded nor clipped, as is the custom."""
    return np.float32(clean + sigma * np.random.default_rng(seed).standard_normal(clean.shape))


def blurred(clean: Array, psf: Array, sigma: float) -> tuple[Array, Array]:
    """The part that the blur fills without leaving the picture, and the truth behind it."""
    seen = scipy.signal.fftconvolve(clean, psf / psf.sum(), "valid")
    axes = zip(psf.shape, seen.shape, strict=True)
    return noisy(seen, sigma), clean[tuple(slice((k - 1) // 2, (k - 1) // 2 + n) for k, n in axes)]


def shrunk(clean: Array, factor: int) -> tuple[Array, Array]:
    """Means of whole blocks, and the truth behind them."""
    rows, columns = (length // factor for length in clean.shape[:2])
    truth = clean[: rows * factor, : columns * factor]
    return truth.reshape(rows, factor, columns, factor, *clean.shape[2:]).mean((1, 3)), truth


def mosaic(colour: Array, pattern: str = "RGGB") -> Array:
    values = np.empty(colour.shape[:2], colour.dtype)
    for place, letter in enumerate(pattern):
        phase = slice(place // 2, None, 2), slice(place % 2, None, 2)
        values[phase] = colour[(*phase, "RGB".index(letter))]
    return values


def dropped(shape: tuple[int, ...], share: float = 0.5) -> Array:
    return np.random.default_rng(1).random(shape[:2]) < share


def scratches(shape: tuple[int, ...]) -> Array:
    """Twenty straight strokes, 2 to 5 pixels wide."""
    rng, (y, x) = np.random.default_rng(1), np.ogrid[: shape[0], : shape[1]]
    mask = np.zeros(shape[:2], bool)
    for _ in range(20):
        down, right = y - rng.uniform(0, shape[0]), x - rng.uniform(0, shape[1])
        angle = rng.uniform(0, np.pi)
        along = down * np.sin(angle) + right * np.cos(angle)
        across = down * np.cos(angle) - right * np.sin(angle)
        mask |= (np.abs(across) < rng.uniform(1, 2.5)) & (np.abs(along) < shape[0] / 4)
    return mask


def rms(a: Array, b: Array) -> float:
    return float(np.sqrt(np.mean(np.square(np.subtract(a, b, dtype=float)))))


def psnr(values: Array, truth: Array, border: int = 0) -> float:
    """Of the values clipped to 0-255."""
    inner = (slice(border, -border or None),) * 2
    return 20 * np.log10(255 / max(rms(values[inner].clip(0, 255), truth[inner]), 255e-5))


def snr(values: Array, truth: Array) -> float:
    return 20 * np.log10(rms(truth, 0 * truth) / rms(values, truth))


def aligned_psnr(values: Array, truth: Array) -> float:
    """At the best shift, to a quarter of a pixel, with 15 pixels of border left out."""

    def at(shift: Array) -> float:
        return psnr(scipy.ndimage.shift(values, shift, order=1, mode="nearest"), truth, 15)

    square = np.indices((11, 11)).reshape(2, -1).T - 5
    whole = max(square, key=lambda shift: psnr(np.roll(values, shift, (0, 1)), truth, 15))
    return max(at(whole + step / 4) for step in square if np.abs(step).max() <= 3)


def shifted_psnr(values: Array, truth: Array, border: int = 15) -> float:
    """The same for any shift, of the mean of the channels."""
    values, truth = (np.atleast_3d(each).mean(axis=2) for each in (values.clip(0, 255), truth))
    details = (each - scipy.ndimage.gaussian_filter(each, 6) for each in (truth, values))
    fade = np.outer(*map(np.hanning, truth.shape))
    found = phase_cross_correlation(*(fade * each for each in details), normalization=None)[0]
    shifts = found + np.indices((5, 5)).reshape(2, -1).T / 4 - 0.5
    moved = (scipy.ndimage.shift(values, each, order=1, mode="nearest") for each in shifts)
    return max(psnr(each, truth, border) for each in moved)


def shaken(seed: int, side: int) -> Array:
    """The trail of a hand that wanders."""
    speeds = scipy.ndimage.gaussian_filter1d(
        np.random.default_rng(seed).normal(size=(600, 2)), 70, 0
    )
    path = np.cumsum(speeds, axis=0)
    path = (path - (path.max(axis=0) + path.min(axis=0)) / 2) / np.ptp(path, axis=0).max()
    trail, _ = np.histogramdd(path * (side - 4), (side, side), [(-side / 2, side / 2)] * 2)
    trail = scipy.ndimage.gaussian_filter(trail, 0.5)
    return trail / trail.sum()
