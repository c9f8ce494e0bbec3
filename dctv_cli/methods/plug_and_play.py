"""The methods whose prior is a denoiser: one call of it, or plug-and-play."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dctv_cli.denoisers.denoiser import Annealing, Denoiser
from dctv_cli.errors import SolverError
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import combine, norm
from dctv_cli.methods import halos
from dctv_cli.methods.method import Method
from dctv_cli.methods.variational import Variational
from dctv_cli.observing.observation import Observation
from dctv_cli.observing.units import SPAN
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.progress import phase, report_step
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.proximal.splitting import DataStep

_RUNAWAY = 1e4  # times the data: no denoiser gives that but by overflow
_LAST_SIGMA = 0.7  # the least sigma that the denoiser is given, as a share of the noise's
_SLOPE, _SLOPE_PER_SIGMA = 18, 0.9  # in grey levels; at this slope a denoiser acts as TV's prox


class Schedule(NamedTuple):
    sigmas: list[float]  # that the denoiser is given, round by round
    pull: float  # the weight of the prior; a step towards the data has the length sigma² / pull
    momentum: float = 0.0


@dataclass(frozen=True)
class _WithDenoiser(Method):
    denoiser: Denoiser
    strength: float = 1.0  # a factor on the sigma that the denoiser is given

    @abstractmethod
    def _restored(self, problem: CropProblem) -> tuple[Array, int]:
        """The unknown, and the rounds or passes that it took."""

    def run(self, problem: CropProblem) -> Solution:
        values, rounds = self._restored(problem)
        if not norm(values) < _RUNAWAY * (norm(problem.data_term.start) + math.sqrt(values.size)):
            name = self.denoiser.name
            raise SolverError(f"the {name} filter overflowed; check --sigma and --strength")
        values = problem.data_term.operator.blur.crop(problem.floored(values))
        return Solution(values, solver=None, iterations=rounds, gap=None)

    def _without_peaks(
        self, denoise: Callable[[Array], Array], x: Array, problem: CropProblem
    ) -> Array:
        """Denoise. A network is not shown the tops of far brighter points, which are kept."""
        ranges = problem.measurements.ranges
        if not (self.denoiser.is_network and ranges.has_peaks):
            return denoise(x)
        tame = np.minimum(x, ranges.usual[1] + SPAN)
        return denoise(tame) + (x - tame)

    def strengthened(self, weights: Weights, strength: float) -> tuple[Method, Weights]:
        return replace(self, strength=strength), weights

    def halo(self, problem: FrameProblem) -> list[float]:
        return halos.of_weights(problem, 1.0, self.denoiser.context)

    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        pilot = Variational(SolverOptions()).arrays(observation, problem)
        return pilot - problem.regulariser.model.arrays + self.denoiser.arrays

    def prior(self, problem: FrameProblem) -> str:
        return self.denoiser.name

    def context(self, problem: FrameProblem) -> int:
        return self.denoiser.context


class Filter(_WithDenoiser):
    """One call of the denoiser, where H is the identity."""

    name = "filter"

    def _restored(self, problem: CropProblem) -> tuple[Array, int]:
        return self.filtered(problem.data_term.start, problem), self.denoiser.passes

    def filtered(self, values: Array, problem: CropProblem) -> Array:
        """Remove the problem's noise from values of the shape of its data."""
        colours, noise = problem.colour_space, problem.measurements.best_noise
        sigmas = []
        for group, factor in zip(colours.groups, problem.sigma_factors, strict=True):
            sigma = max(self.denoiser.sigma(noise[group], colours.is_chroma(group)), 1e-3)
            sigmas.append(self.strength * (sigma * factor))
        denoiser = self.denoiser.for_noise([noise[group] for group in colours.groups])
        denoise = partial(denoiser.denoise, sigmas=sigmas, colours=colours, origin=problem.origin)
        return self._without_peaks(denoise, values, problem)

    def halo(self, problem: FrameProblem) -> list[float]:
        if self.denoiser.is_network:  # its weights are those of the hold, which has its own halo
            return [self.denoiser.context] * len(problem.forward.factors)
        return super().halo(problem)

    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        if self.denoiser.is_network:
            return self.denoiser.arrays + 4 * observation.channels
        return super().arrays(observation, problem)

    def stop(self, problem: FrameProblem) -> str:
        return f"after {self.denoiser.passes} pass{'es' * (self.denoiser.passes > 1)}"


class PlugAndPlay(_WithDenoiser):
    """Half-quadratic splitting from the pilot estimate (Zhang et al., 2021).

    Steps towards the data alternate with the denoiser, whose sigma falls from round to round.
    """

    name = "plug-and-play"

    def _restored(self, problem: CropProblem) -> tuple[Array, int]:
        (sigmas, pull, momentum), exact = self.schedule(problem), problem.weights.exact
        with phase(0, 0):
            x = ahead = self._start(problem)
        data_step = self._data_step(problem, x)
        denoise = self.denoiser.for_rounds(
            _annealing(problem), problem.colour_space, problem.origin
        )

        def fitted(x: Array, sigma: float) -> Array:
            moved = data_step(x, 1.0 if exact else sigma**2 / pull)
            if problem.forward.channels:
                moved = x + problem.forward.shared_out(moved - x)
            return problem.floored(moved)

        def denoised(x: Array, sigma: float) -> Array:
            return self._without_peaks(lambda tame: denoise(tame, sigma), x, problem)

        for done, sigma in enumerate(sigmas):
            with phase(done / len(sigmas), (done + 1) / len(sigmas)):
                x, before = denoised(fitted(ahead, sigma), self.strength * sigma), x
            ahead = combine((1 + momentum, x), (-momentum, before)) if momentum and done else x
            report_step(done + 1, len(sigmas))
        return fitted(x, sigmas[-1]) if exact else x, len(sigmas)

    def schedule(self, problem: FrameProblem) -> Schedule:
        annealing = _annealing(problem)
        noise = 0.0 if problem.weights.exact else problem.measurements.sigma
        last = max(annealing.last_sigma, _LAST_SIGMA * noise)
        sigmas = np.geomspace(max(annealing.first_sigma, 2 * last), last, annealing.rounds)
        pull = (_SLOPE + _SLOPE_PER_SIGMA * noise) * problem.weights.pilot[0]
        return Schedule(sigmas.tolist(), float(pull))

    def _start(self, problem: CropProblem) -> Array:
        return problem.pilot

    def _data_step(self, problem: CropProblem, start: Array) -> Callable[[Array, float], Array]:
        return DataStep(problem.data_term.operator, problem.loss, start)

    def stop(self, problem: FrameProblem) -> str:
        return f"after {len(self.schedule(problem).sigmas)} rounds"


def _annealing(problem: FrameProblem) -> Annealing:
    return problem.forward.annealing() if problem.weights.exact else Annealing()
