"""Print the table of `fuse --merge` in docs/quality.md, beside enfuse, which must be installed."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy
import tifffile
from numpy.random import Generator

import dctv_cli
from benchmarks import tables
from benchmarks.data import Array, Data, psnr

_FOR_FOCUS = "--exposure-weight=0", "--saturation-weight=0", "--contrast-weight=1", "--hard-mask"


def enfuse(views: Sequence[Array], *options: str) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.tif") for number in range(len(views) + 1)]
        for path, view in zip(paths, views, strict=False):
            tifffile.imwrite(path, view)
        line = ["enfuse", *options, "-o", paths[-1], *paths[:-1]]
        subprocess.run(line, check=True, capture_output=True)
        return tifffile.imread(paths[-1])[..., :3]


def stored(values: Array, sigma: float, chance: Generator) -> Array:
    return chance.normal(values, sigma).round().clip(0, 255).astype(np.uint8)


def bracket(clean: Array, stops: Sequence[float], chance: Generator) -> list[Array]:
    return [stored(clean * 2 ** (stop / 2.2), 1.5, chance) for stop in stops]


def focus_stack(clean: Array, kind: str, count: int, chance: Generator) -> list[Array]:
    """Each view is blurred by up to 4 pixels, as far as a place lies from its plane of focus."""
    field = scipy.ndimage.gaussian_filter(chance.normal(size=clean.shape[:2]), 60)
    ranks = scipy.stats.rankdata(field).reshape(field.shape) / field.size
    slope = np.linspace(0, 1, len(clean))[:, None] + 0 * field
    depth = slope if kind == "slope" else np.floor(0.999 * count * ranks) / (count - 1)
    blurs = [scipy.ndimage.gaussian_filter(clean, (w, w, 0)) for w in np.linspace(0, 4, 9)]
    views = []
    for plane in np.linspace(0, 1, count):
        level = 8 * np.abs(depth - plane)[..., None]
        view = sum(np.maximum(1 - np.abs(level - n), 0) * each for n, each in enumerate(blurs))
        views.append(stored(view, 2, chance))
    return views


def merges(data: Data) -> Iterator[tuple]:
    yield "Stack", "enfuse", "dctv"
    pictures, chance = [*data.pictures("kodak").values()][::3], np.random.default_rng(0)
    for stops in ((-2, 0, 2), (-3, -1, 1, 3)):
        scores = []
        for clean in pictures:
            views = bracket(clean, stops, chance)
            ours = dctv_cli.fuse(views, merge="exposures").values
            scores.append([psnr(each, clean) for each in (enfuse(views), ours)])
        yield f"{len(stops)} exposures, 2 stops apart", *np.mean(scores, axis=0)
    for kind, count in (("slope", 6), ("layers", 3)):
        scores = []
        for clean in pictures:
            views = focus_stack(clean, kind, count, chance)
            windows = (f"--contrast-window-size={side}" for side in (5, 9, 15))
            theirs = max(psnr(enfuse(views, *_FOR_FOCUS, each), clean) for each in windows)
            scores.append([theirs, psnr(dctv_cli.fuse(views, merge="focus").values, clean)])
        yield f"{count} planes of focus, {kind}", *np.mean(scores, axis=0)


if __name__ == "__main__":
    tables.main("quality.md", [merges])
