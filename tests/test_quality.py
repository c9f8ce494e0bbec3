"""Absolute quality on the shipped samples, in dB of PSNR.

Each bound is about 0.1 dB under the figure that was measured. Raise it when a result improves.
"""

import itertools
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import scipy

import dctv_cli
from tests.pictures import psnr, rms

SAMPLES = Path(__file__).parents[1] / "sample_images"
MOTION = "motion:11,30"


def sample(name):
    return imagecodecs.imread(SAMPLES / f"{name}.png")


def unchanged(values):
    return values


def median(values):
    return scipy.ndimage.median_filter(values, 7)


def mean(views):
    return np.mean(views, axis=0)


def nearest(values):
    holes = sample("scratches") > 0
    return values[tuple(scipy.ndimage.distance_transform_edt(holes, return_indices=True)[1])]


def cubic(values):
    return scipy.ndimage.zoom(values.astype(float), (4, 4, 1), grid_mode=True, mode="reflect")


def bilinear(mosaic):
    colours, tent = np.tile([[0, 1], [1, 2]], (128, 128)), np.outer([1, 2, 1], [1, 2, 1]) / 16
    planes = []
    for colour in range(3):
        seen = (colours == colour).astype(float)
        guess = scipy.ndimage.convolve(seen * mosaic, tent) / scipy.ndimage.convolve(seen, tent)
        planes.append(np.where(seen, mosaic, guess))
    return np.dstack(planes)


# The command, its input, its options, the least PSNR, and a plain method that falls well short.
CASES = {
    "denoise grey": ("denoise", "camera_noisy", {}, 30.3, unchanged),
    "denoise colour": ("denoise", "astronaut_noisy", {}, 31.2, unchanged),
    "patch grey": ("denoise", "camera_noisy", {"model": "patch"}, 31.45, unchanged),
    "patch colour": ("denoise", "astronaut_noisy", {"model": "patch"}, 32.65, unchanged),
    "impulse": ("deblur", "camera_impulses", {"psf": "box:5", "noise": "impulse"}, 34.3, median),
    "deblur": ("deblur", "camera_blurred", {"psf": MOTION}, 31.2, unchanged),
    "fuse": ("fuse", "camera_blurred camera_noisy", {"psf": [MOTION, "none"]}, 33.2, mean),
    "inpaint": ("inpaint", "cat_scratched", {"mask": sample("scratches")}, 41.4, nearest),
    "zoom": ("zoom", "astronaut_small", {"factor": 4}, 26.12, cubic),
    "demosaic": ("demosaic", "cat_bayer", {"pattern": "RGGB"}, 39.13, bilinear),
}


@pytest.mark.parametrize("case", CASES)
def test_a_restoration(case):
    command, names, options, least, plain = CASES[case]
    views, truth = [sample(name) for name in names.split()], sample(names.split("_")[0])
    given = views if command == "fuse" else views[0]
    assert psnr(getattr(dctv_cli, command)(given, **options).values, truth) > least
    assert psnr(plain(given), truth) < least - 0.7


def test_a_grey_scene_is_demosaiced_without_false_colour():
    """The solver's starting point already passes on the cat, but reaches only 41 dB here."""
    grey = sample("camera")
    assert psnr(dctv_cli.demosaic(grey, pattern="RGGB").values, np.dstack([grey] * 3)) > 46.8


def test_blind_deblurring():
    """An unknown blur leaves the position open, so the score is that of the best whole shift."""
    shaken, truth, inside = sample("astronaut_shaken"), sample("astronaut"), np.s_[16:-16, 16:-16]

    def score(values):
        shifts = itertools.product(range(-4, 5), repeat=2)
        return max(psnr(np.roll(values, by, (0, 1))[inside], truth[inside]) for by in shifts)

    assert score(dctv_cli.deblur(shaken).values) > 27.88
    assert score(shaken) < 21


def test_each_layer_adds_detail():
    """The sums of the layers are close to the picture, though far simpler."""
    picture = sample("camera").astype(float)
    *sums, whole = np.cumsum(dctv_cli.decompose(picture, levels=5).values, axis=0)
    assert rms(whole, picture) < 1e-3

    def variation(values):
        return np.hypot(*np.gradient(values)).mean()

    bounds = [(14.63, 0.082), (16.3, 0.123), (18.28, 0.183), (20.26, 0.255), (22.71, 0.355)]
    for values, (least, share) in zip(sums, bounds, strict=True):
        assert psnr(values, picture) > least
        assert variation(values) < share * variation(picture)


def test_the_cartoon_is_free_of_added_stripes():
    picture = sample("camera")
    striped = picture + 20 * np.sin(1.5 * np.indices(picture.shape).sum(axis=0))
    cartoon = dctv_cli.decompose(striped.astype(np.float32), into="texture").parts["cartoon"]
    plain = dctv_cli.decompose(picture, into="texture").parts["cartoon"]
    assert psnr(cartoon, plain) > 44.3
    assert psnr(plain, picture) > 25.01
    assert psnr(striped, picture) < 26
