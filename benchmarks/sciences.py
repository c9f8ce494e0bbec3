"""The defaults on scenes that are no photographs, and on stacks: the tables of docs/quality.md."""

import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
import skimage
import tifffile

import dctv_cli
from benchmarks import scenes
from benchmarks.commands import dctv, medians
from benchmarks.data import Array, Data, rms
from benchmarks.quality import RUNS
from benchmarks.tables import Rows, main
from dctv_cli.operators import optics

SEEDS = range(10, 14)  # the constants were fitted on 0 to 2
LENS, VOXEL = optics.Lens(1.4, 0.52, 1.515), (0.2, 0.08, 0.08)
SCENES: dict[str, Callable[[int], scenes.Pair]] = {
    "Stars and a galaxy": scenes.sky,
    **{f"Cells, {n} photons a pixel": partial(scenes.cells, dose=n) for n in (0.02, 0.2, 2, 50)},
    "MRI": scenes.mri,
    "Terrain": scenes.terrain,
    "Text": scenes.page,
}


def synthetic(_: Data) -> Rows:
    yield "RMS error", "Input", "Gaussian blur, tuned", *RUNS, "Light kept"
    for title, make in SCENES.items():
        figures = []
        for truth, seen in map(make, SEEDS):
            blurs = (scipy.ndimage.gaussian_filter(seen, s) for s in np.geomspace(0.2, 12, 24))
            results = [dctv_cli.denoise(seen, **options).values for options in RUNS.values()]
            errors = rms(seen, truth), min(rms(each, truth) for each in blurs)
            kept = results[0].sum() / seen.sum()
            figures.append([*errors, *(rms(each, truth) for each in results), kept])
        *errors, kept = np.mean(figures, axis=0)
        yield title, *(f"{each:.3g}" for each in errors), f"{kept:.1%}"
    for title, full_well in (("low", 20_000), ("high", 300)):
        figures = []
        for truth, seen in (scenes.sensor(seed, full_well) for seed in SEEDS):
            noisy = {"sigma": "auto", "despeckle": True}
            runs = {"learned": False}, *(noisy | options for options in RUNS.values())
            results = [dctv_cli.demosaic(seen, pattern="RGGB", **each).values for each in runs]
            errors = [rms(_shown(each), _shown(truth)) for each in results]
            figures.append([*errors, results[1].sum() / results[0].sum()])
        before, *errors, kept = np.mean(figures, axis=0)
        after = (f"{each:.3g}" for each in errors)
        yield f"RAW at {title} ISO, as shown", f"{before:.3g}", "", *after, f"{kept:.1%}"


def _shown(linear: Array) -> Array:
    return 255 * (linear / 4000).clip(0, 1) ** (1 / 2.2)


def specimens(_: Data) -> Rows:
    yield "Peak photons", "Input", "Richardson-Lucy at its best iteration", "dctv"
    psf = optics.widefield(LENS, VOXEL, (24, 64, 64))
    for dose in (30, 300, 3000):
        figures, background = [], 2 + dose / 100
        for seed in SEEDS:
            light = dose * scenes.specimen(seed, (24, 64, 64))
            seen = scenes.counted(scenes.through(light, psf) + background, seed)[1]
            theirs = min(rms(x, light) for x in scenes.richardson_lucy(seen, psf, background, 200))
            ours = dctv_cli.deblur(seen, psf=psf).values
            figures.append([rms(seen - background, light), theirs, rms(ours - background, light)])
        yield dose, *(f"{each:.3g}" for each in np.mean(figures, axis=0))


def stacks(data: Data) -> Rows:
    yield "Stack", "Seconds", "Rounds of scikit-image's Richardson-Lucy in that time", "Also"
    seen, psf, truth = (
        tifffile.imread(data.folder / f"real/stacks/bars/{name}.tif")
        for name in ("data", "kernel", "actual")
    )
    ours = partial(dctv_cli.deblur, seen, psf=psf)
    theirs = partial(skimage.restoration.richardson_lucy, clip=False)
    correlation = np.corrcoef(ours().values.ravel(), truth.ravel())[0, 1]
    own, ten = medians(ours, partial(theirs, seen, psf / psf.sum(), 10), rounds=3)
    yield "Hollow Bars, 32×64×64", own, round(10 * own / ten), f"correlation {correlation:.3f}"
    light = np.float32(np.tile(scenes.specimen(0, (64, 128, 128)), (1, 4, 4)))
    psf = np.float32(optics.widefield(LENS, VOXEL, (127, 512, 512)))
    seen = scenes.counted(scenes.through(300 * light, psf) + 3, 0, offset=100)[1]
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(f"{folder}/in.tif", seen.astype(np.uint16), metadata={"axes": "ZYX"})
        line = "deblur in.tif -o out.tif --psf widefield:1.4,520 --spacing .2,.08,.08"
        run = dctv(f"{line} --depth unscaled", folder)
    (three,) = medians(partial(theirs, seen, psf / psf.sum(), 3), rounds=1)
    yield "64×512×512", run.seconds, round(3 * run.seconds / three), f"{run.gigabytes:.1f} GB"


if __name__ == "__main__":
    main("quality.md", [synthetic, specimens, stacks])
