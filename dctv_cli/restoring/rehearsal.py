"""Settle how long a frame is solved for, by trying a small part of it.

A large picture then spends nothing on tests, takes as many iterations as a small one, and comes
out the same whole and in tiles.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from dctv_cli.layout import Runs, whole
from dctv_cli.progress import watched_by
from dctv_cli.restoring.scene import Frame
from dctv_cli.restoring.solving import solve_window
from dctv_cli.restoring.statement import Statement
from dctv_cli.solvers.choice import Effort
from dctv_cli.solvers.loop import Course
from dctv_cli.solvers.primal_dual import PrimalDual

# Exact data have no weight, so one course suits them all.
_AROUND_HOLES = Course(PrimalDual, ((100, ()),))
_PIXELS = 2**16  # of the result, in the part that is tried
_PSFS_ACROSS = 4  # at the least
_CANDIDATES = 16


def rehearsed(frame: Frame, statement: Statement, effort: Effort, tiled: bool) -> Effort:
    """The effort for this frame."""
    camera, scene, exact = statement.camera, frame.scene, statement.weights.exact
    if not statement.fidelity.may_finish or statement.fidelity.law.takes_over(statement):
        return effort
    effort = replace(effort, finish=True, noise=min(statement.measurement.sigmas, default=0.0))
    if exact and camera.is_bare and camera.channels is None:
        return replace(effort, course=_AROUND_HOLES)
    complete = not (
        statement.measurement.ranges.missing or scene.maps.keys() - {"noise_level"} or scene.specks
    )
    if camera.direct and statement.fidelity.law.quadratic and complete and statement.floor is None:
        return effort  # plain denoising
    runs = _busiest(frame)
    if runs == whole(scene.layout.space) and not tiled:
        return effort
    with watched_by(None):
        tried = solve_window(frame, runs, statement, effort)
    return replace(effort, course=tried.course if tried.converged else None)


def _busiest(frame: Frame) -> Runs:
    """The window that has most to do; or all of a frame that is not much larger."""
    space, camera = frame.scene.layout.space, frame.scene.camera
    widths = np.max([psf.shape for psf in camera.psfs] or [(1,) * len(space)], axis=0)
    sides, left = list(space), _PIXELS / math.prod(camera.factors)
    for done, axis in enumerate(np.argsort(space, kind="stable")):
        wanted = max(
            left ** (1 / (len(space) - done)), _PSFS_ACROSS * widths[axis] / camera.factors[axis]
        )
        sides[axis] = min(space[axis], 2 * math.ceil(wanted / 2))
        left /= sides[axis]
    if 3 * math.prod(sides) > math.prod(space):
        return whole(space)
    count = round(_CANDIDATES ** (1 / len(space)))
    along = [
        # Even starts keep a mosaic in phase.
        [
            [slice(at, at + side)]
            for at in sorted({(n - side) * (2 * k + 1) // (4 * count) * 2 for k in range(count)})
        ]
        for n, side in zip(space, sides, strict=True)
    ]
    return list(max(itertools.product(*along), key=lambda runs: _activity(frame, runs)))


def _activity(frame: Frame, runs: Runs) -> float:
    excerpt = frame.take(runs)
    values = excerpt.views[0].astype(np.float64)
    if excerpt.known is not None:
        values = np.where(excerpt.known[0], values, np.nan)
    return float(np.nansum(np.square(values[..., 2:] - values[..., :-2])))
