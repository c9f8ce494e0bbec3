"""`--mask auto`."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import skimage

import dctv_cli
from benchmarks.prints import damaged, toned
from dctv_cli.restoring import planning
from tests.pictures import psnr

CAT = skimage.data.chelsea()[20:276, 60:380]


def with_damage(clean):
    return damaged(clean, np.random.default_rng(3))


@pytest.mark.parametrize("clean", [CAT, toned(CAT), CAT[..., 1]], ids=["colour", "toned", "grey"])
def test_damage_is_mended_and_a_whole_picture_is_left(clean):
    seen = with_damage(clean)
    result = dctv_cli.inpaint(seen, mask="auto", model="sltv")
    assert psnr(result.values, clean) > psnr(seen, clean) + 7
    assert np.atleast_3d(result.values != seen).any(axis=2).mean() <= result.mended < 0.1
    assert dctv_cli.inpaint(clean, mask="auto", model="tv").mended < 0.007


def test_eagerness_and_depth():
    seen, options = with_damage(CAT), {"model": "tv", "max_iter": 50, "tol": 0.5}
    shares = [
        dctv_cli.inpaint(seen, mask=m, **options).mended for m in ("auto:0.2", "auto", "auto:5")
    ]
    assert shares[0] < shares[1] < shares[2]
    for deep in (seen * np.uint16(257), seen / 255):
        assert dctv_cli.inpaint(deep, mask="auto", **options).mended == pytest.approx(shares[1])


def test_a_large_scan_gets_a_thin_plate(monkeypatch):
    monkeypatch.setattr(planning, "_LARGE_SCAN", 1000)
    result = dctv_cli.inpaint(seen := with_damage(CAT), mask="auto")
    assert result.model == "thin plate"
    assert psnr(result.values, CAT) > psnr(seen, CAT) + 7


def test_the_saved_mask_gives_the_same_and_a_file_named_auto_is_a_mask(dctv, refused):
    imagecodecs.imwrite("in.png", with_damage(CAT))
    assert (
        "% mended" in dctv("inpaint in.png -o a.png --model tv --mask auto --save-mask m.png").err
    )
    refused("inpaint in.png -o c.png --mask auto --no-learned", "needs a network", 2)
    refused("inpaint in.png -o c.png --mask auto:none", "above zero", 2)
    Path("m.png").rename("auto")
    assert "mended" not in dctv("inpaint in.png -o b.png --model tv --mask auto").err
    assert np.array_equal(imagecodecs.imread("a.png"), imagecodecs.imread("b.png"))
