"""Solve a stated frame, or a window of it, and bring the answer back to the user's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.estimates.background import with_faint_points
from dctv_cli.kernels import Array
from dctv_cli.layout import Runs
from dctv_cli.operators.colour import Colours
from dctv_cli.progress import in_turn
from dctv_cli.restoring.holes import neighbourhoods
from dctv_cli.restoring.measurement import Measurement
from dctv_cli.restoring.scene import ON_RESULT, Excerpt, Frame
from dctv_cli.restoring.statement import Statement, Terms, Weights
from dctv_cli.restoring.units import SPAN
from dctv_cli.solvers.choice import Effort
from dctv_cli.solvers.loop import Solution

_WRAPPED = 32  # pixels; half of this is enough for a prior to forget where the frame ends


def solve_window(frame: Frame, runs: Runs, statement: Statement, effort: Effort) -> Solution:
    """The values are (channels, *space), with alpha last if there is any."""
    excerpt, window = frame.take(runs), [axis[0] for axis in runs]
    alpha = frame.carried_opacity(runs) if frame.scene.alpha else None
    space = frame.scene.layout.space
    if not _wraps(statement):
        return _solve_excerpt(excerpt, alpha, window, space, statement, effort)
    # The priors end at the frame, so they are shown a margin from the opposite side.
    camera, has_holes = statement.camera, bool(statement.measurement.ranges.missing)
    reach = _WRAPPED + max((max(psf.shape) for psf in camera.psfs), default=0)
    margins = [2 * ((max(n, reach) if has_holes else reach) // 4 + 1) for n in space]

    def wrapped(values: Array, factors: Sequence[int] = (1,) * len(space)) -> Array:
        pads = [(m * factor,) * 2 for m, factor in zip(margins, factors, strict=True)]
        return np.pad(values, [(0, 0)] * (values.ndim - len(space)) + pads, "wrap")

    arrays = {
        name: wrapped(each, camera.factors) if name in ON_RESULT else wrapped(each)
        for name, each in vars(excerpt).items()
        if each is not None
    }
    wider = [slice(run.start - m, run.stop + m) for run, m in zip(window, margins, strict=True)]
    solution = _solve_excerpt(
        Excerpt(**arrays), None if alpha is None else wrapped(alpha), wider, space,
        replace(statement, camera=replace(camera, boundary="unknown")), effort,
    )  # fmt: skip
    first, start, stop = (
        np.array(camera.in_result(places, space))
        for places in (
            [r.start for r in wider],
            *zip(*((r.start, r.stop) for r in window), strict=True),
        )
    )
    return replace(solution, values=solution.values[:, *map(slice, start - first, stop - first)])


def _wraps(statement: Statement) -> bool:
    """Whether the result must tile. A periodic blur by itself joins the sides of most problems."""
    camera, fidelity = statement.camera, statement.fidelity
    if camera.boundary != "periodic" or statement.regulariser.graph or statement.weights.radius:
        return False
    return not camera.blurs or (max(camera.factors) > 1 and not (fidelity.stated or camera.eta))


def _solve_excerpt(
    excerpt: Excerpt, alpha: Array | None, window: Sequence[slice], space: Sequence[int],
    statement: Statement, effort: Effort,
) -> Solution:  # fmt: skip
    camera, fidelity = statement.camera, statement.fidelity
    given, known = excerpt.views[0], excerpt.known
    bare = camera.is_bare and excerpt.gain is None
    pinned = bare and statement.weights.exact

    def delivered(planes: Array, smooth: bool = True) -> Array:
        return camera.delivered(planes, window, space, smooth)

    if bare and (fidelity.weight == 0 or (pinned and known is None)):
        solution = Solution(given.astype(statement.units.result_dtype), solver=None)
    elif pinned and camera.channels is None and not statement.regulariser.graph:
        solution = _hole_by_hole(excerpt, statement, effort)
    else:
        origin = [run.start * factor for run, factor in zip(window, camera.factors, strict=True)]
        solution = _solve(statement.on(excerpt, origin), effort)
        solution.values = delivered(solution.values)
    if (lowest := statement.lowest) is not None:  # which the change of units may have rounded
        np.maximum(solution.values, lowest, out=solution.values)
    if known is not None and pinned:  # exact, whatever the units round
        np.copyto(solution.values, given, where=known[0])
    if known is not None and fidelity.keep_missing:
        unseen = ~known.max(axis=0) if camera.channels is None else camera.holes(known[0])[None]
        marks, unseen = (delivered(camera.enlarged(each, False), False) for each in (given, unseen))
        if fidelity.fills_masked:
            unseen = unseen & ~np.isfinite(marks)
        np.copyto(solution.values, marks, where=unseen)
    if excerpt.hidden is not None and solution.values.shape == given.shape:
        np.copyto(solution.values, given, where=excerpt.hidden & (known is None or known[0]))
    if alpha is not None:
        if max(camera.factors) > 1:
            alpha = np.nan_to_num(alpha, posinf=0, neginf=0)
            alpha = delivered(_finer_opacity(alpha, statement, effort)).clip(
                alpha.min(), alpha.max()
            )
        solution.values = np.concatenate([solution.values, alpha], dtype=solution.values.dtype)
    return solution


def _solve(terms: Terms, effort: Effort) -> Solution:
    if terms.fidelity.law.takes_over(terms):
        solution = terms.fidelity.law.solve(terms)
        values = solution.values
    else:
        solution = terms.regulariser.model.solve(terms, effort)
        values = terms.evidence.observation.blur.crop(solution.values)
    if terms.fidelity.may_finish:
        values = terms.camera.polished(values)
    if terms.fidelity.may_mend and terms.is_direct and terms.measurement.background:
        values = _with_faint_points(values, terms)
    if terms.fidelity.law.counts:
        values = np.maximum(values, 0)
    return replace(solution, values=terms.units.outward(values), flow=None)


def _finer_opacity(alpha: Array, statement: Statement, effort: Effort) -> Array:
    """As a grey picture of exact data."""
    if alpha.min() == alpha.max():
        return statement.camera.enlarged(alpha.astype(statement.units.result_dtype), smooth=False)
    top = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "ui" else float(np.abs(alpha).max())
    units = replace(statement.units, offset=0.0, scale=SPAN / top)
    ranges = replace(statement.measurement.ranges, units=units)
    grey = replace(statement.regulariser, colours=Colours.named("separate", 1))
    exact = replace(statement.fidelity, floor=None)
    own = Statement(
        replace(statement.camera, psfs=[], by_channel=None, eta=0.0), grey, exact,
        Measurement(ranges), Weights((1.0,), (1.0,), radius=0.0),
    )  # fmt: skip
    return _solve(own.on(Excerpt(alpha[None])), effort).values


def _with_faint_points(values: Array, terms: Terms) -> Array:
    colours, noise = terms.regulariser.colours, terms.measurement.best_noise
    parts, noisy = [*colours.split(values)], colours.split(terms.evidence.start)
    for number, (group, level) in enumerate(zip(colours.groups, terms.levels, strict=True)):
        own = noise[group.start]
        if not own.is_sparse and not colours.is_chroma(group):
            sigma = own.severity * (1 if level is None else level)
            parts[number] = with_faint_points(parts[number], noisy[number], sigma)
    restored = colours.join(parts)
    return restored if terms.floor is None else np.maximum(restored, terms.floor)


def _hole_by_hole(excerpt: Excerpt, statement: Statement, effort: Effort) -> Solution:
    """Known pixels are fixed, so rows and columns far from every hole can be left out."""
    assert excerpt.known is not None
    values = excerpt.views[0].astype(statement.units.result_dtype)

    def fill(piece: tuple[Array, ...]) -> Solution:
        index = (..., *piece)
        arrays = {name: each[index] for name, each in vars(excerpt).items() if each is not None}
        solution = _solve(statement.on(replace(excerpt, **arrays)), effort)
        values[index], solution.values = solution.values, values
        return solution

    holes = statement.camera.holes(excerpt.known[0])
    pieces = list(neighbourhoods(holes, statement.regulariser.context))
    return Solution.combined(values, in_turn(fill, pieces))
