"""Run one restoration: measure, plan, tune and solve each frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.layout import Planes, whole
from dctv_cli.observing.measurements import measure
from dctv_cli.observing.observation import Frame, Observation
from dctv_cli.options.settings import Settings
from dctv_cli.progress import in_turn
from dctv_cli.restoring.plan import Plan
from dctv_cli.restoring.planning import make_plan
from dctv_cli.restoring.result import Result, summarise
from dctv_cli.restoring.tuning import tuned
from dctv_cli.restoring.windows import solve_window
from dctv_cli.solvers.loop import Solution

Solve = Callable[[Observation, Sequence[Plan]], Solution]
# Given the plans, it returns what will solve them in tiles, or None to solve each frame whole.
Tiler = Callable[[Observation, Sequence[Plan]], Solve | None]


def restore(observation: Observation, s: Settings, tiler: Tiler | None = None) -> Result:
    plans = [make_plan(observation, measure(frame, s), s) for frame in observation.frames]
    if any(map(_overlooks_impulses, plans)):
        warn("many lone pixels are black or white; if they are faults, add --noise impulse")
    in_tiles = tiler(observation, plans) if tiler else None
    plans = [
        tuned(frame, plan, s.strength, tiled=in_tiles is not None)
        for frame, plan in zip(observation.frames, plans, strict=True)
    ]
    return summarise(s, plans, (in_tiles or _whole)(observation, plans))


def _whole(observation: Observation, plans: Sequence[Plan]) -> Solution:
    values = np.empty(observation.result.shape, observation.result_dtype)

    def solve(each: tuple[Frame, Plan]) -> Solution:
        frame, plan = each
        solution = solve_window(frame, whole(observation.layout.space), plan)
        Planes(values, observation.result, frame.index, slice(None)).fill(solution.values)
        return replace(solution, values=values)

    return Solution.combined(values, in_turn(solve, [*zip(observation.frames, plans, strict=True)]))


def _overlooks_impulses(plan: Plan) -> bool:
    problem, measurements = plan.problem, plan.problem.measurements
    is_automatic = "auto" in measurements.given and not (problem.stated or problem.weights.exact)
    is_gaussian = problem.noise_model.quadratic and not measurements.has_few_photons
    return is_automatic and is_gaussian and measurements.statistics.has_impulses
