"""Solve a stated frame, or a window of it, and bring the answer back to the user's units."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.layout import Runs
from dctv_cli.restoring.scene import Excerpt, Frame
from dctv_cli.restoring.statement import Statement
from dctv_cli.solvers.choice import Effort
from dctv_cli.solvers.loop import Solution


def solve_window(frame: Frame, runs: Runs, statement: Statement, effort: Effort) -> Solution:
    """The values are (channels, *space), with alpha last if there is any."""
    excerpt, camera, fidelity = frame.take(runs), statement.camera, statement.fidelity
    given, known = excerpt.views[0], excerpt.known
    # Whether a sample is simply a pixel of the result.
    bare = max(camera.factors) == 1 and excerpt.gain is None and len(excerpt.views) == 1
    bare &= not camera.blurs
    pinned = bare and statement.weights.exact
    if bare and (fidelity.weight == 0 or (pinned and known is None)):
        solution = Solution(given.astype(statement.units.result_dtype), solver=None)
    elif pinned and camera.channels is None and not statement.regulariser.graph:
        solution = _hole_by_hole(excerpt, statement, effort)
    else:
        solution = _solve(excerpt, statement, effort)
    if known is not None and pinned:  # exact, whatever the units round
        np.copyto(solution.values, given, where=known[0])
    if known is not None and fidelity.keep_missing:
        np.copyto(solution.values, given, where=~known[0])
    if excerpt.hidden is not None and solution.values.shape == given.shape:
        np.copyto(solution.values, given, where=excerpt.hidden & (known is None or known[0]))
    if frame.scene.alpha:
        solution.values = np.concatenate([solution.values, frame.carried_opacity(runs)])
    return solution


def _solve(excerpt: Excerpt, statement: Statement, effort: Effort) -> Solution:
    terms = statement.on(excerpt)
    solution = statement.regulariser.model.solve(terms, effort)
    values = terms.evidence.observation.blur.crop(solution.values)
    if statement.fidelity.law.counts:
        values = np.maximum(values, 0)
    return replace(solution, values=statement.units.outward(values), flow=None)


def _hole_by_hole(excerpt: Excerpt, statement: Statement, effort: Effort) -> Solution:
    """Known pixels are fixed, so rows and columns far from every hole can be left out."""
    assert excerpt.known is not None
    values, parts = excerpt.views[0].astype(statement.units.result_dtype), []
    holes = statement.camera.holes(excerpt.known[0])
    for piece in _neighbourhoods(holes, statement.regulariser.context):
        index = (..., *piece)
        arrays = {name: each[index] for name, each in vars(excerpt).items() if each is not None}
        parts.append(_solve(replace(excerpt, **arrays), statement, effort))
        values[index] = parts[-1].values
    return Solution.combined(values, parts)


def _neighbourhoods(missing: Array, margin: int) -> Iterator[tuple[Array, ...]]:
    """Indices, as from `np.ix_`, of pieces that hold each hole once, `margin` from any cut."""
    rows = _near(missing, 0, margin)
    for band in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        within = missing[band[0] : band[-1] + 1]
        yield np.ix_(band, *(_near(within, axis, margin) for axis in range(1, missing.ndim)))


def _near(missing: Array, axis: int, margin: int) -> Array:
    holed = missing.any(axis=tuple(other for other in range(missing.ndim) if other != axis))
    return np.flatnonzero(np.convolve(holed, np.ones(2 * margin + 1))[margin:-margin])
