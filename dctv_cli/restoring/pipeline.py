"""Run one restoration: measure, plan, tune, solve and check each frame."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.errors import SolverError, warn
from dctv_cli.kernels.runtime import threads
from dctv_cli.layout import Planes, Runs, whole
from dctv_cli.observing.measurements import measure
from dctv_cli.observing.observation import Frame, Observation
from dctv_cli.options.settings import Settings
from dctv_cli.progress import in_turn, watched_by
from dctv_cli.restoring.checking import Fault, Figures, fault
from dctv_cli.restoring.plan import Plan, Trial
from dctv_cli.restoring.planning import make_plan, next_plan
from dctv_cli.restoring.result import Result, summarise
from dctv_cli.restoring.trace import Trace
from dctv_cli.restoring.trials import tuning
from dctv_cli.restoring.trials.remeasuring import remeasured
from dctv_cli.restoring.windows import solve_window
from dctv_cli.solvers.loop import Solution

# It solves every frame in tiles, and gives the solution of each.
TiledSolve = Callable[[Observation, Sequence[Plan]], Sequence[Solution]]
# Given the plans, it returns such a solve, or None to have each frame solved whole.
Tiler = Callable[[Observation, Sequence[Plan]], TiledSolve | None]

_MANY_FRAMES, _SMALL_FRAME = 64, 2**19


def restore(observation: Observation, s: Settings, tiler: Tiler | None = None) -> Result:
    frames = observation.frames
    plans = _plans(frames, s)
    if any(map(_overlooks_impulses, plans)):
        warn("many lone pixels are black or white; if they are faults, add --noise impulse")
    in_tiles = tiler(observation, plans) if tiler else None
    plans = [_piloted(*each, s, tiled=bool(in_tiles)) for each in zip(frames, plans, strict=True)]
    if in_tiles:  # what is written cannot be revised, so only the pilot run's result can be
        solutions = in_tiles(observation, plans)
        return _result(observation, s, [*map(_judged, plans, solutions)], solutions)
    values = np.empty(observation.result.shape, observation.result_dtype)

    def solve(each: tuple[Frame, Plan]) -> tuple[Plan, Solution]:
        frame, plan = each
        plan, solution = _attempts(frame, whole(observation.layout.space), plan, s)
        Planes(values, observation.result, frame.index, slice(None)).fill(solution.values)
        return plan, replace(solution, values=values)

    solved = in_turn(solve, [*zip(frames, plans, strict=True)])
    return _result(observation, s, *zip(*solved, strict=True))


def _plans(frames: Sequence[Frame], s: Settings) -> list[Plan]:
    """A plan for each frame. The many small frames of a series are measured side by side."""
    if len(frames) < _MANY_FRAMES or math.prod(frames[0].observation.layout.space) > _SMALL_FRAME:
        return [planned(frame, s) for frame in frames]
    plans: dict[int, Plan] = {}
    threads.share(lambda at: plans.update({at: planned(frames[at], s)}), range(len(frames)))
    return [plans[at] for at in range(len(frames))]


def _result(
    observation: Observation, s: Settings, plans: Sequence[Plan], solutions: Sequence[Solution]
) -> Result:
    trace = Trace(observation, observation, [plan.problem for plan in plans])
    return replace(summarise(s, plans, solutions), trace=trace)


def planned(frame: Frame, s: Settings) -> Plan:
    """The plan for a frame as it is measured, and as the networks see it if they are to serve."""
    plan = make_plan(frame.observation, measure(frame, s), s)
    if Trial.NOISE not in plan.trials:
        return plan
    return make_plan(frame.observation, remeasured(frame, plan.problem), s)


def _piloted(frame: Frame, plan: Plan, s: Settings, tiled: bool) -> Plan:
    """The plan, tuned; and tried on the busiest window where that saves time or is the only way."""
    plan = tuning.tuned(frame, plan)
    tiled = tiled and s.prior_image is None  # such a plan is never revised
    if not (tiled or s.strength != 1 or Trial.SCHEDULE in plan.trials):
        return plan
    runs = tuning.busiest(frame)
    is_part = tiled or runs != whole(frame.observation.layout.space)
    needs_schedule = Trial.SCHEDULE in plan.trials and is_part
    with watched_by(None):
        if plan.is_checked and (needs_schedule or tiled or s.strength != 1):
            plan, tried = _attempts(frame, runs, plan, s)
        if s.strength != 1:  # the verdict is that of the plan as it was
            plan = replace(tuning.strengthened(plan, s.strength), is_checked=False)
        if Trial.SCHEDULE not in plan.trials or not is_part:
            return plan
        if not plan.is_checked:
            tried = solve_window(frame, runs, plan)
    return tuning.scheduled(plan, tried)


def _attempts(frame: Frame, runs: Runs, plan: Plan, s: Settings) -> tuple[Plan, Solution]:
    """Solve a window by one plan after another, until the check passes or no plan is left."""
    while True:
        try:
            solution = solve_window(frame, runs, plan)
        except SolverError:
            if not (revised := next_plan(frame.observation, plan, Fault.DIVERGED, s)):
                raise
        else:
            plan = _judged(plan, solution)
            if not (plan.fault and (revised := next_plan(frame.observation, plan, plan.fault, s))):
                return plan, solution
        plan = tuning.tuned(frame, revised)


def _judged(plan: Plan, solution: Solution) -> Plan:
    if not plan.is_checked:
        return plan
    figures = Figures.of(solution.sums)
    found = fault(figures, plan.problem, not plan.rejected, bool(plan.hold))
    return replace(plan, figures=figures, fault=found)


def _overlooks_impulses(plan: Plan) -> bool:
    problem, measurements = plan.problem, plan.problem.measurements
    is_automatic = "auto" in measurements.given and not (problem.stated or problem.weights.exact)
    is_gaussian = problem.noise_model.quadratic and not measurements.has_few_photons
    return is_automatic and is_gaussian and measurements.statistics.has_impulses
