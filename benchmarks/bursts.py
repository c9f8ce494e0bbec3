"""`fuse --align` beside its first frame alone: a table of docs/quality.md."""

from collections.abc import Iterator

import numpy as np
import scipy

import dctv_cli
from benchmarks.data import Array, Data, noisy, psnr, read, shifted_psnr, shrunk
from benchmarks.tables import Rows, main

_BORDER = 16


def bursts(data: Data) -> Rows:
    yield "Burst", "Against", "That", "dctv", "Least gain"
    pictures = [*data.pictures("kodak").values()][1::4]
    shakes = iter(data.kernels())
    cases = {
        ("Six frames, σ = 15: perspective, exposures, a passer-by", "one denoised"): _walker,
        ("Nine frames at half size, σ = 2, `--factor 2`", "one zoomed"): _halved,
        ("Shaken at σ = 2 and sharp at 20, `--psf auto`", "the sharp one denoised"): (
            lambda picture: _pair(picture, next(shakes))
        ),
    }
    for titles, case in cases.items():
        alone, fused = np.transpose([case(picture) for picture in pictures])
        yield *titles, alone.mean(), fused.mean(), (fused - alone).min()
    yield from _shaken(data)


def held(picture: Array, number: int) -> Array:
    """As a hand would frame it at another try."""
    wobble = np.random.default_rng(number).normal(size=(3, 3)) * bool(number)
    matrix = np.eye(3) + wobble * [[0.006, 0.008, 4], [0.008, 0.006, 4], [6e-6, 6e-6, 0]]
    places = np.tensordot(matrix, [*np.indices(picture.shape[:2]), np.ones(picture.shape[:2])], 1)
    moved = (
        scipy.ndimage.map_coordinates(channel, places[:2] / places[2], mode="reflect", order=5)
        for channel in np.moveaxis(picture, -1, 0)
    )
    return np.stack([*moved], -1)


def _walker(picture: Array) -> tuple[float, float]:
    scenes = [picture.copy() for _ in range(6)]
    for number, scene in enumerate(scenes):
        scene[200:340, 100 + 40 * number : 150 + 40 * number] = picture[:140, :50, ::-1]
    gains = 1, 0.85, 1.1, 0.9, 1.15, 1.05
    frames = [noisy(gains[n] * held(scene, n), 15, n) for n, scene in enumerate(scenes)]
    results = dctv_cli.denoise(frames[0]), dctv_cli.fuse(frames, align=True)
    return psnr(results[0].values, scenes[0], _BORDER), psnr(results[1].values, scenes[0], _BORDER)


def _halved(picture: Array) -> tuple[float, float]:
    shifts = np.random.default_rng(0).uniform(-3, 3, (9, 3)) * [1, 1, 0]
    shifts[0] = 0
    moved = (scipy.ndimage.shift(picture, shift, order=5, mode="reflect") for shift in shifts)
    frames = [noisy(shrunk(each, 2)[0], 2, n) for n, each in enumerate(moved)]
    results = dctv_cli.zoom(frames[0]), dctv_cli.fuse(frames, align=True, factor=2)
    return psnr(results[0].values, picture, _BORDER), psnr(results[1].values, picture, _BORDER)


def _pair(picture: Array, psf: Array) -> tuple[float, float]:
    shaken = scipy.ndimage.convolve(picture, psf[..., None] / psf.sum())
    frames = [noisy(picture, 20), noisy(shaken, 2, 1)]
    results = dctv_cli.denoise(frames[0]), dctv_cli.fuse(frames, psf="auto")
    return psnr(results[0].values, picture, _BORDER), psnr(results[1].values, picture, _BORDER)


def _shaken(data: Data) -> Iterator[tuple]:
    folder = data.folder / "real/bursts/shaken"
    truth, frames = read(folder / "sharp_000.jpg"), [*map(read, sorted(folder.glob("REG*")))]
    for title in ("Seven real shaken frames, `--psf auto`", "The same without the best"):
        scores = [shifted_psnr(frame, truth, 60) for frame in frames]
        fused = shifted_psnr(dctv_cli.fuse(frames, psf="auto").values, truth, 60)
        yield title, "the best of them", max(scores), fused, ""
        del frames[np.argmax(scores)]


if __name__ == "__main__":
    main("quality.md", [bursts])
