"""`deblur` finds the blur itself, and knows when to do nothing."""

import numpy as np
import pytest
import scipy
import skimage
from PIL import Image

import dctv_cli
from benchmarks import scenes
from benchmarks.data import blurred, shaken, shifted_psnr
from tests.pictures import noisy, psnr, rms

SHARP = skimage.data.astronaut()[:300, 60:360].mean(axis=2, dtype=np.float32)


@pytest.mark.parametrize(
    ("psf", "words", "within"),
    [
        (shaken(1, 21), "a shake", 2.5),
        (skimage.morphology.disk(6), "a defocus of radius 6.", 1),
        (scenes.spots((17, 17), [(8, 8)], 1, 2), "a softness", 1),
    ],
    ids=["shake", "defocus", "softness"],
)
def test_a_blur_is_found(dctv, psf, words, within):
    seen, truth = blurred(SHARP, psf, 1.5)
    np.save("in.npy", seen)
    assert words in dctv("deblur in.npy -o out.npy --save-psf psf.tif --report run.html").err
    told = dctv_cli.deblur(seen, psf=psf).values
    assert shifted_psnr(np.load("out.npy"), truth) > shifted_psnr(told, truth) - within
    dctv("deblur in.npy -o again.npy --psf psf.tif")
    assert psnr(np.load("again.npy"), np.load("out.npy")) > 32


def portrait():
    subject = np.hypot(*np.indices(SHARP.shape) - 130) < 90
    return np.where(subject, SHARP, scipy.ndimage.gaussian_filter(SHARP, 4))


@pytest.mark.parametrize(
    "values",
    [
        SHARP,
        portrait(),
        noisy(np.add.outer(np.arange(200.0), np.arange(200)) / 4, 2),
        SHARP[:9, :9],
    ],
    ids=["sharp", "portrait", "few edges", "tiny"],
)
def test_it_knows_when_to_do_nothing(dctv, values):
    Image.fromarray(values.clip(0, 255).astype(np.uint8)).save("in.png")
    assert "no blur is undone" in dctv("deblur in.png -o out.png").err
    assert rms(Image.open("out.png"), Image.open("in.png")) == 0


def test_a_star_field_is_its_own_psf(dctv):
    np.save("in.npy", scenes.sky(4)[1])
    assert "stars" in dctv("deblur in.npy -o out.npy").err
    assert np.load("out.npy").max() > 3 * np.load("in.npy").max()


def test_a_limit_on_the_size_is_kept():
    psf = dctv_cli.deblur(blurred(SHARP, shaken(1, 21), 1.5)[0], psf_size=9, max_iter=100).psf
    assert np.ptp(np.argwhere(psf > psf.max() / 10), axis=0).max() <= 11


def test_a_stack_needs_its_optics(refused):
    np.save("in.npy", np.ones((8, 64, 64)))
    refused("deblur in.npy -o out.npy", "widefield", 2)
