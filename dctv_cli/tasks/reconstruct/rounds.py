"""Plug-and-play around a caller's operator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.methods.plug_and_play import PlugAndPlay, Schedule
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.proximal.least_squares import least_squares
from dctv_cli.solvers.stopping import FINISHED

_SIGMAS = np.geomspace(20, 4, 16).tolist()  # in grey levels
_SLOPE = 18  # converts a weight of total variation to the weight of a denoiser
_MOMENTUM, _ITERATIONS = 0.5, 15


class OperatorRounds(PlugAndPlay):
    """Plug-and-play from a result of total variation, whose weight also sets the data step."""

    def run(self, problem: CropProblem) -> Solution:
        return replace(super().run(problem), solver=self.name, stop=FINISHED)

    def schedule(self, problem: FrameProblem) -> Schedule:
        return Schedule(_SIGMAS, _SLOPE * problem.weights.pilot[0], _MOMENTUM)

    def _data_step(self, problem: CropProblem, start: Array) -> Callable[[Array, float], Array]:
        term, is_exact = problem.data_term, problem.weights.exact

        def step(target: Array, tau: float) -> Array:
            tau = np.inf if is_exact else tau
            return least_squares(term.operator, term.data, target, tau, _ITERATIONS)

        return step
