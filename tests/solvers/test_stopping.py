"""An automatic run stops when the picture is finished, and any other at the minimiser."""

import numpy as np
import pytest
import scipy

import dctv_cli
from dctv_cli.progress import watched_by
from tests.pictures import astronaut, camera, noisy, psnr


def blurred(clean):
    return noisy(scipy.ndimage.uniform_filter(clean, 5), 2)


def halved(clean):
    return clean.reshape(len(clean) // 2, 2, -1, 2).mean((1, 3))


CASES = {
    "deblur": (blurred, {"psf": "box:5"}, "dctv"),
    "zoom": (halved, {}, "sltv"),
}


@pytest.mark.parametrize("task", CASES)
def test_a_finished_picture_is_as_good_as_the_minimiser_and_sooner(task):
    spoil, options, model = CASES[task]
    restore, clean = getattr(dctv_cli, task), camera()
    finished, exact = (restore(spoil(clean), model=m, **options) for m in ("auto", model))
    assert (finished.stop, exact.stop) == ("finished", "minimiser")
    assert finished.converged
    assert finished.iterations < exact.iterations / 2
    assert psnr(finished.values, clean) > psnr(exact.values, clean) - 0.1


@pytest.mark.parametrize("task", CASES)
def test_the_count_does_not_grow_with_the_picture(task):
    spoil, options, _ = CASES[task]
    small, large = (
        getattr(dctv_cli, task)(spoil(np.pad(camera(), (0, more), "symmetric")), **options)
        for more in (128, 896)
    )
    assert large.iterations <= 1.4 * small.iterations


@pytest.mark.parametrize("naming", [{"weight": 0.3}, {"solver": "admm"}, {"tol": 1e-3}], ids=str)
def test_naming_any_part_of_the_solve_asks_for_the_minimiser(naming):
    assert dctv_cli.deblur(blurred(camera(48, 48)), psf="box:5", **naming).stop == "minimiser"


def test_the_limit_is_a_stop_of_its_own():
    with pytest.warns(dctv_cli.ConvergenceWarning):
        assert dctv_cli.zoom(camera(32, 32), max_iter=2).stop == "limit"


def test_a_finished_picture_meets_exact_data():
    small = camera(40, 40)
    np.testing.assert_allclose(halved(dctv_cli.zoom(small).values), small, atol=1e-3)


def test_a_wide_hole_is_filled_right_through():
    ramp = np.add.outer(np.arange(256) * 0.6, np.arange(256) * 0.3)
    hole = np.pad(np.ones((200, 200), bool), 28)
    result = dctv_cli.inpaint(ramp * ~hole, mask=hole)
    assert np.abs(result.values - ramp).max() < 2
    assert result.iterations <= 100


def test_a_mask_over_nearly_everything_takes_few_iterations():
    clean, holes = astronaut(), ~np.pad(np.ones((6, 6), bool), 45)
    result = dctv_cli.inpaint(clean, mask=holes)
    assert result.iterations <= 100
    assert clean.min() - 20 < result.values.min() < result.values.max() < clean.max() + 20


def test_progress_rises_in_many_steps():
    shares = []
    with watched_by(shares.append):
        dctv_cli.deblur(blurred(np.tile(camera(), (4, 4))), psf="box:5")
    assert shares == sorted(shares)
    assert len(set(shares)) >= 3
    assert shares[-1] == 1
