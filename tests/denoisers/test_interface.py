"""A second denoiser, with only what the interface demands, serves every task unchanged."""

import numpy as np
import pytest
import scipy

import dctv_cli
from dctv_cli.denoisers.denoiser import Denoiser
from dctv_cli.methods.plug_and_play import Filter, PlugAndPlay
from dctv_cli.problems.problem import CropProblem
from tests.pictures import astronaut, camera, noisy, psnr


class Blur(Denoiser):
    """A Gaussian blur that widens with the noise."""

    name, context, arrays = "blur", 8, 2

    def denoise(self, values, sigmas, colours, origin):
        width = 0.2 * np.sqrt(np.mean(sigmas[0]))
        return scipy.ndimage.gaussian_filter(values, (0, *[width] * (values.ndim - 1)))


class Idle(Blur):
    def denoise(self, values, sigmas, colours, origin):
        return values


@pytest.fixture
def restore(monkeypatch):
    """Run a task with this class in the place of the patch filter, and check its method."""

    def call(denoiser, method, task, values, **options):
        monkeypatch.setattr("dctv_cli.denoisers.patch.Patch", denoiser)
        result = task(values, model="patch", **options)
        assert (result.model, result.plan["method"]["choice"]) == (denoiser.name, method.name)
        return result.values

    return call


@pytest.mark.parametrize("truth", [camera(64, 64), astronaut(64, 64)], ids=["grey", "colour"])
def test_it_denoises_in_one_call(restore, truth):
    seen = noisy(truth, 20)
    restored = restore(Blur, Filter, dctv_cli.denoise, seen, sigma=20)
    assert psnr(restored, truth) > psnr(seen, truth) + 5


TRUTH = camera(64, 64)
HOLES = np.random.default_rng(0).random(TRUTH.shape) < 0.5
BLURRED = noisy(scipy.ndimage.gaussian_filter(TRUTH, 1.5), 5)
SMALL = TRUTH.reshape(32, 2, 32, 2).mean((1, 3))
# The input, the options, what the input gives unrestored, and the least gain in dB.
PROBLEMS = {
    "deblur": (BLURRED, {"psf": "gaussian:1.5", "sigma": 5}, BLURRED, 1.5),
    "inpaint": (TRUTH * ~HOLES, {"mask": HOLES}, np.where(HOLES, TRUTH.mean(), TRUTH), 10),
    "zoom": (SMALL, {}, np.kron(SMALL, np.ones((2, 2))), 2),
}


@pytest.mark.parametrize("task", PROBLEMS)
def test_it_improves_a_restoration_by_plug_and_play(restore, monkeypatch, task):
    seen, options, unrestored, gain = PROBLEMS[task]

    def score(denoiser):
        return psnr(restore(denoiser, PlugAndPlay, getattr(dctv_cli, task), seen, **options), TRUTH)

    assert score(Blur) > psnr(unrestored, TRUTH) + gain

    # That gain might be the pilot estimate's, so start from the unrestored picture too.
    def start(problem):
        margin = (problem.data_term.start.shape[-1] - TRUTH.shape[-1]) // 2
        return problem.units.inward(np.pad(unrestored, margin, "edge"))[None]

    monkeypatch.setattr(CropProblem, "pilot", property(start))
    assert score(Blur) > score(Idle) + gain
