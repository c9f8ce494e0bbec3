"""`deblur` with no options, beside the same told the true kernel: tables of docs/quality.md."""

import io
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from PIL import Image

import dctv_cli
from benchmarks.data import Array, Data, blurred, noisy, psnr, read, shifted_psnr
from benchmarks.harm import sweep, trials
from benchmarks.harm.__main__ import REPORTED, photographs
from benchmarks.tables import Rows, main
from dctv_cli.estimates.blur.defocus import kernel

Case = tuple[Array, Array, Array | None]  # what was seen, the truth, and the true kernel


def unknown_blur(data: Data) -> Rows:
    yield "Set", "Pictures", "Input", "True kernel", "dctv", "Least gain"
    kodak, shakes = [*data.pictures("grey kodak").values()], data.kernels()
    both = [*data.pictures("set12").values(), *kodak]
    disks = [kernel("disk", radius) for radius in (3, 5, 8, 12)]
    gaussians = [kernel("gaussian", width) for width in (1, 1.5, 2, 3)]
    sets = {
        "Levin's real captures": ((f, u, k) for f, k, u in data.captures()),
        "Köhler's real captures": _koehler(data),
        "Set12 and grey Kodak, Levin's kernels, σ = 2.55": _under(both, shakes, 2.55),
        "Grey Kodak, disks of radius 3 to 12, σ = 1.5": _under(kodak[::2], disks, 1.5),
        "Grey Kodak, Gaussians of 1 to 3, σ = 1.5": _under(kodak[1::2], gaussians, 1.5),
        "Photographs set aside, Levin's kernels, σ = 2, JPEG at 92": _set_aside(data),
    }
    with ThreadPoolExecutor(2) as pool:
        for title, cases in sets.items():
            before, told, ours = np.transpose([*pool.map(_scores, cases)])
            known = "" if np.isnan(told).any() else told.mean()
            yield title, len(ours), before.mean(), known, ours.mean(), (ours - before).min()
        sharp = [*data.pictures("set12").values(), *data.pictures("kodak").values()]
        changes = [*pool.map(lambda u: psnr(dctv_cli.deblur(u, threads=1).values, u), sharp)]
    untouched = f"{sum(each > 99 for each in changes)} unchanged"
    yield "Set12 and Kodak as they are", len(sharp), "", "", untouched, ""


def left_alone(data: Data) -> Rows:
    """The blind runs of the harm sweep, by their blur."""
    yield "Blur", "Pictures", "Harmed", "Left alone", "Mean gain, dB"
    pictures = photographs(data.folder, fitting=False)
    seeds = range(REPORTED, REPORTED + trials.TASKS[trials.blind])
    yield from by_blur([sweep.score(trials.blind, pictures, seed) for seed in seeds])


def by_blur(scores: list[sweep.Score]) -> Rows:
    kinds = ["sharp"], ["shallow focus"], ["shake"], ["disk"], ["gaussian"]
    for names in *kinds, ["shake", "disk", "gaussian"]:
        own = [each for each in scores if each.title.split(", ")[1] in names]
        harmed, alone = np.sum([(each.harmed, each.unchanged) for each in own], axis=0).tolist()
        yield ", ".join(names), len(own), harmed, alone, np.mean([each.gain for each in own])


def _scores(case: Case) -> list[float]:
    seen, truth, psf = case
    told = (
        np.nan
        if psf is None
        else shifted_psnr(dctv_cli.deblur(seen, psf=psf, threads=1).values, truth)
    )
    ours, border = dctv_cli.deblur(seen, threads=1).values, 60 if psf is None else 15
    return [shifted_psnr(seen, truth, border), told, shifted_psnr(ours, truth, border)]


def _under(pictures: Iterable[Array], psfs: list[Array], sigma: float) -> Iterator[Case]:
    for number, picture in enumerate(pictures):
        psf = psfs[number % len(psfs)]
        yield *blurred(picture, psf, sigma), psf


def _set_aside(data: Data) -> Iterator[Case]:
    """Twenty photographs of `training/` that took no part in any fitting."""
    shakes = data.kernels()
    for number, path in enumerate(sorted(data.folder.glob("training/*.webp"))[::8][:20]):
        psf, file = shakes[number % len(shakes)], io.BytesIO()
        planes = (blurred(plane, psf, 0) for plane in np.moveaxis(read(path), 2, 0)[:3])
        seen, truth = map(np.dstack, zip(*planes, strict=True))
        stored = np.uint8(np.rint(noisy(seen, 2)).clip(0, 255))
        Image.fromarray(stored).save(file, "JPEG", quality=92)
        yield np.float32(Image.open(file)), truth, psf


def _koehler(data: Data) -> Iterator[Case]:
    for name, seen in data.pictures("real/koehler").items():
        yield seen, read(data.folder / f"real/koehler/GroundTruth{name[6]}.jpg"), None


if __name__ == "__main__":
    main("quality.md", [unknown_blur, left_alone])
