"""Automatic choices rest on independent evidence, and on candidates that compete."""

import numpy as np
import pytest
import scipy
from skimage.restoration import inpaint_biharmonic

import dctv_cli
from benchmarks import data, scenes
from dctv_cli.estimates import plate
from tests.pictures import camera, noisy, psnr, rms


def scan(padding):
    """A noisy body with a faint lesion, in a round field of view."""
    z, y, x = np.indices((24, 96, 96)) - np.reshape([12, 48, 48], (3, 1, 1, 1))
    lesion, outside = np.hypot(np.hypot(y - 10, x), z) < 4, np.hypot(y, x) > 46
    truth = np.where(np.hypot(y, x) < 36, 40.0, -1000) + 30 * lesion
    return np.where(outside, padding, noisy(truth, 20)), truth, lesion, outside


def test_padding_is_kept_and_a_faint_lesion_stays():
    seen, truth, lesion, outside = scan(-3024)
    result = dctv_cli.denoise(seen, axes="ZYX")
    assert (result.values[outside] == -3024).all()
    assert result.sigma == pytest.approx(20, rel=0.1)
    assert result.values[lesion].mean() - 40 > 20
    assert result.values[truth == 40].std() < 11


@pytest.mark.parametrize("value", [0, 255])
@pytest.mark.parametrize("model", ["auto", "patch"])
def test_a_border_changes_nothing_within_it(value, model):
    seen = noisy(camera(), 15)
    options = {} if model == "auto" else {"model": model}
    plain = dctv_cli.denoise(seen, **options)
    framed = dctv_cli.denoise(np.pad(seen, 40, constant_values=value), **options)
    assert framed.sigma == pytest.approx(plain.sigma, rel=0.05)
    assert psnr(framed.values[40:-40, 40:-40], camera()) > psnr(plain.values, camera()) - 0.3
    assert (np.pad(framed.values[40:-40, 40:-40], 40, constant_values=value) == framed.values).all()


def test_the_noise_of_a_filtered_signal_is_found():
    chance = np.random.default_rng(4)
    truth = np.repeat(chance.uniform(0, 60, 20), 400)
    noise = scipy.ndimage.gaussian_filter1d(chance.normal(size=8000), 2)
    result = dctv_cli.denoise(truth + 4 * noise / noise.std())
    assert result.sigma == pytest.approx(4, rel=0.25)
    assert rms(result.values, truth) < 1.6


def test_a_texture_that_frames_share_is_no_noise():
    texture = noisy(soft_hills(), 12, seed=9)
    frames = np.stack([noisy(texture, 2, seed) for seed in range(3)])
    result = dctv_cli.denoise(frames, axes="TYX")
    assert result.sigma == pytest.approx(2, rel=0.2)
    assert rms(result.values, texture) < 2.1


def test_anatomy_is_not_taken_for_noise_where_the_air_shows_less():
    chance, radius = np.random.default_rng(2), np.hypot(*np.indices((256, 256)) - 128)
    folds = scipy.ndimage.gaussian_filter(chance.normal(size=(256, 256)), 0.8)
    light = 1000 - 5 * radius
    truth = np.where(radius < 125, light + 5 * np.sqrt(light) * folds / folds.std(), 30)
    result = dctv_cli.denoise(noisy(truth, 10))
    assert result.sigma < 15
    assert rms(result.values, truth) < 10


def soft_hills(width=3):
    return 100 + 20 * scenes.hills((160, 160), width, np.random.default_rng(1))


def test_band_limited_light_is_denoised_as_well_as_by_the_best_blur():
    truth = soft_hills(2)
    seen = noisy(truth, truth.std())
    best = min(rms(scipy.ndimage.gaussian_filter(seen, w), truth) for w in np.arange(0.5, 4, 0.1))
    assert rms(dctv_cli.denoise(seen).values, truth) < best
    result = dctv_cli.denoise(seen, learned=False)
    assert rms(result.values, truth) < best
    assert "linear filter" in result.plan["blend"]["choice"]


@pytest.mark.parametrize("options", [{}, {"model": "patch"}])
def test_faint_light_is_kept(options):
    seen = scenes.cells(5, 3, 128, gain=20, offset=10, read=2)[1]
    assert dctv_cli.denoise(seen, **options).values.mean() == pytest.approx(seen.mean(), rel=0.005)


def test_held_out_samples_choose_a_thin_plate_for_peaks_and_not_for_edges():
    chance, mask = np.random.default_rng(6), data.scratches((160, 160))
    peaks = scenes.spots((160, 160), chance.uniform(0, 160, (200, 2)), np.full(200, 4e3), 2.5)
    result = dctv_cli.inpaint(peaks, mask=mask)
    assert "thin plate" in result.plan["steps"]["choice"]
    assert rms(result.values, peaks) < 1.06 * rms(inpaint_biharmonic(peaks, mask), peaks)
    assert (result.values[~mask] == peaks[~mask]).all()
    squares = 200.0 * (np.indices((160, 160)) // 37).sum(axis=0) % 400
    assert "steps" not in dctv_cli.inpaint(squares, mask=mask).plan


def test_relaxing_reaches_the_plate_in_narrow_voids():
    y, x = np.indices((40, 40))
    surface, voids = (x**2 + x * y - y**3 / 30)[None], (abs(x - 20) < 2) & (abs(y - 20) < 9)
    assert rms(plate.relaxed(np.where(voids, surface + 50, surface), voids[None]), surface) < 0.05
