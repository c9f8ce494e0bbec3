"""The loop that every solver runs in: advance, assess, and stop when the error is small."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import ClassVar

from dctv_cli.errors import SolverError
from dctv_cli.kernels import Array
from dctv_cli.solvers.path import Path
from dctv_cli.solvers.problem import Problem
from dctv_cli.solvers.stopping import default_tolerance, until_settled

# Told how far a solve has come, from 0 to 1.
Watcher = Callable[[float], None]

_LONGEST_WAIT = 2500  # plain iterations; where the minimiser is not unique, pixels never settle

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def current_watcher() -> Watcher | None:
    return _watcher.get()


def report_step(done: float, total: float) -> None:
    if watcher := _watcher.get():
        watcher(min(max(done / total, 0), 1) if total > 0 else 1)


class Solver(ABC):
    name: ClassVar[str]
    stride: ClassVar[float] = 1 / 3  # the most iterations between looks, over those done so far
    pace: ClassVar[float] = 1  # the plain iterations that one of its own is worth
    brisk: ClassVar[bool] = False  # see `stopping`
    fused: ClassVar[bool] = False  # whole iterations run in the prior's kernels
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


@dataclass
class Solution:
    values: Array
    solver: str | None  # None where the answer took no solving
    iterations: int = 0
    converged: bool = True
    gap: float | None = 0.0
    history: list[tuple[int, float]] = field(default_factory=list)
    flow: Array | None = None  # for a later solve to start from

    @classmethod
    def combined(cls, values: Array, parts: Sequence["Solution"]) -> "Solution":
        """Independent solves, reported by the worst of them."""
        slowest = max(parts, key=lambda part: part.iterations)
        gaps = [part.gap for part in parts if part.gap is not None]
        gap = max(gaps) if len(gaps) == len(parts) else None
        converged = all(part.converged for part in parts)
        return replace(slowest, values=values, converged=converged, gap=gap, flow=None)


def run(solver: Solver, tolerance: float | None, max_iterations: int) -> Solution:
    history: list[tuple[int, float]] = []
    error, goal = math.inf, 0.0
    while error > goal and solver.iterations < max_iterations:
        count = _until_next_look(solver, error / goal if goal else math.inf)
        solver.advance(min(count, max_iterations - solver.iterations))
        error = solver.assess()
        if not math.isfinite(error):
            raise SolverError(
                f"{solver.name} diverged; check the data's range, or try another --solver"
            )
        goal = _default_goal(solver, error, max_iterations) if tolerance is None else tolerance
        history.append((solver.iterations, error))
        # Errors fall roughly as the inverse square of the iterations.
        report_step(math.sqrt(goal), math.sqrt(error))
    gap = error if solver.problem.is_denoising else None
    progress = solver.iterations, error <= goal, gap, history
    return Solution(solver.values(), solver.name, *progress, solver.flow)


def _default_goal(solver: Solver, error: float, max_iterations: int) -> float:
    problem, path = solver.problem, solver.path
    goal = default_tolerance(problem, path, solver.objective, solver.brisk)
    waiting = solver.iterations < min(_LONGEST_WAIT / solver.pace, max_iterations)
    return until_settled(problem, path, goal, error) if waiting else goal


def _until_next_look(solver: Solver, excess: float) -> int:
    """A look costs about an iteration, so skip those that even a fast-falling gap would fail."""
    if not (done := solver.iterations):
        return 10
    hopeless = done * (min(excess, 1e6) ** (1 / 2.2) - 1)
    return max(
        4,
        done // 16,
        min(math.ceil(hopeless), max(10, min(int(done * solver.stride), done // 3 + 40))),
    )
