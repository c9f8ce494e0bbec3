"""Richardson-Lucy deconvolution of photon counts, with two priors.

The problem's model and its pilot model act together: that does better than either, on edges and
on filaments.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dctv_cli.estimates import background, rules
from dctv_cli.estimates.noise import Noise, as_stored
from dctv_cli.kernels import Array
from dctv_cli.methods.halos import LEAST_SPREAD
from dctv_cli.methods.method import Method
from dctv_cli.observing.observation import Observation
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.solvers import richardson_lucy
from dctv_cli.solvers.loop import Solution

# The background is taken for at most so many of its standard deviations above no light at all.
# A brighter one would only shorten the steps.
_PEDESTAL = 5
_ITERATIONS = {1: 200, 2: 120, 3: 50}  # by the number of axes
# Fitted to synthetic cells, filaments and stars, in standard deviations of the light's square root:
# the two priors' weights at one photon, how they fall with more photons, and the threshold.
_PILOT, _SMOOTH, _POWER, _THRESHOLD = 0.06, 0.13, -0.35, 0.1
_FEWEST = 25  # with fewer photons than this, the weights rise no further
_PASSED = 0.033  # a PSF that lets this much through doubles the weights
_CORES = 12  # the halo, in widths of the PSF's core


@dataclass(frozen=True)
class RichardsonLucy(Method):
    follows_glow: bool  # the floor rises with the glow under a field of stars

    name = richardson_lucy.NAME
    weight_power = 0.5

    @staticmethod
    def weights(problem: FrameProblem) -> Weights:
        """The weights of the two priors on the square root of the light."""
        regulariser, (floor, _, gain) = problem.regulariser, _photons(problem)
        photons = (problem.measurements.ranges.usual[1] - floor.min()) / gain.mean()
        strength = max(photons, _FEWEST) ** _POWER
        strength *= 1 + rules.passed(problem.forward.psfs, [1.0]) / _PASSED
        roots = [math.sqrt(gain[group].mean()) for group in problem.colour_space.groups]
        smooth, pilot = (
            tuple(float(share * strength * regulariser.rate(model) * root) for root in roots)
            for model, share in ((regulariser.model, _SMOOTH), (regulariser.pilot, _PILOT))
        )
        return Weights(smooth, pilot)

    def run(self, problem: CropProblem) -> Solution:
        problem = replace(problem, forward=replace(problem.forward, boundary="shared"))
        term, (floor, pedestal, gain) = problem.data_term, _photons(problem)
        light = richardson_lucy.Light(floor, pedestal, threshold=np.zeros_like(floor))
        if problem.measurements.background.levels:
            empty = background.is_empty(term.start - floor, np.sqrt(pedestal * gain))
            light = light._replace(threshold=empty * (_THRESHOLD * np.sqrt(gain)))
        if self.follows_glow:
            glow = background.glow(term.start, problem.forward.psfs[0])
            light = light._replace(glow=np.maximum(glow - floor, 0))
        regulariser, weights = problem.regulariser, problem.weights
        domain, start, colours = problem.plain_domain, term.start, problem.colour_space
        priors = [
            regulariser.pilot.prior(domain, start, colours, weights.pilot),
            regulariser.model.prior(domain, start, colours, weights.final),
        ]
        iterations = _ITERATIONS[floor.ndim - 1]
        solution = richardson_lucy.solve(priors, term.operator, term.data, start, light, iterations)
        return replace(solution, values=term.operator.blur.crop(solution.values))

    def strengthened(self, weights: Weights, strength: float) -> tuple[Method, Weights]:
        final, pilot = (tuple(strength * each for each in own) for own in weights[:2])
        return self, Weights(final, pilot)

    def halo(self, problem: FrameProblem) -> list[float]:
        """The halo: a few widths of the PSF's core, since few iterations carry nothing further."""
        psf, halo = problem.forward.psfs[0], list[float]()
        peak: Any = np.unravel_index(psf.argmax(), psf.shape)
        for axis in range(psf.ndim):
            line = psf[(*peak[:axis], slice(None), *peak[axis + 1 :])]
            halo.append(LEAST_SPREAD + min(2 * (len(line) - 1), _CORES * line.sum() / line.max()))
        return halo

    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        forward = replace(problem.forward, boundary="shared")
        blur = forward.blur(observation.layout.space, observation.dtype)
        unknowns, transformed = math.prod(blur.shape), math.prod(blur.basis.shape)
        held = (11 + 5 * len(blur.shape)) * unknowns + 4 * transformed
        return observation.channels * held / math.prod(blur.scene)

    def stop(self, problem: FrameProblem) -> str:
        return f"after {_ITERATIONS[len(problem.forward.factors)]} iterations"


def _photons(problem: FrameProblem) -> tuple[Array, Array, Array]:
    """Each channel's floor, the light that is taken to lie under it, and one photon's worth."""
    floor, noises = problem.floor, problem.measurements.best_noise
    assert floor is not None

    def of_channel(noise: Noise, level: float) -> tuple[float, float]:
        sigma = max(noise.at(level), 1e-3)
        gain = max(noise.gain, sigma / _PEDESTAL)
        return sigma**2 / gain, gain

    each = map(of_channel, as_stored(noises, problem.colour_space), floor.ravel().tolist())
    pedestal, gain = np.array([*each], floor.dtype).T.reshape(2, *floor.shape)
    return floor, pedestal, gain
