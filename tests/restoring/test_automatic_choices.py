"""What the defaults promise on scenes that are no photographs."""

import numpy as np
import pytest
import scipy
import tifffile

import dctv_cli
from benchmarks import scenes
from tests.formats.pictures.test_pictures import dng
from tests.pictures import camera, noisy, psnr, rms

SEED = 7  # the constants were fitted on 0 and 1
SCENES = {
    "sky": lambda: scenes.sky(SEED, 128),
    "cells": lambda: scenes.cells(SEED, 20, 128),
    "mri": lambda: scenes.mri(SEED, 128),
    "terrain": lambda: scenes.terrain(SEED, 128),
    "page": lambda: scenes.page(SEED, 128),
    "photograph": lambda: scenes.disturbed(camera(), 8, SEED),
}
HOLES = np.random.default_rng(0).random((128, 128)) < 0.3


def soft(values):
    return scipy.ndimage.gaussian_filter(values, 1.2)


def halved(values):
    return values.reshape(64, 2, 64, 2).mean((1, 3))


TASKS = {
    "denoise": lambda u, noise: dctv_cli.denoise(u + noise),
    "patch": lambda u, noise: dctv_cli.denoise(u + noise, model="patch"),
    "deblur": lambda u, noise: dctv_cli.deblur(soft(u) + noise, psf="gaussian:1.2"),
    "fuse": lambda u, noise: dctv_cli.fuse([u + noise, u + np.roll(noise, 1)]),
    "inpaint": lambda u, noise: dctv_cli.inpaint(u + noise, mask=HOLES),
    "zoom": lambda u, noise: dctv_cli.zoom(halved(u + noise), sigma="auto"),
}
NEAREST_KNOWN = tuple(scipy.ndimage.distance_transform_edt(HOLES, return_indices=True)[1])
# What each task's input gives with no restoration, and the most of its error that may remain.
UNRESTORED = {
    "denoise": (lambda u, noise: u + noise, 0.94),
    "patch": (lambda u, noise: u + noise, 0.93),
    "deblur": (lambda u, noise: soft(u) + noise, 0.86),
    "fuse": (lambda u, noise: u + (noise + np.roll(noise, 1)) / 2, 0.91),
    "inpaint": (lambda u, noise: (u + noise)[NEAREST_KNOWN], 0.88),
    "zoom": (lambda u, noise: np.kron(halved(u + noise), np.ones((2, 2))), 0.97),
}


@pytest.fixture(params=SCENES)
def scene(request):
    return SCENES[request.param]()


@pytest.fixture
def most_error(scene, task, request):
    """The error at each pixel of the unrestored input, times the share that may remain."""
    (truth, seen), (unrestored, share) = scene, UNRESTORED[task]
    if (request.node.callspec.params["scene"], task) == ("mri", "fuse"):
        share = 1.03  # in such fine texture, fusing gains nothing on the mean of the views
    return share * (unrestored(truth, seen - truth) - truth)


@pytest.mark.parametrize("task", TASKS)
def test_a_bright_object_changes_nothing_elsewhere(scene, task, most_error):
    truth, seen = scene
    lamp = scenes.spots(truth.shape, [(12, 12)], 1.0, 1.3).astype(np.float32)
    lamp *= 1000 * truth.mean() / lamp.max()
    elsewhere = np.hypot(*np.indices(truth.shape) - 12) > 40
    without, beside = (
        rms(TASKS[task](u, seen - truth).values[elsewhere], truth[elsewhere])
        for u in (truth, truth + lamp)
    )
    assert beside < 1.1 * without
    assert beside < rms(most_error[elsewhere])


@pytest.mark.parametrize("task", ["denoise", "patch", "deblur", "fuse"])
def test_light_is_kept_and_the_error_falls(scene, task, most_error):
    truth, seen = scene
    restored = TASKS[task](truth, seen - truth).values
    assert restored.mean() == pytest.approx(seen.mean(), rel=0.03)
    assert rms(restored, truth) < rms(most_error)


@pytest.mark.parametrize(
    ("task", "share"), [("denoise", 0.15), ("patch", 0.18), ("deblur", 0.22), ("fuse", 0.62)]
)
def test_faint_sources_keep_their_flux_while_the_noise_goes(task, share):
    places = 16 + 32 * np.argwhere(np.ones((4, 4)))
    flux = 15 * 10 * np.sqrt(4 * np.pi) * 1.3  # a signal-to-noise ratio of 15
    truth, seen = scenes.disturbed(200 + scenes.spots((128, 128), places, flux, 1.3), 10, SEED)
    restored = TASKS[task](truth, seen - truth).values - 200
    assert np.mean([restored[y - 4 : y + 5, x - 4 : x + 5].sum() for y, x in places]) > 0.85 * flux
    assert rms(restored + 200, truth) < share * rms(seen, truth)


def test_fine_texture_is_not_taken_for_noise():
    truth, seen = scenes.mri(SEED)
    head, restored = truth > 0, dctv_cli.denoise(seen).values
    assert rms(restored[head], truth[head]) < 0.98 * rms(seen[head], truth[head])
    assert restored[~head].std() < 0.35 * seen[~head].std()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", ["auto", "poisson"])
@pytest.mark.parametrize("dose", [0.02, 0.2, 2, 20])
def test_few_photons(dose, noise):
    truth, seen = scenes.cells(SEED, dose, gain=3, offset=50)
    result = dctv_cli.denoise(seen, noise=noise)
    (measured,) = result.noise["channels"]
    assert result.noise["kind"] == "poisson"
    assert measured["gain"] == pytest.approx(3, rel=0.15)
    assert measured["offset"] == pytest.approx(50, abs=0.05 + 0.3 * dose)
    blurs = (scipy.ndimage.gaussian_filter(seen, width) for width in np.geomspace(0.5, 12, 15))
    assert rms(result.values, truth) < 1.15 * min(rms(each, truth) for each in blurs)
    assert (result.values - 50).sum() == pytest.approx((seen - 50).sum(), rel=0.03)


def test_integers_cannot_hold_a_fraction_of_a_photon(dctv):
    tifffile.imwrite("in.tif", scenes.cells(SEED, 0.1, 128)[1].astype(np.uint16))
    assert "--depth unscaled" in dctv("denoise in.tif -o out.tif").err


def speckled(values, count=40):
    chance, faulty = np.random.default_rng(SEED), np.zeros(values.shape, bool)
    faulty[tuple(chance.integers(0, values.shape, (count, 2)).T)] = True
    faulty[60, 20:25] = True  # a cosmic ray
    return np.where(faulty, values + 3000, values), faulty


@pytest.mark.parametrize("tiles", ["", "--tile 48"])
def test_specks_go_and_stars_stay(dctv, tiles):
    truth, seen = scenes.sky(SEED, 128, width=2.5 / 2.355)
    values, faulty = speckled(seen)
    np.save("in.npy", values)
    found = dctv(f"denoise in.npy -o out.npy --despeckle --json {tiles}").record["specks"]
    assert 0.8 * faulty.sum() <= found <= faulty.sum()
    assert np.mean(np.abs(np.load("out.npy") - truth)[faulty] < 300) > 0.8
    assert dctv_cli.denoise(seen, despeckle=True).specks == 0


def test_a_raw_file_loses_its_hot_pixels_and_its_noise(dctv):
    truth, mosaic = scenes.sensor(SEED, 500)
    dng("clean.dng", 200 + (mosaic / 4).clip(-200), "RGGB")
    dng("hot.dng", 200 + speckled(mosaic / 4)[0].clip(-200, 4000), "RGGB")
    for name, options in (
        ("clean", ""),
        ("hot", ""),
        ("hot", "--no-despeckle"),
        ("clean", "--sigma 0"),
    ):
        dctv(f"demosaic {name}.dng -o '{name}{options}.npy' --linear {options}")
    clean, hot, kept, raw = (
        np.load(f"{name}.npy") for name in ("clean", "hot", "hot--no-despeckle", "clean--sigma 0")
    )
    assert rms(hot, clean) < rms(kept, clean) / 3
    shown = [np.sqrt(each.clip(0, 500)) for each in (truth / 4, clean, raw)]
    assert psnr(shown[1], shown[0]) > psnr(shown[2], shown[0]) + 3


def test_highlights_that_clip_early_are_white(dctv):
    mosaic = noisy(np.full((64, 64), 900.0), 5)
    mosaic[16:48, 16:48] = 3900
    dng(
        "in.dng",
        mosaic * np.tile([[0.5, 1], [1, 0.8]], (32, 32)) * (mosaic < 3900)
        + 3900 * (mosaic == 3900),
        "RGGB",
    )
    dctv("demosaic in.dng -o out.tif")
    assert tifffile.imread("out.tif")[32, 32].min() > 65000
