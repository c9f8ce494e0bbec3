"""The loop that every solver runs in: advance, and ask a rule whether to go on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.progress import report_step
from dctv_cli.solvers.optimality import Path
from dctv_cli.solvers.problem import Problem

LIMIT = "limit"  # the kind of stop where no rule was content
Steps = tuple[float, ...]


class Solver(ABC):
    name: ClassVar[str]
    pace: ClassVar[float] = 1  # the plain iterations that one of its own is worth
    brisk: ClassVar[bool] = False  # it removes smooth errors early, so its gap overstates the rest
    fused: ClassVar[bool] = False  # whole iterations run in the prior's kernels
    takes_floors: ClassVar[bool] = False
    flows_per_colour: ClassVar[int] = 0  # that it keeps in memory
    sweeps = 1  # of Dykstra's algorithm, in an iteration on DCTV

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
        """Take these steps from now on, or else adapt them to the run so far; and return them."""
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
    """All that a solver did, so that it can do the same on another part of a picture."""

    solver: type[Solver]
    stages: tuple[tuple[int, Steps], ...]  # up to which iteration it took which steps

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

    @classmethod
    def combined(cls, values: Array, parts: Sequence["Solution"]) -> "Solution":
        """Independent solves, reported by the worst of them."""
        slowest = max(parts, key=lambda part: part.iterations)
        gaps = [part.gap for part in parts if part.gap is not None]
        gap = max(gaps) if len(gaps) == len(parts) else None
        converged = all(part.converged for part in parts)
        stop = slowest.stop if converged else LIMIT
        return replace(slowest, values=values, converged=converged, gap=gap, stop=stop, flow=None)


class StoppingRule(ABC):
    """When to look at a solver, and when to stop it. `stopping` has them all."""

    kind: str

    def __init__(self) -> None:
        self.progress = 0.0  # 1 when it is content
        self.history: list[tuple[int, float]] = []
        self.gap: float | None = None
        self.schedule: PilotSchedule | None = None

    @abstractmethod
    def next_check(self, solver: Solver) -> int:
        """After how many more iterations."""

    @abstractmethod
    def check(self, solver: Solver) -> None:
        """Update `progress`."""


def run(solver: Solver, rule: StoppingRule, max_iterations: int) -> Solution:
    while rule.progress < 1 and solver.iterations < max_iterations:
        solver.advance(min(rule.next_check(solver), max_iterations - solver.iterations))
        rule.check(solver)
        report_step(rule.progress, 1)
    content = rule.progress >= 1
    ending = content, rule.gap, rule.kind if content else LIMIT, rule.history
    return Solution(
        solver.values(), solver.name, solver.iterations, *ending, solver.flow, rule.schedule
    )
