"""An automatic run judges its result, revises its plan, and says so."""

import json
import re
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import scipy

import dctv_cli
from benchmarks import scenes
from benchmarks.harm import sweep, trials
from benchmarks.harm.subjects import BUNDLED
from dctv_cli.errors import SolverError
from dctv_cli.methods.learned_rounds import LearnedRounds
from dctv_cli.methods.variational import Variational
from dctv_cli.observing import measurements
from tests.pictures import camera, noisy, psnr, rms


def soft(values, width=1.5):
    return scipy.ndimage.gaussian_filter(values, width)


def fringes():
    y, x = np.indices((128, 128))
    return 128 + 12 * np.sin(1.9 * x + 0.4 * y) + 40 * (x > 64)


@pytest.fixture
def misjudged(monkeypatch):
    """Make the estimate of the noise wrong by a factor."""
    measure = measurements._noise

    def by(factor):
        monkeypatch.setattr(
            measurements, "_noise", lambda *given: [n.scaled(factor) for n in measure(*given)]
        )

    return by


def test_the_residual_of_a_good_result_is_like_the_noise():
    seen = noisy(camera(), 15)
    result = dctv_cli.denoise(seen)
    assert result.check["verdict"] == "ok"
    assert result.check["residual"] == pytest.approx(rms(result.values, seen) / result.sigma, 0.05)
    assert result.check["structure"] < 0.2
    assert abs(result.check["mean_change"]) < 1e-3


def test_a_picture_with_no_noise_is_unchanged():
    assert dctv_cli.denoise(np.kron(np.eye(4), np.full((16, 16), 200.0))).check["verdict"] == (
        "unchanged"
    )


def test_a_stated_problem_is_not_judged():
    assert dctv_cli.denoise(noisy(camera(), 15), weight=500).check is None


def test_a_regular_pattern_is_not_removed_as_noise():
    seen = noisy(fringes(), 2)
    assert psnr(dctv_cli.denoise(seen).values, fringes()) > psnr(seen, fringes()) - 0.5


def test_overrated_noise_is_revised(misjudged):
    misjudged(12)
    seen = noisy(camera(), 5)
    result = dctv_cli.denoise(seen, learned=False)
    assert result.check["verdict"] == "revised"
    assert "revision" in result.plan
    assert result.sigma < 35
    assert dctv_cli.denoise(seen).sigma < 8  # the network's own measurement prevents it


def test_underrated_noise_under_a_blur_is_revised_with_a_warning(monkeypatch):
    measure = measurements.measure

    def too_little(frame, s):
        found = measure(frame, s)
        found.noise[0][:] = [each.scaled(0.1) for each in found.noise[0]]
        return found

    monkeypatch.setattr("dctv_cli.restoring.pipeline.measure", too_little)
    seen = noisy(soft(camera()), 12)
    with pytest.warns(UserWarning, match="check psf"):
        result = dctv_cli.deblur(seen, psf="gaussian:1.5")
    assert result.check["verdict"] == "revised"
    assert psnr(result.values, camera()) > psnr(seen, camera())


def test_a_sigma_that_was_named_is_kept_and_warned_of():
    with pytest.warns(UserWarning, match="holds detail.*check sigma"):
        result = dctv_cli.denoise(noisy(camera(), 5), sigma=20)
    assert (result.sigma, result.check["verdict"]) == (20, "doubtful")


def test_a_psf_that_is_too_wide_is_kept_and_warned_of():
    with pytest.warns(UserWarning, match="psf"):
        result = dctv_cli.deblur(noisy(camera(), 1), psf="disk:7")
    assert result.psf.shape == (15, 15)
    assert result.check["verdict"] in ("doubtful", "revised")


def test_strength_acts_after_the_check():
    seen = noisy(camera(), 10)
    usual, strong = dctv_cli.denoise(seen), dctv_cli.denoise(seen, strength=8)
    assert strong.check["verdict"] == "ok"
    assert rms(strong.values, seen) > 1.3 * rms(usual.values, seen)


def test_divergence_falls_back_unless_the_problem_was_stated(monkeypatch):
    run = Variational.run

    def diverges(self, problem):
        if problem.forward.blurs:
            raise SolverError("admm diverged")
        return run(self, problem)

    for method in (Variational, LearnedRounds):
        monkeypatch.setattr(method, "run", diverges)
    seen = noisy(soft(camera()), 2)
    with pytest.warns(UserWarning, match="left unchanged.*diverged"):
        result = dctv_cli.deblur(seen, psf="gaussian:1.5")
    assert (result.check["verdict"], result.weight) == ("unchanged", 0)
    assert np.allclose(result.values, seen)
    with pytest.raises(SolverError):
        dctv_cli.deblur(seen, psf="gaussian:1.5", weight=1)


def test_tiles_are_judged_as_the_whole_is(dctv):
    np.save("in.npy", noisy(camera(256, 256), 15))
    whole, tiled = (
        dctv(f"denoise in.npy -o {name}.npy --json {more}").record["check"]
        for name, more in (("whole", ""), ("tiled", "--tile 96"))
    )
    assert tiled["verdict"] == "ok"
    assert tiled["residual"] == pytest.approx(whole["residual"], rel=0.03)


def test_the_check_is_shown_and_doubtful_files_come_first(dctv):
    Path("in").mkdir()
    for name, sigma in ("a", 50), ("b", 2):
        np.save(f"in/{name}.npy", noisy(camera(), sigma))
    run = dctv("denoise in -o out/ --sigma 50 -v --report page.html --json")
    assert [record["check"]["verdict"] for record in run.records] == ["ok", "doubtful"]
    assert "check: doubtful" in run.err
    page = Path("page.html").read_text()
    assert re.findall(r"<h2>in/(\w)", page) == ["b", "a"]
    assert "plan: method" in page
    json.dumps(run.records, allow_nan=False)


def test_one_negative_sample_does_not_decide_how_stars_are_sharpened():
    chance = np.random.default_rng(3)
    places, fluxes = chance.uniform(0, 160, (30, 2)), np.geomspace(2e3, 3e5, 30)
    seen = chance.poisson(40 + scenes.spots((160, 160), places, fluxes, 1.6)).astype(np.float32)
    result = dctv_cli.deblur(seen, psf="gaussian:1.6")
    assert (result.solver, result.weight > 0) == ("richardson-lucy", True)
    usual = result.values
    seen[7, 9] = -1
    for options in {}, {"noise": "poisson"}:
        assert dctv_cli.deblur(seen, psf="gaussian:1.6", **options).values.min() > 20
    assert rms(dctv_cli.deblur(seen, psf="gaussian:1.6").values, usual) < 0.02 * usual.std()


def test_hot_pixels_are_not_spread_by_undoing_a_blur():
    seen = noisy(soft(camera()), 2)
    hot = seen.copy()
    hot[10::23, 7::19] = 255
    plain, mended = (dctv_cli.deblur(each, psf="gaussian:1.5") for each in (seen, hot))
    assert psnr(mended.values, camera()) > psnr(plain.values, camera()) - 0.5
    assert dctv_cli.deblur(hot, psf="gaussian:1.5", despeckle=False).specks is None


def test_the_noise_of_a_soft_jpeg_is_not_sharpened_into_worms():
    clean = camera(192, 192)
    small = noisy(soft(clean, 2).reshape(96, 2, 96, 2).mean((1, 3)), 6).clip(0, 255)
    seen = imagecodecs.jpeg8_decode(imagecodecs.jpeg8_encode(small.astype(np.uint8), 60))
    plain = scipy.ndimage.zoom(np.float32(seen), 2, grid_mode=True, mode="reflect")
    result = dctv_cli.zoom(seen, sigma="auto", psf="gaussian:2")
    assert psnr(result.values, clean) > psnr(plain, clean)


@pytest.mark.parametrize("task", trials.TASKS, ids=lambda task: task.__name__)
def test_a_small_sweep_for_harm(task):
    scores = [sweep.score(task, BUNDLED, seed) for seed in range(6)]
    # One run is harmed today: the kernel found for a smooth terrain moves it within its border.
    assert [each.seed for each in scores if each.harmed] == ([4] if task is trials.blind else [])
    assert np.mean([each.gain for each in scores]) > 0
