"""`decompose --gains`, and the automatic scales of a decomposition."""

import numpy as np
import pytest
import scipy
from PIL import Image

import dctv_cli
from tests.pictures import astronaut, psnr, rms

PICTURE = astronaut(48, 56)


@pytest.mark.parametrize("options", [{"levels": 3}, {"into": "texture"}])
def test_the_result_is_the_weighted_sum_of_the_parts(options):
    parts = dctv_cli.decompose(PICTURE, **options).values
    gains = [1, -0.5, 1.5, 0][: len(parts)]
    result = dctv_cli.decompose(PICTURE, gains=gains, **options)
    assert np.allclose(result.values, np.tensordot(gains, parts, 1), atol=1e-3)


def test_gains_of_one_give_back_values_holes_and_all(dctv):
    values = PICTURE[..., 0].astype(np.float32) / 7
    values[5:9, 5:9] = np.nan
    np.save("in.npy", values)
    dctv("decompose in.npy -o out.npy --gains 1,1,1")
    assert np.array_equal(np.load("out.npy"), values, equal_nan=True)


def test_the_format_metadata_and_opacity_stay_and_the_run_repeats(dctv):
    values = np.dstack([PICTURE, PICTURE[..., 0]]).astype(np.uint8)
    Image.fromarray(values).save("in.png", dpi=(300, 300))
    dctv("decompose in.png -o out/ --gains 1,1,2 --report run.json")
    dctv("decompose in.png -o again.png --config run.json")
    with Image.open("out/in.png") as ours, Image.open("again.png") as again:
        assert round(ours.info["dpi"][0]) == 300
        assert np.array_equal(ours, again)
        assert np.array_equal(np.asarray(ours)[..., 3], values[..., 3])
        assert np.diff(np.float32(ours), axis=0).std() > 1.3 * np.diff(PICTURE, axis=0).std()


@pytest.mark.parametrize(
    ("options", "words"),
    [("1,1 --levels 3", "3 layers"), ("1,1,1 --into texture", "two"), ("1,x", "a number for each")],
)
def test_each_part_needs_a_gain(refused, options, words):
    np.save("in.npy", PICTURE)
    refused(f"decompose in.npy -o out.npy --gains {options}", words, 2)


def test_the_layers_of_a_large_picture_are_near_the_minimisers():
    picture = scipy.ndimage.zoom(astronaut(256, 256)[..., 1], (2.1, 2.05), order=1)
    quick = dctv_cli.decompose(picture, levels=2, strength=0.1)
    exact = dctv_cli.decompose(picture, levels=2, weight=quick.weight)
    assert (quick.stop, exact.stop) == ("finished", "minimiser")
    assert rms(quick.values, exact.values) < 0.5


def test_a_coarse_texture_leaves_the_cartoon():
    cartoon = np.full((128, 128), 110.0)
    cartoon[30:100, 20:80] = 150
    tiles = np.kron(np.random.default_rng(0).normal(0, 20, (32, 32)), np.ones((4, 4)))
    assert psnr(dctv_cli.decompose(cartoon + tiles, into="texture").parts["cartoon"], cartoon) > 33
