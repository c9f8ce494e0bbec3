"""Linear DNG output, and the RAW files that are no Bayer mosaics, against LibRaw."""

import struct
from pathlib import Path

import numpy as np
import pytest
import rawpy
import scipy
import skimage
import tifffile

import dctv_cli
from dctv_cli.formats.pictures.raw import tags
from tests.pictures import astronaut, psnr, rms

XTRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
TO_CAMERA = [70, -8, -10, -44, 126, 21, -9, 20, 58]
NEUTRAL, BLACK, WHITE = np.array([0.5, 1, 0.7]), 256, 16000
SCENE = scipy.ndimage.gaussian_filter((astronaut(66, 72) / 255) ** 2.2, (2, 2, 0))


def sampled(scene, pattern):
    side = round(len(pattern) ** 0.5)
    cell = np.reshape([*map("RGB".index, pattern)], (side, side))
    channels = np.tile(cell, scene.shape[:2])[: len(scene), : scene.shape[1], None]
    return np.take_along_axis(scene, channels, 2)[..., 0], cell


def dng(path, scene=SCENE, pattern="RGGB", sigma=0.0, orientation=1, more=(), seed=0):
    """`pattern` may also be None, for all three colours, or "grey"."""
    listed = [(271, "s", 0, "Test"), (272, "s", 0, "Sensor"), (274, "H", 1, orientation)]
    listed += [(50706, "B", 4, (1, 4, 0, 0)), (315, "s", 0, "A photographer"), *more]
    values, samples = scene[..., 1] if pattern == "grey" else scene * NEUTRAL, 1 if pattern else 3
    black = BLACK if pattern else 0  # LibRaw does not take that of three colours from the white
    listed += [(50714, "H", samples, [black] * samples), (50717, "H", samples, [WHITE] * samples)]
    if pattern != "grey":
        listed.append((50728, "2I", 3, [n for x in NEUTRAL for n in (round(100 * x), 100)]))
        listed.append((50721, "2i", 9, [n for x in TO_CAMERA for n in (x, 100)]))
    if pattern not in (None, "grey"):
        values, cell = sampled(values, pattern)
        listed += [(33421, "H", 2, cell.shape), (33422, "B", cell.size, cell.ravel().tolist())]
    values = np.random.default_rng(seed).normal(black + (WHITE - black) * values, sigma)
    photometric = {None: "linear_raw", "grey": "minisblack"}.get(pattern, "cfa")
    values = values.round().clip(0, WHITE).astype("u2")
    tifffile.imwrite(path, values, photometric=photometric, extratags=listed, subfiletype=0)
    if pattern == "grey":
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages.first.tags["PhotometricInterpretation"].overwrite(34892)


def developed(path, **options):
    with rawpy.imread(path) as file:
        usual = {"use_camera_wb": True, "gamma": (2.4, 12.92), "adjust_maximum_thr": 0}
        return file.postprocess(no_auto_bright=True, **usual | options).astype(float)


@pytest.mark.parametrize(
    ("pattern", "orientation"), [("RGGB", 1), ("GBRG", 6), ("RGGB", 3), (None, 8), ("grey", 1)]
)
def test_libraw_develops_the_output_as_it_does_the_input(dctv, pattern, orientation):
    dng("in.dng", pattern=pattern, orientation=orientation)
    assert "warning" not in dctv("demosaic in.dng -o out.dng --sigma 0").err
    ours, theirs = developed("out.dng"), developed("in.dng")
    assert ours.shape == theirs.shape
    assert rms(ours[4:-4, 4:-4], theirs[4:-4, 4:-4]) < 2.5
    assert np.allclose(ours.mean(axis=(0, 1)), theirs.mean(axis=(0, 1)), atol=0.7)
    with tifffile.TiffFile("out.dng") as file:
        page = file.pages.first
        assert (page.photometric, page.tags["Artist"].value) == (34892, "A photographer")
        assert b"demosaic --sigma 0" in page.tags["XMP"].value


def test_another_raw_format_gets_its_matrix_and_balance_from_libraw(dctv, monkeypatch):
    dng("in.dng")
    monkeypatch.setattr(tags, "of_dng", lambda path: {})
    dctv("demosaic in.dng -o out.dng --sigma 0")
    assert rms(developed("out.dng")[4:-4, 4:-4], developed("in.dng")[4:-4, 4:-4]) < 2.5


def test_a_clipped_light_stays_white(dctv):
    scene = SCENE.copy()
    scene[20:50, 20:50] = 5
    dng("in.dng", scene, sigma=30)
    dctv("demosaic in.dng -o out.dng")
    assert (tifffile.imread("out.dng")[26:44, 26:44] == 65535).all()


def test_a_burst(dctv):
    dng("clean.dng")
    for seed in range(4):
        dng(f"{seed}.dng", sigma=150, seed=seed)
    dctv("fuse 0.dng 1.dng 2.dng 3.dng -o out.dng")
    clean, one, ours = (developed(f"{name}.dng")[4:-4, 4:-4] for name in ("clean", 0, "out"))
    assert rms(ours, clean) < 0.45 * rms(one, clean)


@pytest.mark.parametrize(
    ("command", "pattern"), [("demosaic", None), ("denoise", "grey"), ("demosaic", XTRANS)]
)
def test_other_sensors_are_denoised(dctv, command, pattern):
    dng("clean.dng", pattern=pattern)
    dng("in.dng", pattern=pattern, sigma=150)
    assert dctv(f"{command} in.dng -o out.tif --json").record["sigma"] > 100
    for name in ("clean", "in"):
        dctv(f"{command} {name}.dng -o {name}.tif --sigma 0")
    clean, noisy, ours = (tifffile.imread(f"{name}.tif") for name in ("clean", "in", "out"))
    assert rms(ours, clean) < 0.7 * rms(noisy, clean)
    if pattern != XTRANS:
        assert rms(clean / 257, developed("clean.dng").squeeze()) < 2.5


@pytest.mark.parametrize("orientation", [1, 6])
def test_xtrans_has_its_colours_in_tiles_too(dctv, orientation):
    dng("in.dng", pattern=XTRANS, orientation=orientation)
    dng("whole.dng", pattern=None, orientation=orientation)
    dctv("demosaic in.dng -o out.tif --sigma 0 --tile 28")
    assert rms(tifffile.imread("out.tif") / 257, developed("whole.dng")) < 3


def test_xtrans_beats_libraw(dctv):
    truth = skimage.data.astronaut().astype(float)
    dng("in.dng", truth / 255 / NEUTRAL, XTRANS)
    raw = {"output_color": rawpy.ColorSpace.raw, "user_wb": [1] * 4, "use_camera_wb": False}
    theirs = developed("in.dng", gamma=(1, 1), output_bps=16, **raw) / 257
    ours = dctv_cli.demosaic(sampled(truth, XTRANS)[0], pattern=XTRANS).values.clip(0, 255)
    inner = np.s_[10:-10, 10:-10]
    assert 30 < psnr(theirs[inner], truth[inner]) < psnr(ours[inner], truth[inner])


def gain_maps(table):
    bodies = [
        struct.pack(">10I4dI", y, x, 66, 72, 0, 1, 2, 2, 2, 2, 1, 1, 0, 0, 1) + table
        for y, x in np.ndindex(2, 2)
    ]
    content = b"".join(struct.pack(">4I", 9, 0x01030000, 1, len(each)) + each for each in bodies)
    return [(51009, 7, len(content) + 4, (4).to_bytes(4) + content)]


def test_lens_shading_is_corrected_or_told(dctv):
    gains = 1 + (np.arange(72) + 0.5) / 72
    flat = np.full((66, 72, 3), 0.4) / gains[:, None]
    dng("in.dng", flat, sigma=20, more=gain_maps(struct.pack(">4f", 1, 2, 1, 2)))
    dctv("demosaic in.dng -o out.tif --linear")
    assert np.allclose(tifffile.imread("out.tif")[..., 1], 0.4 * (WHITE - BLACK), rtol=0.01)
    dng("in.dng", flat, more=gain_maps(b"short"))
    assert "gain map for lens shading is not applied" in dctv("demosaic in.dng -o out.tif").err


def test_a_bracket_of_raw_files(dctv):
    for name, exposure in {"a": 1, "b": 6}.items():
        dng(f"{name}.dng", SCENE * exposure)
    dctv("fuse b.dng a.dng -o light.tif --merge exposures --depth float")
    dctv("demosaic a.dng -o a.tif --sigma 0 --depth float")
    wanted = 6 * ((tifffile.imread("a.tif")[..., 1] + 0.055) / 1.055) ** 2.4
    assert rms(tifffile.imread("light.tif")[..., 1], wanted) < 0.05 * wanted.mean()
    dctv("fuse b.dng a.dng -o shown.png --merge exposures")


@pytest.mark.usefixtures("samples")
def test_a_dng_is_written_only_from_raw_and_on_request(dctv, refused):
    refused("denoise colour.png -o out.dng", "only a camera RAW file", 1)
    dng("in.dng")
    dctv("demosaic in.dng -o out/ --sigma 0")
    dctv("demosaic in.dng -o out/ --sigma 0 --format dng")
    assert {each.name for each in Path("out").iterdir()} == {"in.tif", "in.dng"}
