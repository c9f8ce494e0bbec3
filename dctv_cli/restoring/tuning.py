"""Pilot runs that settle the numbers which a plan has left to trial."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.estimates import risk, rules
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.layout import Runs, whole
from dctv_cli.methods.variational import Variational
from dctv_cli.models.model import Model
from dctv_cli.observing.measurements import PILOT_PIXELS, find_impulses, statistics
from dctv_cli.observing.observation import Frame
from dctv_cli.observing.units import SPAN
from dctv_cli.problems.problem import CropProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.progress import watched_by
from dctv_cli.restoring import weights
from dctv_cli.restoring.plan import Plan, Trial
from dctv_cli.restoring.windows import solve_window
from dctv_cli.terms import losses

# Fitted to synthetic cells and terrain, beside Set12. The rival is tried where the pilot model
# wants a heavy weight, in sigmas, and must cut its squared error to this share.
_HEAVY, _CLEARLY_BETTER = 0.6, 0.8
# Where photons are few, SURE fails, and the weight must flatten a lone one.
_PER_PHOTON, _PHOTONS_POWER = 0.9, 0.15
_LOUD = 3  # times the typical noise; noisier pixels count for less in SURE
_PSFS_ACROSS = 4  # the least side of a pilot run's window, in PSF widths
_CANDIDATES = 16  # windows, of which the busiest is taken


def tuned(frame: Frame, plan: Plan, strength: float, tiled: bool) -> Plan:
    """The plan, with the outcome of its trials on this frame."""
    if Trial.WEIGHTS in plan.trials:
        plan = _by_sure(frame, plan, strength)
    if Trial.RADIUS in plan.trials:
        bounded = plan.problem.regulariser.constrained(strength * _residual(frame, plan))
        plan = replace(plan, problem=replace(plan.problem, weights=bounded))
    if Trial.SCHEDULE in plan.trials:
        plan = _scheduled(frame, plan, tiled)
    return replace(plan, trials=Trial.NONE, rival=None)


def _by_sure(frame: Frame, plan: Plan, strength: float) -> Plan:
    """Take the weights that minimise SURE, and the rival model if it is clearly better."""
    problem, reasons = plan.problem, plan.reasons._replace(weights="they minimise SURE on a crop")
    crop, measurements = problem.on(frame.sample(PILOT_PIXELS, 32)), problem.measurements
    colours, noise, start = problem.colour_space, measurements.best_noise, crop.data_term.start
    draws = risk.draw_noise(noise, start.shape[1:], start.dtype)
    if crop.crop.usable is not None:  # a smooth fill has no noise to remove
        draws *= crop.crop.usable[0].all(axis=0)
    best = _minima(crop, problem.regulariser.pilot, draws, problem.weights.pilot)
    is_photograph = colours.basis is not None and not measurements.background.levels
    is_heavy = best[0].weight > _HEAVY * noise[0].sigma and not is_photograph
    why = ""
    if plan.rival and (measurements.has_few_photons or is_heavy):
        rivals = _minima(crop, plan.rival, draws, [each.weight for each in best])
        if measurements.has_few_photons:
            why = "photons are few"
        elif 0 < sum(e.error for e in rivals) < _CLEARLY_BETTER * sum(e.error for e in best):
            why = "its SURE is clearly the lower"
        if why:
            best, reasons = rivals, reasons._replace(prior=why)
            problem = replace(problem, regulariser=replace(problem.regulariser, model=plan.rival))
    found = []
    for group, (weight, _) in zip(colours.groups, best, strict=True):
        own = noise[group]
        if not (why and own[0].is_poisson):
            weight = rules.for_real_noise(weight, own, colours.is_chroma(group))
        if own[0].has_few_photons:
            photons = (own[0].sigma / own[0].gain) ** 2
            weight = max(weight, _PER_PHOTON * own[0].gain * photons**_PHOTONS_POWER)
        found.append(weight)
    if colours.basis is not None:  # colour that has no noise, as in a grey scan, suggests no weight
        found[1] = max(found[1], found[0] / 4)
    final = problem.weights._replace(final=weights.for_model(np.array(found), problem, strength))
    return replace(plan, problem=replace(problem, weights=final), reasons=reasons)


def _minima(
    problem: CropProblem, model: Model, draws: Array, guesses: Sequence[float]
) -> list[risk.Minimum]:
    """SURE's minimum for each group of channels, with weights as for the pilot model."""
    regulariser, colours, start = problem.regulariser, problem.colour_space, problem.data_term.start
    rate, minima = regulariser.rate(model) / regulariser.rate(regulariser.pilot), []
    # One bright star must not decide for all the rest, by its noise or by its slopes.
    usual: Array | float = 1.0
    if problem.measurements.background.has_peaks and not regulariser.graph:
        peaks = (start.max(axis=0) > problem.measurements.ranges.usual[1] + SPAN).astype(np.float32)
        usual = (local_mean(peaks, peaks.ndim, 2) == 0).astype(draws.dtype)
    each = colours.groups, colours.split(start), guesses, problem.levels
    for group, data, guess, level in zip(*each, strict=True):
        prior = model.fused_prior(problem.plain_domain, data, rate * guess, level)
        own = draws[group] * (1 if level is None else level)
        importance = 1.0 if level is None else np.minimum(_LOUD / level, 1)
        minimum = risk.best_weight(prior, data, own, importance * usual)
        minima.append(minimum._replace(weight=minimum.weight / rate))
    return minima


def _residual(frame: Frame, plan: Plan) -> float:
    """The l1 norm of what a pilot estimate that ignores the impulses leaves unexplained."""
    crop, problem, ranges = frame.whole(), plan.problem, plan.problem.measurements.ranges
    found, described = find_impulses(crop, ranges), statistics(frame.observation, crop, ranges)
    measurements = replace(problem.measurements, impulses=found, statistics=described)
    ignoring = replace(problem, measurements=measurements)
    pilot = replace(ignoring, weights=Weights(pilot=weights.by_rule(ignoring))).on(crop).pilot
    term = problem.on(crop).data_term
    return losses.length(term.operator.apply(pilot) - term.data, 1)


def _scheduled(frame: Frame, plan: Plan, tiled: bool) -> Plan:
    """Fix the iterations and steps to those that the busiest window needs.

    A large picture then spends nothing on convergence checks, takes as many iterations as a small
    one, and comes out the same whole and in tiles.
    """
    runs, method = _busiest(frame), plan.method
    assert isinstance(method, Variational)
    if runs == whole(frame.observation.layout.space) and not tiled:
        return plan
    with watched_by(None):
        tried = solve_window(frame, runs, replace(plan, wraps=False))
    if not (tried.converged and tried.schedule):
        return plan
    method = replace(method, options=replace(method.options, schedule=tried.schedule))
    why = "as many as the busiest crop needed"
    return replace(plan, method=method, reasons=plan.reasons._replace(stop=why))


def _busiest(frame: Frame) -> Runs:
    """The window that has most detail; or all of a frame that is not much larger."""
    space, forward = frame.observation.layout.space, frame.observation.forward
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
