"""Plug-and-play with the denoising network. It needs few rounds."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.rules import PSF_ERROR
from dctv_cli.kernels import Array
from dctv_cli.methods import halos
from dctv_cli.methods.method import Method
from dctv_cli.methods.plug_and_play import PlugAndPlay, Schedule
from dctv_cli.methods.variational import Variational
from dctv_cli.observing.observation import Observation
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.proximal.imputation import ImputingStep
from dctv_cli.solvers.stopping import FINISHED

_WARIER = 1.3  # than total variation, of the error of a PSF; fitted to Levin's captures
# The rest were fitted on a few of the photographs for training.
_COUPLING = 0.35  # the weight over the variance of the noise; with less, noise grows into worms
_LAST_SIGMA, _LAST_PER_SIGMA = 3.4, 1.3  # in grey levels
_FILLING = 30, 3, 10  # the first and the last sigma, and the rounds, where only holes are filled
_ROUNDS, _MOMENTUM, _FILLING_MOMENTUM = 5, 0.2, 0.6


class _Effort(NamedTuple):
    has_pilot: bool  # it starts from the pilot estimate, which bridges borders better than the data
    first_sigma: float
    imputing: int  # iterations in each round


# A border matters less to a large picture, and time more.
_SMALL, _LARGE, _LARGE_FROM = _Effort(True, 16, 8), _Effort(False, 35, 2), 2**20


class LearnedRounds(PlugAndPlay):
    """Its weight is that on minus the logarithm of the density which the network has learned."""

    weight_power = 2

    @staticmethod
    def weights(problem: FrameProblem) -> Weights:
        if problem.weights.exact:
            return problem.weights._replace(final=(1.0,) * len(problem.weights.final))
        measurements, forward = problem.measurements, problem.forward
        # A blur passes the coarsest noise, and the network would make worms of any that is left.
        # Chrominance has no say, since its coarse detail often passes for noise.
        noises = measurements.best_noise[: None if problem.colour_space.basis is None else 1]
        sigma = max(noise.spectrum[0] for noise in noises)
        if forward.blurs and "auto" in measurements.given:
            sigma = math.hypot(sigma, _WARIER * PSF_ERROR * forward.psf_error)
        if least := measurements.ranges.least_sigma:  # the loss counts the cleanest pixel fully
            sigma = least * problem.units.scale
        return problem.weights._replace(
            final=(_COUPLING * max(sigma, 0.1) ** 2,) * len(problem.weights.final)
        )

    def run(self, problem: CropProblem) -> Solution:
        return replace(super().run(problem), solver=self.name, stop=FINISHED)

    def strengthened(self, weights: Weights, strength: float) -> tuple[Method, Weights]:
        if weights.exact:
            return super().strengthened(weights, strength)
        return Method.strengthened(self, weights, strength)

    def halo(self, problem: FrameProblem) -> list[float]:
        """That of total variation at the pilot model's weights, which smooth about as much."""
        like = replace(problem, weights=problem.weights._replace(final=problem.weights.pilot))
        return halos.of_weights(like, 1.0, self.denoiser.context)

    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        """The network's own are given up before a step towards the data takes any."""
        own = self.denoiser.arrays + 10 * observation.channels
        return max(own, Variational(SolverOptions(early=True)).arrays(observation, problem))

    def schedule(self, problem: FrameProblem) -> Schedule:
        weight, exact = problem.weights.final[0], problem.weights.exact
        last = _LAST_SIGMA + _LAST_PER_SIGMA * math.sqrt(weight / _COUPLING)
        sigmas = np.geomspace(max(_effort(problem).first_sigma, 2 * last), last, _ROUNDS)
        if exact and not problem.forward.blurs:
            return Schedule(np.geomspace(*_FILLING).tolist(), weight, _FILLING_MOMENTUM)
        return Schedule(sigmas.tolist(), weight, _MOMENTUM)

    def _start(self, problem: CropProblem) -> Array:
        return problem.pilot if _effort(problem).has_pilot else problem.data_term.start

    def _data_step(self, problem: CropProblem, start: Array) -> Callable[[Array, float], Array]:
        operator = problem.data_term.operator
        if ImputingStep.serves(operator, problem.loss):
            return ImputingStep(operator, problem.loss, start, _effort(problem).imputing)
        return super()._data_step(problem, start)


def _effort(problem: FrameProblem) -> _Effort:
    """By the size of the whole frame, so that every tile gets the same."""
    is_large = math.prod(problem.regulariser.grid.shape) > _LARGE_FROM
    return _LARGE if is_large and problem.forward.blurs else _SMALL
