"""For each task, a trial: an input, the call that restores it, its truth, and the plain answer."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from PIL import Image
from skimage.restoration import inpaint_biharmonic

import dctv_cli
from benchmarks import data
from benchmarks.data import Array
from benchmarks.harm import damage, subjects

_CAP = 40  # dB, above which no change can be seen


class Trial(NamedTuple):
    title: str
    restore: Callable[[], Any]
    truth: Array
    plain: Array  # the input, or its plain interpolation
    is_bounded: bool  # it was stored in 8 bits, and so is the result
    drifts: bool = False  # the result may be shifted, since its blur is unknown

    def psnr(self, values: Array) -> float:
        """Against the span of the bulk of the truth, without the border if it may have drifted."""
        values = values.clip(0, 255) if self.is_bounded else values
        peak = max(np.ptp(np.quantile(self.truth, [0.001, 0.999])), 64)
        if not self.drifts:
            return min(20 * np.log10(peak / max(data.rms(values, self.truth), 1e-9)), _CAP)
        shifted = data.shifted_psnr(values, self.truth.clip(0, 255))
        in_place = data.psnr(
            *(np.atleast_3d(each).mean(axis=2).clip(0, 255) for each in (values, self.truth)), 15
        )
        return min(max(shifted, in_place) + 20 * np.log10(peak / 255), _CAP)


class Draw:
    """The subject, the noise and the nuisance of one trial."""

    def __init__(self, seed: int, photographs: subjects.Photographs) -> None:
        self.chance, self._kinds = np.random.default_rng(seed), subjects.kinds(photographs)
        self.words: list[str] = []

    def pick(self, *choices: str) -> str:
        self.words.append(str(self.chance.choice(choices)))
        return self.words[-1]

    def subject(self, side: int, *others: str) -> Array:
        kinds = *["photograph"] * 4, "text", "pattern", "cells", "stars", "anatomy", "terrain"
        return self._kinds[self.pick(*kinds, *others)](self.chance, side)

    def noise(
        self, kinds: tuple[str, ...] = damage.NOISES, most: float = 1
    ) -> Callable[[Array], Array]:
        kind, level = self.pick(*kinds), self.chance.uniform(0, most)
        return partial(damage.noisy, kind=kind, chance=self.chance, level=level)

    def nuisance(self, like: Array, kinds: tuple[str, ...] = damage.NUISANCES) -> damage.Nuisance:
        return damage.Nuisance(self.pick(*kinds), like.shape, self.chance)

    def trial(self, task: Callable, seen: Any, truth: Array, plain: Array, **options: Any) -> Trial:
        title = ", ".join(word for word in self.words if word != "none")
        is_bounded = bool({"clipping", "JPEG"} & {*self.words})
        return Trial(
            title, partial(task, np.float32(seen), **options), truth, np.float32(plain), is_bounded
        )


def denoise(draw: Draw) -> Trial:
    clean = draw.subject(256, "signal")
    noise, nuisance = draw.noise(), draw.nuisance(clean)
    seen = nuisance.seen(noise(clean))
    return draw.trial(dctv_cli.denoise, seen, nuisance.truth(clean), seen)


def series(draw: Draw) -> Trial:
    clean, count = draw.subject(128), int(draw.chance.choice([3, 8, 20, 50]))
    kind = draw.pick("still", "flashes", "ball", "drift", "jitter", "fading", "cut")
    movie = np.stack([*damage.moving(clean, kind, count, draw.chance)])
    noise, nuisance = draw.noise(damage.NOISES[:-1]), draw.nuisance(clean)
    seen = np.stack([nuisance.seen(noise(frame)) for frame in movie])
    truth = np.stack([*map(nuisance.truth, movie)])
    return draw.trial(dctv_cli.denoise, seen, truth, seen, axes="TYXC"[: seen.ndim])


def bands(draw: Draw) -> Trial:
    """Materials with smooth spectra, and noise of its own in each band."""
    count, chance = int(draw.chance.choice([5, 12, 60])), draw.chance
    shares = [np.atleast_3d(draw.subject(96)).mean(axis=2) for _ in range(chance.integers(1, 5))]
    spectra = scipy.ndimage.gaussian_filter1d(chance.random((len(shares), count)), count / 20)
    cube = np.einsum("kc,k...->c...", spectra / spectra.sum(axis=0).max(), shares)
    kind, level = draw.pick(*damage.NOISES[:-1]), chance.uniform(0, 0.6)
    levels = level * chance.uniform(0.4, 1.6, count)
    seen = np.stack(
        [damage.noisy(b, kind, chance, own) for b, own in zip(cube, levels, strict=True)]
    )
    return draw.trial(dctv_cli.denoise, seen, cube, seen, axes="CYX")


def deblur(draw: Draw) -> Trial:
    clean = draw.subject(192)
    psf = damage.psf(draw.pick("shake", "disk", "gaussian"), draw.chance)
    noise, nuisance = draw.noise(damage.NOISES[:-1], 0.4), draw.nuisance(clean)
    seen = nuisance.seen(noise(damage.blurred(clean, psf)))
    return draw.trial(dctv_cli.deblur, seen, nuisance.truth(clean), seen, psf=psf)


def blind(draw: Draw) -> Trial:
    clean = seen = draw.subject(384, "pattern", "photograph", "photograph")
    kind = draw.pick("sharp", "shallow focus", "shake", "shake", "disk", "gaussian")
    if kind == "shallow focus":  # the soft background is meant, and so is part of the truth
        y, x = np.indices(clean.shape[:2]) / len(clean) - draw.chance.uniform(0.3, 0.7, (2, 1, 1))
        near = scipy.ndimage.gaussian_filter(
            1.0 * (np.hypot(y, x) < draw.chance.uniform(0.2, 0.35)), 3
        )
        near = near.reshape(*near.shape, *[1] * (clean.ndim - 2))
        clean = seen = near * clean + (1 - near) * damage.blurred(
            clean, damage.psf("disk", draw.chance)
        )
    elif kind != "sharp":
        seen = damage.blurred(clean, damage.psf(kind, draw.chance))
    noise = draw.noise(("faint",))
    nuisance = draw.nuisance(
        clean, ("none", "none", "border", "hot pixels", "clipping", "JPEG", "JPEG")
    )
    seen = nuisance.seen(noise(seen))
    return draw.trial(dctv_cli.deblur, seen, nuisance.truth(clean), seen)._replace(drifts=True)


def fuse(draw: Draw) -> Trial:
    clean, count = draw.subject(192), int(draw.chance.integers(3, 7))
    moves = draw.pick("still", "moving", "moving") == "moving"
    shifts = (
        draw.chance.uniform(-3, 3, (count, 3)) * [moves, moves, 0] * (np.arange(count) > 0)[:, None]
    )
    views = [scipy.ndimage.shift(clean, shift[: clean.ndim], mode="reflect") for shift in shifts]
    fault, bad = draw.pick("none", "none", "soft", "burnt", "black"), draw.chance.integers(1, count)
    noise, nuisance = draw.noise(damage.NOISES[:-1], 0.7), draw.nuisance(clean)
    views = [noise(view) for view in views]
    views[bad] = {
        "none": views[bad],
        "soft": damage.blurred(views[bad], damage.psf("gaussian", draw.chance)),
        "burnt": (4 * views[bad]).clip(max=255),
        "black": 0 * views[bad],
    }[fault]
    views = [nuisance.seen(view) for view in views]
    return draw.trial(dctv_cli.fuse, views, nuisance.truth(clean), views[0], align=moves)


def inpaint(draw: Draw) -> Trial:
    clean = draw.subject(160)
    missing = draw.chance.random(clean.shape[:2]) < draw.chance.uniform(0.2, 0.7)
    if draw.pick("scattered", "scratches") == "scratches":
        missing = np.rot90(data.scratches(clean.shape), draw.chance.integers(4)).copy()
    noise, nuisance = draw.noise(("none", "faint", "white"), 0.4), draw.nuisance(clean)
    seen = nuisance.seen(noise(clean))
    plain = inpaint_biharmonic(seen, missing, channel_axis=-1 if seen.ndim == 3 else None)
    seen = np.where(missing.reshape(*missing.shape, *[1] * (seen.ndim - 2)), 0, seen)
    return draw.trial(dctv_cli.inpaint, seen, nuisance.truth(clean), plain, mask=missing)


def zoom(draw: Draw) -> Trial:
    clean, factor = draw.subject(240), int(draw.pick("2", "3", "4"))
    small = data.shrunk(clean, factor)[0]
    noise, nuisance = draw.noise(("none", "faint", "white"), 0.4), draw.nuisance(small)
    options = {"sigma": "auto"} if draw.pick("none", "sigma auto") != "none" else {}
    seen = nuisance.seen(noise(small))
    planes = np.moveaxis(np.atleast_3d(np.float32(seen)), 2, 0)
    plain = [
        Image.fromarray(each).resize(clean.shape[:2], Image.Resampling.LANCZOS) for each in planes
    ]
    plain = np.stack(plain, axis=2).reshape(clean.shape)
    return draw.trial(
        dctv_cli.zoom, seen, nuisance.truth(clean, factor), plain, factor=factor, **options
    )


def demosaic(draw: Draw) -> Trial:
    clean = draw.subject(160, "photograph", "photograph")
    if clean.ndim == 2:
        clean = clean[..., None] * draw.chance.uniform(0.5, 1, 3)
    noise = draw.noise(("none", "faint", "white", "photons"), 0.4)
    nuisance = draw.nuisance(clean, damage.NUISANCES[:-1])
    options = {"sigma": "auto"} if draw.pick("none", "sigma auto") != "none" else {}
    seen = data.mosaic(nuisance.seen(noise(clean)))
    sites = np.stack(
        [data.mosaic(np.broadcast_to(each, clean.shape)) for each in np.eye(3)], axis=2
    )
    tent = np.outer([1, 2, 1], [1, 2, 1])[..., None] * 1.0
    plain = scipy.ndimage.convolve(sites * seen[..., None], tent) / scipy.ndimage.convolve(
        sites, tent
    )
    plain = np.where(sites, seen[..., None], plain)
    return draw.trial(
        dctv_cli.demosaic, seen, nuisance.truth(clean), plain, pattern="RGGB", **options
    )


# Each task, with its number of trials in the whole sweep.
TASKS = {denoise: 160, deblur: 80, blind: 150, fuse: 60, inpaint: 40, zoom: 50, demosaic: 40}
TASKS |= {series: 40, bands: 30}
