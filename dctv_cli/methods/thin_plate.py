"""Fill narrow holes with a thin plate, in a time that follows their area and not the picture's."""

from dctv_cli.estimates import plate
from dctv_cli.methods.method import Method
from dctv_cli.observing.observation import Observation
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.stopping import FINISHED

_CONTEXT, _ARRAYS_PER_CHANNEL = 16, 9


class ThinPlate(Method):
    name = "thin plate"

    def run(self, problem: CropProblem) -> Solution:
        term = problem.data_term
        values = term.start if term.known is None else plate.relaxed(term.start, ~term.known[0])
        return Solution(values, "conjugate gradients", plate.STEPS, gap=None, stop=FINISHED)

    def halo(self, problem: FrameProblem) -> list[float]:
        return [_CONTEXT] * len(problem.forward.factors)

    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        return _ARRAYS_PER_CHANNEL * observation.channels

    def stop(self, problem: FrameProblem) -> str:
        return f"after {plate.STEPS} steps"

    def prior(self, problem: FrameProblem) -> str:
        return self.name
