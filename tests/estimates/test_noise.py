import numpy as np
import pytest
import scipy
import skimage.data
from PIL import Image

import dctv_cli
from dctv_cli.estimates.defects.impulses import measure_impulses
from dctv_cli.estimates.noise import measure
from tests.pictures import astronaut, camera, noisy, psnr

CLEAN = skimage.data.camera().astype(np.float32)
WHITE = np.random.default_rng(3).standard_normal(CLEAN.shape, np.float32)


@pytest.mark.parametrize("sigma", [5, 25])
@pytest.mark.parametrize("picture", ["camera", "brick", "coins"])
def test_white_noise_is_found_whatever_the_texture(picture, sigma):
    (noise,) = measure(noisy(getattr(skimage.data, picture)().astype(np.float32), sigma)[None])
    assert noise.is_white
    assert noise.sigma == pytest.approx(sigma, rel=0.1)


def test_flat_borders_and_clipped_regions_do_not_lower_it():
    values = np.pad((CLEAN + 10 * WHITE).clip(0, 190), 100)
    assert measure(values[None])[0].sigma == pytest.approx(10, rel=0.1)


def test_correlated_noise_is_found_and_removed():
    blotches = scipy.ndimage.gaussian_filter(WHITE, 1)
    values = CLEAN + 10 * blotches / blotches.std()
    result = dctv_cli.denoise(values)
    assert result.sigma == pytest.approx(10, rel=0.25)
    tuned = max(
        psnr(dctv_cli.denoise(values, model="tv", weight=w).values, CLEAN) for w in (4, 6, 9, 13)
    )
    assert psnr(result.values, CLEAN) > tuned - 0.2


def test_noise_that_grows_with_brightness():
    (noise,) = measure((CLEAN + np.sqrt(2 * CLEAN + 9) * WHITE)[None])
    levels = noise.sigma * noise.level(np.array([40.0, 200.0]))
    assert levels == pytest.approx(np.sqrt([89, 409]), rel=0.15)


def test_a_clean_picture_is_left_nearly_alone():
    clean = astronaut(256, 256)
    assert psnr(dctv_cli.denoise(clean).values, clean) > 40


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_the_share_of_impulses(share):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(CLEAN.shape) < share, 255 * rng.integers(0, 2, CLEAN.shape), CLEAN)
    assert measure_impulses(values[None], None, (0, 255)).share == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("sigma", [10, 40])
def test_the_automatic_weight_is_nearly_the_best(sigma):
    clean = camera(200, 200)
    scores = [
        psnr(dctv_cli.denoise(noisy(clean, sigma), model="tv", strength=k).values, clean)
        for k in (1, 0.7, 0.85, 1.2, 1.4)
    ]
    assert scores[0] > max(scores) - 0.1


def print_page():
    page = np.full((96, 96), 255, np.float32)
    page[30:60].reshape(30, 12, 8)[:, 3:9, :2] = 0
    return page


def test_noise_that_is_clipped_on_white_paper():
    (noise,) = measure(noisy(print_page(), 25).clip(0, 255)[None])
    assert noise.sigma == pytest.approx(25, rel=0.15)


def test_black_strokes_are_not_taken_for_pepper():
    page, rng = print_page(), np.random.default_rng(0)
    values = np.where(rng.random(page.shape) < 0.1, 255 * rng.integers(0, 2, page.shape), page)
    assert psnr(dctv_cli.denoise(values, noise="impulse").values, page) > psnr(values, page) + 6
    with pytest.warns(dctv_cli.DctvWarning, match='noise="impulse"'):
        dctv_cli.denoise(values)


def test_compression_counts_as_noise(dctv):
    Image.fromarray(astronaut().astype(np.uint8)).save("clean.png")
    dctv("denoise clean.png -o poor.jpg --weight 0 --quality 15")
    record = dctv("denoise poor.jpg -o out.png --reference clean.png --json").record
    assert record["psnr"] > record["input_psnr"] + 0.3


def test_each_column_of_a_table_has_its_own_noise(dctv):
    time = np.arange(500.0)
    steps = time // 100 % 2
    np.savetxt("in.csv", np.c_[time, noisy(steps, 0.4)], delimiter=",", header="t,v", comments="")
    dctv("denoise in.csv -o out.npy")
    assert np.load("out.npy")[:, 0] == pytest.approx(time, abs=1e-3)
    assert psnr(np.load("out.npy")[:, 1], steps) > psnr(noisy(steps, 0.4), steps) + 8
