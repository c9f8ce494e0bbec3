"""Carry out a plan on a window of a frame, and bring the answer back to the user's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.estimates.blending import Blend
from dctv_cli.kernels import Array
from dctv_cli.layout import Runs
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import ON_RESULT, Crop, Frame
from dctv_cli.observing.units import SPAN
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.problems.holes import neighbourhoods
from dctv_cli.problems.regulariser import Weights
from dctv_cli.progress import in_turn, phase
from dctv_cli.restoring import checking, steps
from dctv_cli.restoring.plan import Plan
from dctv_cli.solvers.loop import Solution

_ESTIMATE_SHARE = 0.8  # of the time, for the progress bar, if a hold follows
_WRAPPED = 16  # pixels of margin, beyond which a prior does not feel the end of the frame


def solve_window(frame: Frame, runs: Runs, plan: Plan) -> Solution:
    """Restore a window. The values are (channels, *space), with alpha last if there is any."""
    crop, window, space = frame.take(runs), [run for (run,) in runs], frame.observation.layout.space
    alpha = frame.carried_opacity(runs) if frame.observation.alpha else None
    solve = _solve_wrapped if plan.wraps else _solve_crop
    return solve(crop, alpha, window, space, plan)


def _solve_wrapped(
    crop: Crop, alpha: Array | None, window: Sequence[slice], space: Sequence[int], plan: Plan
) -> Solution:
    """Solve a periodic frame with a margin from its opposite sides, since priors do not wrap."""
    forward = plan.problem.forward
    reaches = _WRAPPED + forward.psf_shape // 2
    if plan.problem.measurements.ranges.missing:  # a hole may lie across the seam
        reaches = np.maximum(reaches, np.array(space) // 2)
    margins = 2 * (reaches // 2 + 1)  # an even one keeps a mosaic in phase

    def wrapped(values: Array, factors: Sequence[int] | int = 1) -> Array:
        pads = [(0, 0)] * (values.ndim - len(space)) + [(m, m) for m in margins * factors]
        return np.pad(values, pads, "wrap")

    arrays = [(name, each) for name, each in vars(crop).items() if each is not None]
    crop = Crop(**{k: wrapped(v, forward.factors if k in ON_RESULT else 1) for k, v in arrays})
    wider = [slice(-m, n + m) for m, n in zip(margins.tolist(), space, strict=True)]
    unwrapped = replace(forward, boundary="unknown")
    plan = replace(plan, problem=replace(plan.problem, forward=unwrapped))
    solution = _solve_crop(crop, None if alpha is None else wrapped(alpha), wider, space, plan)
    start = -np.array(forward.in_result((-margins).tolist(), space))
    inner = map(slice, start, start + forward.in_result(space, space))
    return replace(solution, values=solution.values[:, *inner])


def _solve_crop(
    crop: Crop, alpha: Array | None, window: Sequence[slice], space: Sequence[int], plan: Plan
) -> Solution:
    problem, forward, given, known = plan.problem, plan.problem.forward, crop.views[0], crop.known
    pointwise = forward.is_pointwise and crop.gain is None
    pinned = pointwise and problem.weights.exact

    def resampled(planes: Array, smooth: bool = True) -> Array:
        return forward.resampled(planes, window, space, smooth)

    if pointwise and (not any(problem.weights.final) or (pinned and known is None)):
        solution = Solution(given.astype(problem.units.result_dtype), solver=None)
    elif pinned and forward.only_masks and not problem.regulariser.graph:
        solution = _hole_by_hole(crop, plan)
    else:
        origin = [run.start * factor for run, factor in zip(window, forward.factors, strict=True)]
        solution = _run(plan, crop, origin)
        solution.values = resampled(solution.values)
    if problem.lowest is not None:  # the change of units may have rounded values below the floor
        np.maximum(solution.values, problem.lowest, out=solution.values)
    if known is not None and pinned:  # it may have rounded the known samples too
        np.copyto(solution.values, given, where=known[0])
    if known is not None and plan.keep_missing:
        unseen = ~known.max(axis=0) if forward.channels is None else forward.holes(known[0])[None]
        marks, unseen = (resampled(forward.enlarged(a, False), False) for a in (given, unseen))
        unseen = unseen & ~np.isfinite(marks) if plan.fills_masked else unseen
        np.copyto(solution.values, marks, where=unseen)
    if crop.hidden is not None and solution.values.shape == given.shape:
        np.copyto(solution.values, given, where=crop.hidden & (known is None or known[0]))
    if crop.padding is not None:
        marks, where = (resampled(forward.enlarged(a, False), False) for a in (given, crop.padding))
        np.copyto(solution.values, marks, where=where)
    if alpha is not None:
        if max(forward.factors) > 1:
            alpha = np.nan_to_num(alpha, posinf=0, neginf=0)
            alpha = resampled(_finer_opacity(alpha, plan)).clip(alpha.min(), alpha.max())
        solution.values = np.concatenate([solution.values, alpha], dtype=solution.values.dtype)
    return solution


def _run(plan: Plan, crop: Crop, origin: Sequence[int] = ()) -> Solution:
    """Run the plan's method and then its steps, on a crop."""
    problem = plan.problem.on(crop, origin)
    with phase(0, _ESTIMATE_SHARE if plan.hold else 1):
        solution = plan.method.run(problem)
    if any(blend != Blend() for blend in plan.blends):
        solution.values = steps.blended(solution.values, problem, plan.blends)
    for step in plan.steps:
        solution.values = step.apply(solution.values, problem)
    if plan.hold:
        with phase(_ESTIMATE_SHARE, 1):
            solution = plan.hold.run(problem.around(solution.values))
    if plan.is_checked:
        solution.sums = checking.sums(solution.values, problem)
    if plan.grain:
        solution.values = steps.with_grain(solution.values, problem, plan.grain)
    return replace(solution, values=problem.units.outward(solution.values), flow=None)


def _finer_opacity(alpha: Array, plan: Plan) -> Array:
    """Zoom the alpha channel, as a grey picture of exact data."""
    problem = plan.problem
    if alpha.min() == alpha.max():
        return problem.forward.enlarged(alpha.astype(problem.units.result_dtype), smooth=False)
    top = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "ui" else float(np.abs(alpha).max())
    units = replace(problem.units, offset=0.0, scale=SPAN / top)
    grey = replace(
        problem,
        forward=replace(problem.forward, psfs=[], by_channel=None, eta=0.0),
        regulariser=replace(problem.regulariser, colour_space=ColourSpace.named("separate", 1)),
        measurements=Measurements(replace(problem.measurements.ranges, units=units)),
        weights=Weights((1.0,), (1.0,), radius=0.0),
        lowest=None,
    )
    return _run(replace(plan, problem=grey, is_checked=False), Crop(alpha[None])).values


def _hole_by_hole(crop: Crop, plan: Plan) -> Solution:
    """Fill holes in exact data, leaving out the rows and columns that are far from all of them."""
    assert crop.known is not None
    values = crop.views[0].astype(plan.problem.units.result_dtype)

    def fill(piece: tuple[Array, ...]) -> Solution:
        index = (..., *piece)
        solution = _run(plan, Crop(**{k: v[index] for k, v in vars(crop).items() if v is not None}))
        values[index], solution.values = solution.values, values
        return solution

    holes = plan.problem.forward.holes(crop.known[0])
    pieces = list(neighbourhoods(holes, plan.method.context(plan.problem)))
    return Solution.combined(values, in_turn(fill, pieces))
