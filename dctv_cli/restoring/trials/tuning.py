"""Pilot runs that settle the numbers which a plan has left to trial."""

import itertools
import math
from dataclasses import replace

import numpy as np

from dctv_cli.layout import Runs, whole
from dctv_cli.methods.variational import Variational
from dctv_cli.observing.measurements import PILOT_PIXELS, find_impulses, statistics
from dctv_cli.observing.observation import Frame
from dctv_cli.problems.regulariser import Weights
from dctv_cli.restoring import weights
from dctv_cli.restoring.plan import Plan, Trial
from dctv_cli.restoring.trials.competition import by_sure
from dctv_cli.restoring.trials.holding_out import by_held_out_samples
from dctv_cli.solvers.loop import Solution
from dctv_cli.terms import losses

_PSFS_ACROSS = 4  # the least side of a pilot run's window, in PSF widths
_CANDIDATES = 16  # windows, of which the busiest is taken


def tuned(frame: Frame, plan: Plan) -> Plan:
    """The plan, with the weights, blend or radius that its trials give on this frame."""
    if plan.trials & (Trial.WEIGHTS | Trial.BLEND):
        plan = by_sure(frame, plan)
    if Trial.FILL in plan.trials:
        plan = by_held_out_samples(frame, plan)
    if Trial.RADIUS in plan.trials:
        bounded = plan.problem.regulariser.constrained(_residual(frame, plan))
        plan = replace(plan, problem=replace(plan.problem, weights=bounded))
    return replace(plan, trials=plan.trials & Trial.SCHEDULE, rival=None, alternative=None)


def strengthened(plan: Plan, strength: float) -> Plan:
    """The plan at a `--strength`."""
    method, chosen = plan.method.strengthened(plan.problem.weights, strength)
    if plan.hold:
        chosen = plan.hold.strengthened(chosen, strength)[1]
    blends = tuple(blend.strengthened(strength) for blend in plan.blends)
    return replace(
        plan, method=method, problem=replace(plan.problem, weights=chosen), blends=blends
    )


def _residual(frame: Frame, plan: Plan) -> float:
    """The l1 norm of what a pilot estimate that ignores the impulses leaves unexplained."""
    crop, problem, ranges = frame.whole(), plan.problem, plan.problem.measurements.ranges
    found, described = find_impulses(crop, ranges), statistics(frame.observation, crop, ranges)
    measurements = replace(problem.measurements, impulses=found, statistics=described)
    ignoring = replace(problem, measurements=measurements)
    pilot = replace(ignoring, weights=Weights(pilot=weights.by_rule(ignoring))).on(crop).pilot
    term = problem.on(crop).data_term
    return losses.length(term.operator.apply(pilot) - term.data, 1)


def scheduled(plan: Plan, tried: Solution) -> Plan:
    """Fix the iterations and steps to those that a pilot run on the busiest window needed.

    A large picture then spends nothing on convergence checks, takes as many iterations as a small
    one, and comes out the same whole and in tiles.
    """
    method = plan.method
    if not (isinstance(method, Variational) and tried.converged and tried.schedule):
        return plan
    method = replace(method, options=replace(method.options, schedule=tried.schedule))
    why = "as many as the busiest crop needed"
    return replace(plan, method=method, reasons=plan.reasons._replace(stop=why))


def busiest(frame: Frame) -> Runs:
    """The window that has most detail; or all of a frame that is not much larger."""
    space, forward = frame.observation.layout.space, frame.observation.forward
    if frame.observation.graph or forward.boundary == "periodic":  # neither can be cut
        return whole(space)
    sides, left = list(space), PILOT_PIXELS / math.prod(forward.factors)
    for done, axis in enumerate(np.argsort(space, kind="stable")):
        across = _PSFS_ACROSS * forward.psf_shape[axis] / forward.factors[axis]
        wanted = max(left ** (1 / (len(space) - done)), across)
        sides[axis] = min(space[axis], 2 * math.ceil(wanted / 2))
        left /= sides[axis]
    if 3 * math.prod(sides) > math.prod(space):
        return whole(space)
    count, along = round(_CANDIDATES ** (1 / len(space))), []
    for n, side in zip(space, sides, strict=True):
        # Even starts keep a mosaic in phase.
        starts = sorted({(n - side) * (2 * k + 1) // (4 * count) * 2 for k in range(count)})
        along.append([[slice(at, at + side)] for at in starts])
    return list(max(itertools.product(*along), key=lambda runs: _activity(frame, runs)))


def _activity(frame: Frame, runs: Runs) -> float:
    crop = frame.take(runs)
    values = crop.views[0].astype(np.float64)
    if crop.known is not None:
        values = np.where(crop.known[0], values, np.nan)
    return float(np.nansum(np.square(values[..., 2:] - values[..., :-2])))
