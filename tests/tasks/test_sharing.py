"""Frames of a series, and bands of a cube, are denoised together."""

import numpy as np
import pytest
import scipy
import tifffile

import dctv_cli
from tests.pictures import astronaut, camera, noisy, rms

Y, X = np.indices((64, 64))


def disc(y, x, radius):
    return np.hypot(Y - y, X - x) <= radius


def denoised(values, axes="TYX", **options):
    return dctv_cli.denoise(values, axes=axes, **options)


def alone(movie):
    return np.stack([dctv_cli.denoise(frame).values for frame in movie])


@pytest.mark.parametrize("learned", [True, False])
def test_an_onset_stays_where_it_is(learned):
    time, cell = np.arange(80)[:, None, None], disc(30, 22, 5)
    truth = 20 + 20 * (cell | disc(20, 48, 5)) + 60 * cell * (time >= 40) * 0.8 ** np.abs(time - 40)
    movie = 10.0 * np.random.default_rng(0).poisson(truth / 10)
    result = denoised(movie, learned=learned)
    errors = (result.values - truth)[:, cell].mean(axis=1)
    assert rms(result.values, truth) < rms(movie, truth) / 7
    assert errors[40] > -0.25 * 60
    assert abs(errors[34:40].mean()) < 3
    assert result.values.mean() == pytest.approx(movie.mean(), rel=1e-3)
    assert (result.model, result.check["verdict"]) == ("learned" if learned else "patch", "ok")


def test_what_moves_leaves_no_trail():
    balls = np.stack([disc(40, 6 + 5 * time, 6) for time in range(12)])
    truth = np.where(balls, 240, astronaut(64, 64)[..., 1])
    movie = noisy(truth, 12)
    values = denoised(movie).values
    assert rms(values, truth) < 0.65 * rms(alone(movie), truth)
    assert abs((values - truth)[1:][balls[:-1] & ~balls[1:]].mean()) < 1
    assert np.diff(values, axis=0)[:, :20].std() < 1


def test_a_spark_in_one_frame_is_kept_there():
    truth = np.tile(camera(64, 64), (60, 1, 1))
    truth[17, disc(12, 50, 2)] += 45
    change = (denoised(noisy(truth, 10)).values - truth[0])[:, disc(12, 50, 2)].mean(axis=1)
    assert change[17] > 0.75 * 45
    assert np.abs(np.delete(change, 17)).max() < 4


def test_frames_with_nothing_in_common_are_restored_alone():
    movie = noisy(np.stack([camera(192, 192)[y : y + 64, :64] for y in (0, 40, 80, 128)]), 12)
    assert np.allclose(denoised(movie).values, alone(movie), atol=0.01)


def test_a_stated_problem_solves_each_frame_by_itself():
    movie, options = noisy(np.tile(camera(32, 32), (4, 1, 1)), 12), {"model": "tv", "weight": 9}
    assert np.array_equal(
        denoised(movie, **options).values[2], dctv_cli.denoise(movie[2], **options).values
    )


def test_texture_is_told_from_noise_by_time():
    truth = np.random.default_rng(1).normal(2000, 180, (3, 24, 24)) + np.zeros((12, 1, 1, 1))
    result = denoised(noisy(truth, 20), "TZYX")
    assert result.sigma == pytest.approx(20, rel=0.1)
    assert rms(result.values, truth) < 7


def test_colour_holes_and_threads():
    truth = np.tile(astronaut(48, 48), (8, 1, 1, 1))
    movie = noisy(truth, 15)
    movie[3, 20:24, 20:24] = np.nan
    values = denoised(movie, "TYXC").values
    assert rms(values, truth) < 4
    assert rms(values[3, 20:24, 20:24], truth[3, 20:24, 20:24]) < 6
    assert np.array_equal(values, denoised(movie, "TYXC", threads=1).values)


@pytest.fixture
def cube():
    spectra = scipy.ndimage.gaussian_filter1d(np.random.default_rng(2).random((3, 30)), 2)
    return np.einsum(
        "kc,k...->c...", spectra, [camera(64, 64), *np.moveaxis(astronaut(64, 64), 2, 0)[::2]]
    )


def test_bands_have_their_own_noise_and_help_each_other(cube):
    sigmas = np.linspace(8, 30, 30)
    values = noisy(cube, sigmas[:, None, None])
    result = denoised(values, "CYX")
    assert np.allclose([each["sigma"] for each in result.noise["channels"]], sigmas, rtol=0.15)
    assert rms(result.values[::6], cube[::6]) < 0.5 * rms(alone(values[::6]), cube[::6])


@pytest.mark.parametrize("strength", [60, 300])
def test_a_feature_of_one_band_stays_there(cube, strength):
    values, feature = noisy(cube, 15), np.zeros_like(cube)
    feature[11, disc(20, 30, 3)] = strength
    change = denoised(values + feature, "CYX").values - denoised(values, "CYX").values
    kept = change[:, disc(20, 30, 3)].mean(axis=1) / strength
    assert kept[11] > 0.85
    assert np.abs(np.delete(kept, 11)).max() < 0.03


def test_unrelated_bands_are_restored_alone():
    values = noisy(np.stack([camera(300, 48)[y : y + 48] for y in range(0, 250, 50)]), 10)
    assert "shared" not in denoised(values, "CYX").plan


def test_an_axis_that_is_guessed_is_named(dctv):
    tifffile.imwrite("in.tif", noisy(np.tile(camera(32, 32), (6, 1, 1)), 9))
    assert all(each in dctv("denoise in.tif -o out.tif").err for each in ("ZYX", "--axes TYX"))
    assert "--axes" not in dctv("denoise in.tif -o out.tif --axes TYX").err
