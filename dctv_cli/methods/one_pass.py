"""One pass of the network that belongs to a forward model, and a projection onto the data."""

import math
from dataclasses import dataclass

from dctv_cli.denoisers import LEARNED
from dctv_cli.denoisers.denoiser import Denoiser
from dctv_cli.kernels.arrays import norm
from dctv_cli.methods.method import Method
from dctv_cli.methods.plug_and_play import Filter
from dctv_cli.observing.observation import Observation
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.stopping import FINISHED

_CONTEXT = 24  # pixels of the sensor that a network can see
_ARRAYS, _ARRAYS_PER_CHANNEL = 28, 8


@dataclass(frozen=True)
class OnePass(Method):
    """The network estimates the mean of the posterior, in which the prior's weight is sigma²."""

    denoiser: Denoiser | None = None  # for the samples, where the network takes only clean ones

    name = "network"
    weight_power = 2

    @staticmethod
    def weights(problem: FrameProblem) -> Weights:
        weight = 1.0 if problem.weights.exact else problem.measurements.sigma**2
        return problem.weights._replace(final=(weight,) * len(problem.weights.final))

    def run(self, problem: CropProblem) -> Solution:
        term, sensor, colours = problem.data_term, problem.on_sensor(), problem.colour_space
        if problem.weights.exact:
            values = problem.forward.by_network(sensor.data_term.start, 0.0, colours)
            values = problem.loss.prox(term.operator.sampling, values, 1.0)
            return Solution(values, self.name, iterations=1, stop=FINISHED)
        strength = math.sqrt(problem.weights.final[0]) / problem.measurements.sigma
        if self.denoiser:
            cleaned = Filter(self.denoiser, strength).run(sensor).values
            values = problem.forward.by_network(cleaned, 0.0, colours)
        else:
            sigma = strength * (problem.measurements.best_noise[0].sigma * problem.sigma_factors[0])
            values = problem.forward.by_network(sensor.data_term.start, sigma, colours)
        values = problem.floored(values)
        misfit = norm(term.operator.apply(values) - term.data)
        return Solution(values, self.name, iterations=1, gap=None, stop=FINISHED, misfit=misfit)

    def halo(self, problem: FrameProblem) -> list[float]:
        return [_CONTEXT + (self.denoiser.context if self.denoiser else 0)] * len(
            problem.forward.factors
        )

    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        return _ARRAYS + _ARRAYS_PER_CHANNEL * observation.channels

    def choices(self) -> dict[str, tuple[str, str]]:
        if not self.denoiser:
            return {}
        return {"cleaning": (self.denoiser.removes, "--sigma 0 would keep the input exact")}

    def prior(self, problem: FrameProblem) -> str:
        return LEARNED

    def stop(self, problem: FrameProblem) -> str:
        return "after 1 pass"
