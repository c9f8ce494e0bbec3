"""Let the candidates for filling holes compete on known samples that are hidden from them.

Exact data leave no residual to judge. The candidates are the network, a variational model, which
carries edges across a hole, and a thin plate, which follows smooth slopes and peaks better.
"""

from dataclasses import replace

import numpy as np

from dctv_cli.estimates import plate
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Crop, Frame
from dctv_cli.progress import watched_by
from dctv_cli.restoring import steps
from dctv_cli.restoring.plan import Plan

_PIXELS, _FEWEST = 2**15, 300  # of the crop, and of those held out
_CLEARLY = 0.96  # of a plainer candidate's error: what another must reach to be worth its time


def by_held_out_samples(frame: Frame, plan: Plan) -> Plan:
    """The plan or its alternative, with the share of a thin plate that predicts them best."""
    crop, plainest = frame.sample(_PIXELS, 64), plan.alternative or plan
    if (usable := crop.usable) is None or crop.known is None:
        usable = known = np.ones((1, 1, *crop.views.shape[2:]), bool)
    else:
        known = crop.known
    hidden = _like_the_holes(~known[0].all(axis=0)) & usable[0].all(axis=0)
    if plan.problem.measurements.ranges.has_peaks:  # one lamp must not decide for the rest
        hidden &= plan.problem.on(crop).away_from_peaks == 1
    if np.count_nonzero(hidden) < _FEWEST or not (known & ~hidden).any():
        return plainest
    crop = replace(crop, known=known & ~hidden)
    error, best = _tried(plainest, crop, hidden)
    if plan.alternative:
        own_error, own = _tried(plan, crop, hidden)
        return own if own_error < _CLEARLY * error else best
    return best


def _tried(plan: Plan, crop: Crop, hidden: Array) -> tuple[float, Plan]:
    """The squared error at the hidden samples, and the plan, with a thin plate if that helps."""
    assert crop.known is not None
    truth = plan.problem.units.inward(crop.views[0], np.float32)[:, hidden]
    with watched_by(None):
        estimate = plan.method.run(plan.problem.on(crop)).values
    error = (estimate[:, hidden] - truth).ravel().astype(float)
    change = (plate.relaxed(estimate, ~crop.known[0]) - estimate)[:, hidden].ravel()
    share = float(np.clip(-(error @ change) / max(change @ change, 1e-12), 0, 1))
    alone, blended = float(error @ error), float(np.sum((error + share * change) ** 2))
    if blended >= _CLEARLY * alone:
        return alone, plan
    return blended, replace(plan, steps=(*plan.steps, steps.towards_plate(share)))


def _like_the_holes(holes: Array) -> Array:
    """The holes in other places; or thin lines, if the crop has too few holes."""
    moved = np.roll(holes, [n // 3 for n in holes.shape], range(holes.ndim))
    if np.count_nonzero(moved & ~holes) >= _FEWEST:
        return moved
    return np.indices(holes.shape).sum(axis=0) % 32 < 4
