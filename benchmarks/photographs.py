"""What each task costs on photographs of a real size: the first tables of docs/speed.md."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import scipy
import skimage
from PIL import Image

import dctv_cli
from benchmarks.commands import DCTV, dctv, medians, run
from benchmarks.data import Array, Data, mosaic, noisy, scratches, shaken, shrunk
from benchmarks.tables import Rows, main

DISK = np.float32(skimage.morphology.disk(9) / skimage.morphology.disk(9).sum())
COMMANDS = (
    "denoise noisy.jpg",
    "denoise noisy.jpg --model patch",
    "deblur defocused.jpg --psf disk:9",
    "deblur shaken.jpg",
    "zoom half.jpg",
    "demosaic mosaic.png --pattern RGGB",
    "inpaint clean.jpg --mask scratches.png",
)


def collage(data: Data, rows: int = 1536, columns: int = 1536) -> Array:
    """The first six wide pictures of Kodak, mirrored as often as it takes."""
    wide = [each for each in data.pictures("kodak").values() if len(each) == 512]
    six = np.vstack([np.hstack(wide[at : at + 2]) for at in (0, 2, 4)])
    return np.pad(six, [(0, rows - 1536), (0, columns - 1536), (0, 0)], "symmetric")


def defocused(clean: Array, psf: Array = DISK) -> Array:
    padded = np.pad(clean, [(len(psf) // 2,) * 2] * 2 + [(0, 0)], "reflect")
    return noisy(scipy.signal.oaconvolve(padded, np.float32(psf[..., None]), "valid", (0, 1)), 2)


def write_inputs(clean: Array, folder: str) -> None:
    files = {
        "clean.jpg": clean,
        "noisy.jpg": noisy(clean, 8),
        "defocused.jpg": defocused(clean),
        "shaken.jpg": defocused(clean, shaken(1, 41)),
        "half.jpg": shrunk(clean, 2)[0],
        "mosaic.png": mosaic(clean),
        "scratches.png": 255 * scratches(clean.shape),
    }
    for name, values in files.items():
        Image.fromarray(np.uint8(values.clip(0, 255).round())).save(Path(folder, name), quality=95)


def twelve_megapixels(data: Data) -> Rows:
    yield "4000×3000, colour", "Seconds", "Peak memory"
    run([DCTV, "prepare"])
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(collage(data, 3000, 4000), folder)
        for line in COMMANDS:
            done = dctv(f"{line} -o out.jpg --no-learned", folder)
            yield f"`{line}`", f"{done.seconds:.0f}", f"{done.gigabytes:.1f} GB"


def in_units(data: Data) -> Rows:
    clean = collage(data)
    blurred, hole = defocused(clean), np.pad(np.ones((200, 200), bool), 156)
    corner = clean[:512, :512]
    calls = {
        "`deblur --psf disk:9`, σ = 2": partial(dctv_cli.deblur, blurred, psf="disk:9"),
        "`deblur`, a shake, 800×800 only": partial(
            dctv_cli.deblur, defocused(clean[:800, :800], shaken(1, 31))
        ),
        "`zoom --factor 2`, to that size": partial(dctv_cli.zoom, shrunk(clean, 2)[0]),
        "`demosaic`": partial(dctv_cli.demosaic, mosaic(clean), pattern="RGGB"),
        "`denoise`, σ = 15": partial(dctv_cli.denoise, noisy(clean, 15)),
        "`denoise --model patch`, σ = 15": partial(
            dctv_cli.denoise, noisy(clean, 15), model="patch"
        ),
        "`decompose`": partial(dctv_cli.decompose, clean),
        "`decompose --into texture`": partial(dctv_cli.decompose, clean, into="texture"),
    }

    def unit() -> None:
        for channel in np.moveaxis(blurred / 255, -1, 0):
            skimage.restoration.richardson_lucy(channel, DISK, 30)

    yield "1536×1536, colour", "Seconds", "Units"
    peer, *times = medians(unit, *calls.values(), rounds=3)
    for title, seconds in zip(calls, times, strict=True):
        yield title, seconds, seconds / peer
    theirs, ours = medians(
        partial(skimage.restoration.inpaint_biharmonic, corner, hole, channel_axis=-1),
        partial(dctv_cli.inpaint, corner, mask=hole),
    )
    yield "`inpaint`, 200×200 of 512×512", ours, f"{ours / theirs:.2f} of biharmonic's time"


def growth(data: Data) -> Rows:
    yield "Seconds a megapixel", "At 2.4", "At 24", "Ratio"
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        write_inputs(collage(data), small)
        write_inputs(collage(data, 4000, 6000), large)
        for line in (each for each in COMMANDS if "shaken" not in each):
            few, many = (
                dctv(f"{line} -o out.jpg --no-learned", folder).record["solve_seconds"] / megapixels
                for folder, megapixels in ((small, 1.536**2), (large, 24))
            )
            yield f"`{line}`", few, many, many / few


if __name__ == "__main__":
    main("speed.md", [twelve_megapixels, in_units, growth])
