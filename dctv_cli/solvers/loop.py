"""The loop that every solver runs in: advance, and ask a rule whether to go on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.progress import report_step
from dctv_cli.solvers.optimality import Path
from dctv_cli.solvers.problem import Problem

LIMIT = "limit"  # the kind of stop when the iteration limit comes before the stopping rule is met
Steps = tuple[float, ...]


class Solver(ABC):
    name: ClassVar[str]
    pace: ClassVar[float] = 1  # how many plain iterations one of its own is worth
    brisk: ClassVar[bool] = False  # it removes smooth errors early, so its gap overstates the rest
    fused: ClassVar[bool] = False  # whole iterations run in the prior's kernels
    takes_floors: ClassVar[bool] = False
    flows_per_colour: ClassVar[int] = 0  # copies of the flow that it keeps for each colour class
    sweeps = 1  # sweeps of Dykstra's algorithm in an iteration on DCTV

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.flow = problem.first_flow()
        self.iterations, self.path = 0, Path(problem)
        self.objective = 0.0  # as last assessed
        problem.prior.sharpen(self.sweeps)

    def sharpen(self) -> None:
        self.sweeps = min(2 * self.sweeps, 16)
        self.problem.prior.sharpen(self.sweeps)

    def retune(self, steps: Steps | None = None) -> Steps:
        """Set the step sizes to `steps`, or if None adapt them to the run so far. Return them."""
        return ()

    @staticmethod
    @abstractmethod
    def objection(problem: Problem) -> str | None:
        """Why this solver cannot take the problem, in words that follow its name."""

    @abstractmethod
    def advance(self, count: int) -> None: ...

    @abstractmethod
    def assess(self) -> float:
        """The relative duality gap, or an estimate of it where no feasible dual point is known."""

    @abstractmethod
    def values(self) -> Array:
        """The current point."""


class PilotSchedule(NamedTuple):
    """The solver and step sizes of a pilot run, to be repeated on other parts of the picture."""

    solver: type[Solver]
    stages: tuple[tuple[int, Steps], ...]  # for each stage, its last iteration and its step sizes

    @property
    def iterations(self) -> int:
        return self.stages[-1][0]


@dataclass
class Solution:
    values: Array
    solver: str | None  # None where the answer took no solving
    iterations: int = 0
    converged: bool = True
    gap: float | None = 0.0
    stop: str | None = None  # the kind of rule that ended it
    history: list[tuple[int, float]] = field(default_factory=list)
    flow: Array | None = None  # for a later solve to start from
    schedule: PilotSchedule | None = None
    misfit: float | None = None  # ‖H x - f‖, if the method measures it; tiles overstate it
    sums: Array | None = None  # for checking the result; those of parts add up

    @classmethod
    def combined(cls, values: Array, parts: Sequence["Solution"]) -> "Solution":
        """One solution from independent solves, with the worst of their statistics."""
        slowest = max(parts, key=lambda part: part.iterations)
        gaps = [part.gap for part in parts if part.gap is not None]
        gap = max(gaps) if len(gaps) == len(parts) else None
        converged = all(part.converged for part in parts)
        stop = slowest.stop if converged else LIMIT
        each = [part.sums for part in parts if part.sums is not None]
        misfits = [part.misfit for part in parts if part.misfit is not None]
        misfit = math.hypot(*misfits) if misfits else None
        worst = replace(slowest, converged=converged, gap=gap, stop=stop, misfit=misfit)
        return replace(
            worst, values=values, flow=None, sums=sum(each[1:], each[0]) if each else None
        )


class StoppingRule(ABC):
    """Decides when to check a solver's convergence and when to stop. See `stopping`."""

    kind: str

    def __init__(self) -> None:
        self.progress = 0.0  # at least 1 once the rule is met
        self.history: list[tuple[int, float]] = []
        self.gap: float | None = None
        self.schedule: PilotSchedule | None = None

    @abstractmethod
    def next_check(self, solver: Solver) -> int:
        """The number of iterations to run before the next check."""

    @abstractmethod
    def check(self, solver: Solver) -> None:
        """Update `progress`."""


def run(solver: Solver, rule: StoppingRule, max_iterations: int) -> Solution:
    while rule.progress < 1 and solver.iterations < max_iterations:
        solver.advance(min(rule.next_check(solver), max_iterations - solver.iterations))
        rule.check(solver)
        report_step(rule.progress, 1)
    converged = rule.progress >= 1
    ending = converged, rule.gap, rule.kind if converged else LIMIT, rule.history
    return Solution(
        solver.values(), solver.name, solver.iterations, *ending, solver.flow, rule.schedule
    )
