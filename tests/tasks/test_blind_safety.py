"""Blind `deblur` is not misled by patterns, borders or hot pixels, and copies what it leaves."""

from pathlib import Path

import numpy as np
import pytest
import scipy
import skimage
import tifffile
from PIL import Image

import dctv_cli
from benchmarks.data import blurred, noisy, shaken, shifted_psnr
from dctv_cli.estimates.blur import cleaning, kernels
from dctv_cli.estimates.blur.defocus import kernel
from dctv_cli.estimates.blur.judge import Judge
from dctv_cli.estimates.blur.windows import Windows

SHARP = skimage.data.astronaut()[20:200, 130:310].mean(axis=2, dtype=np.float32)
SEEN, TRUTH = blurred(SHARP, shaken(1, 15), 1.5)
Y, X = np.indices((160, 160))


def judge_of(values):
    grey = np.float32(values / 255)
    return Judge(Windows(grey, grey > 2, 1.5 / 255), [1, 2])


def portrait():
    subject = np.hypot(*np.indices(SHARP.shape) - 50) < 40
    return noisy(np.where(subject, SHARP, scipy.ndimage.gaussian_filter(SHARP, 2.5)), 1)


@pytest.fixture(scope="module")
def plain_score():
    return shifted_psnr(dctv_cli.deblur(SEEN).values, TRUTH)


def test_the_result_tells_a_kernel_from_its_mirror_image():
    judge, true = judge_of(SEEN), shaken(1, 15)
    right, turned = (judge.score(each, 1, scales=1) for each in (true, true[::-1, ::-1]))
    assert right.gain == pytest.approx(turned.gain, abs=1e-3)
    assert right.is_evident
    assert right.total > turned.total + 0.01


def test_a_true_blur_is_in_every_part():
    assert not judge_of(SEEN).spoils_a_part(shaken(1, 15))
    assert judge_of(portrait()).spoils_a_part(kernel("gaussian", 2.5))


@pytest.mark.parametrize(
    "pattern",
    [
        np.random.default_rng(0).random((20, 20))[Y // 8, X // 8] < 0.5,
        (Y % 14 > 2) & ((X + Y // 14 * 16) % 32 > 2),
    ],
    ids=["code", "bricks"],
)
def test_a_soft_pattern_is_not_taken_for_a_shake(pattern):
    seen, truth = blurred(40.0 + 170 * pattern, kernel("gaussian", 1.5), 1)
    assert shifted_psnr(dctv_cli.deblur(seen).values, truth) > shifted_psnr(seen, truth) + 1


def test_fringes_are_left_alone():
    seen = noisy(128 + 90 * np.sin(X / 3 + Y / 7), 1)
    np.testing.assert_array_equal(dctv_cli.deblur(seen).values, seen)


@pytest.mark.parametrize(("level", "sigma"), [(0, 0), (250, 1.5)], ids=["black", "noisy white"])
def test_a_frame_misleads_nothing_and_is_kept(plain_score, level, sigma):
    framed, inner = noisy(np.full(np.add(SEEN.shape, 32), level), sigma), np.s_[16:-16, 16:-16]
    framed[inner] = SEEN
    values = dctv_cli.deblur(framed).values
    assert shifted_psnr(values[inner], TRUTH) > plain_score - 1
    values[inner] = SEEN
    np.testing.assert_allclose(values, framed, atol=1e-3)


def test_hot_pixels_and_their_pairs_are_cleaned_away():
    hot = SEEN.copy()
    hot[5::19, 7::23] = hot[40, 40:42] = 900
    cleaning.remove_hot_pixels(hot[None], 1.5)
    assert np.abs(hot - SEEN).max() < 25


def test_each_frame_gets_its_own_answer(dctv, plain_score):
    frames = np.stack([TRUTH, SEEN, 0 * SEEN])
    tifffile.imwrite("in.tif", frames, imagej=True, metadata={"axes": "TYX"})
    assert "frame 1: found a shake" in dctv("deblur in.tif -o out.tif").err
    values = tifffile.imread("out.tif")
    np.testing.assert_allclose(values[::2], frames[::2], atol=1e-3)
    assert shifted_psnr(values[1], TRUTH) > plain_score - 1


def test_a_size_overrides_a_refusal(dctv):
    np.save("in.npy", portrait())
    assert "a part of it is sharp" in dctv("deblur in.npy -o out.npy").err
    assert "found a" in dctv("deblur in.npy -o forced.npy --psf-size 15").err


def test_a_picture_that_is_left_alone_is_copied(dctv):
    exif = Image.Exif()
    exif[274] = 6  # it is stored on its side
    Image.fromarray(np.uint8(SHARP[:, :150])).save("in.jpeg", quality=90, exif=exif)
    dctv("deblur in.jpeg -o out.jpg")
    assert Path("out.jpg").read_bytes() == Path("in.jpeg").read_bytes()
    dctv("deblur in.jpeg -o small.jpg --quality 30")
    assert Path("small.jpg").stat().st_size < Path("in.jpeg").stat().st_size
    dctv("deblur in.jpeg -o out.png")
    with Image.open("out.png") as image:
        assert (image.format, image.size) == ("PNG", (180, 150))


def test_a_lens_is_told_from_a_shake():
    assert kernels.is_round(kernel("disk", 4))
    assert not kernels.is_round(shaken(1, 15))
    assert not kernels.is_round(np.ones((1, 7)))
