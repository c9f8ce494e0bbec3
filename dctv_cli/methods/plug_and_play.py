"""The methods whose prior is a denoiser: one call of it, or plug-and-play."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.denoisers.denoiser import Annealing, Denoiser
from dctv_cli.errors import SolverError
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.methods import halos
from dctv_cli.methods.method import Method
from dctv_cli.methods.variational import Variational
from dctv_cli.observing.observation import Observation
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.progress import report_step
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.proximal import DataStep

_RUNAWAY = 1e4  # times the data: no denoiser gives that but by overflow
_LAST_SIGMA = 0.7  # the least sigma that the denoiser is given, as a share of the noise's
_SLOPE, _SLOPE_PER_SIGMA = 18, 0.9  # in grey levels; at this slope a denoiser acts as TV's prox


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
        values = problem.data_term.operator.blur.crop(_floored(values, problem))
        return Solution(values, solver=None, iterations=rounds, gap=None)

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
        colours, noise = problem.colour_space, problem.measurements.best_noise
        # Turn factors on the weight into factors on sigma. With a sigma map they are inverse.
        power = problem.noise_model.level_power if problem.crop.sigma_map is None else -1
        sigmas = []
        for group, level in zip(colours.groups, problem.levels, strict=True):
            sigma = max(self.denoiser.sigma(noise[group], colours.is_chroma(group)), 1e-3)
            sigmas.append(self.strength * (sigma * (1 if level is None else level**power)))
        values = self.denoiser.denoise(problem.data_term.start, sigmas, colours, problem.origin)
        return values, self.denoiser.passes

    def stop(self, problem: FrameProblem) -> str:
        return f"after {self.denoiser.passes} passes"


class PlugAndPlay(_WithDenoiser):
    """Half-quadratic splitting from the pilot estimate (Zhang et al., 2021).

    Steps towards the data alternate with the denoiser, whose sigma falls from round to round.
    """

    name = "plug-and-play"

    def _restored(self, problem: CropProblem) -> tuple[Array, int]:
        exact, annealing, x = problem.weights.exact, _annealing(problem), problem.pilot
        data_step = DataStep(problem.data_term.operator, problem.loss, x)
        denoise = self.denoiser.for_rounds(annealing, problem.colour_space, problem.origin)
        noise = 0.0 if exact else problem.measurements.sigma
        last = max(annealing.last_sigma, _LAST_SIGMA * noise)
        sigmas = np.geomspace(max(annealing.first_sigma, 2 * last), last, annealing.rounds)
        pull = (_SLOPE + _SLOPE_PER_SIGMA * noise) * problem.weights.pilot[0]

        def fitted(x: Array, sigma: float) -> Array:
            step = data_step(x, 1.0 if exact else float(sigma**2 / pull)) - x
            return _floored(x + problem.forward.shared_out(step), problem)

        for done, sigma in enumerate(sigmas.tolist()):
            report_step(done, annealing.rounds)
            x = denoise(fitted(x, sigma), self.strength * sigma)
        return fitted(x, last) if exact else x, annealing.rounds

    def stop(self, problem: FrameProblem) -> str:
        return f"after {_annealing(problem).rounds} rounds"


def _annealing(problem: FrameProblem) -> Annealing:
    return problem.forward.annealing() if problem.weights.exact else Annealing()


def _floored(values: Array, problem: FrameProblem) -> Array:
    return values if problem.floor is None else np.maximum(values, problem.floor)
