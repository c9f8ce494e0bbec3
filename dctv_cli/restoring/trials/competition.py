"""Let the candidates for denoising compete by SURE, on a crop of blocks from all over the frame.

They are the network, the plan's model and its rival at their best weights, linear filters, and the
data as they are. The winner is the best blend of the network or one model with the last two.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dctv_cli.estimates import blending, risk, rules
from dctv_cli.estimates.blending import Blend
from dctv_cli.layout import Runs, scattered, whole
from dctv_cli.methods.plug_and_play import Filter
from dctv_cli.models.model import Model
from dctv_cli.observing.measurements import PILOT_PIXELS
from dctv_cli.observing.observation import Frame
from dctv_cli.problems.problem import CropProblem
from dctv_cli.progress import watched_by
from dctv_cli.restoring import weights
from dctv_cli.restoring.plan import Plan, Trial

# The shares of the error that a blend must gain, since SURE is itself noisy, and the slower rival.
_FOR_BLEND, _FOR_RIVAL = 0.03, 0.1
_FINER = 0.1  # of the usual nudge, which a network would take for noise that it was not told of
_LOUD = 3  # times the typical noise; noisier pixels count for less


class _Entry(NamedTuple):
    """A plan at its best, with SURE of its estimate away from peaks, and at them."""

    plan: Plan
    error: float
    at_peaks: float


def by_sure(frame: Frame, plan: Plan) -> Plan:
    """The plan or its alternative, with the weights and the blend that minimise SURE."""
    problem, space = plan.problem, frame.observation.layout.space
    runs = scattered(space, PILOT_PIXELS, 32 if len(space) > 1 else 1024)
    runs = whole(space) if problem.regulariser.graph else runs
    crop = frame.take(runs)
    samples = _samples(problem.on(crop), runs)
    entries = []
    for each in filter(None, (plan, plan.alternative)):
        enter = _of_denoiser if isinstance(each.method, Filter) else _of_models
        entries.append(enter(each, each.problem.on(crop), samples))
    first, last = entries[0], entries[-1]
    if first is last:
        return first.plan
    # The hold does not protect points, so the denoiser must do better on them too.
    keeps_points = first.at_peaks <= last.at_peaks or not problem.measurements.background.has_peaks
    winner = first if first.error < last.error and keeps_points else last
    why = "its SURE is the lower, of the network and total variation"
    return replace(winner.plan, reasons=winner.plan.reasons._replace(method=why))


def _of_denoiser(plan: Plan, problem: CropProblem, samples: Sequence[risk.Sample]) -> _Entry:
    assert isinstance(plan.method, Filter)
    colours, start = problem.colour_space, problem.data_term.start
    nudged = start + _FINER * risk.NUDGE * colours.join([sample.draw for sample in samples])
    with watched_by(None):
        plain, moved = (plan.method.filtered(each, problem) for each in (start, nudged))
    results = colours.split(plain), colours.split(plain + (moved - plain) / _FINER)
    estimates = [*map(risk.Estimates, *results)]
    alone = _scored(replace(plan, trials=Trial.NONE), problem, samples, estimates)
    if alone.error < 0:  # the noise is overrated, and SURE would favour whatever smooths the most
        return alone._replace(error=-math.inf)
    return _scored(plan, problem, samples, estimates)


def _of_models(plan: Plan, crop: CropProblem, samples: Sequence[risk.Sample]) -> _Entry:
    """The plan's model or its rival, at its best weights."""
    problem, reasons = plan.problem, plan.reasons._replace(weights="they minimise SURE on a crop")
    measurements, axes = problem.measurements, crop.data_term.start.ndim - 1
    # The rule is fitted to pictures. A signal's flat stretches are far longer, and bear more.
    is_signal = axes == 1 and not problem.regulariser.graph
    guesses = [weight * (4 if is_signal else 1) for weight in problem.weights.pilot]
    chosen, estimates = _best_weights(crop, problem.regulariser.pilot, samples, guesses)
    best = _scored(plan, crop, samples, estimates)
    # The rival is the smoother model. It loses most at peaks, which SURE is not shown, and is
    # worth its time only on a picture that takes much smoothing.
    is_smooth = chosen[0] > measurements.best_noise[0].sigma / 2
    if plan.rival and is_smooth and not measurements.background.has_peaks:
        theirs, estimates = _best_weights(crop, plan.rival, samples, chosen)
        rival = _scored(plan, crop, samples, estimates)
        if rival.error < best.error - _FOR_RIVAL * abs(best.error):
            best, chosen = rival, theirs
            reasons = reasons._replace(prior="its SURE is clearly the lower")
            problem = replace(problem, regulariser=replace(problem.regulariser, model=plan.rival))
    colours, found = problem.colour_space, np.array(chosen)
    for number, group in enumerate(colours.groups if axes > 1 else ()):
        noises = measurements.best_noise[group]
        found[number] = rules.with_blotches(found[number], noises, colours.is_chroma(group))
    if colours.basis is not None:
        found[1] = max(found[1], found[0] / 4)  # colour with no noise suggests no weight
    final = problem.weights._replace(final=weights.for_model(found, problem))
    problem = replace(problem, weights=final)
    return best._replace(plan=replace(best.plan, problem=problem, reasons=reasons))


def _samples(problem: CropProblem, runs: Runs) -> list[risk.Sample]:
    """What SURE is computed from, for each group of channels."""
    start, noises = problem.data_term.start, problem.measurements.best_noise
    counts = np.ones(start.shape[1:], start.dtype)
    if problem.crop.usable is not None:  # a smooth fill has no noise to remove
        counts *= problem.crop.usable[0].all(axis=0)
    draws = risk.draw_noise(noises, start.shape[1:], start.dtype) * counts
    for axis, own in enumerate(runs):  # the joins of the blocks are no part of the picture
        seam = min(3, (own[0].stop - own[0].start) // 8)
        for join in np.cumsum([run.stop - run.start for run in own[:-1]], dtype=int):
            np.moveaxis(counts, axis, 0)[join - seam : join + seam] = 0
    colours, samples = problem.colour_space, []
    parts = colours.split(start)
    for group, data, level in zip(colours.groups, parts, problem.levels, strict=True):
        noise = noises[group.start]
        if noise.is_poisson:  # a pixel's own count is an unbiased variance, even for lone photons
            light = data if colours.basis is None else parts[0]
            level = np.sqrt(np.maximum(1 + noise.slope * (light - noise.brightness), 0))
        draw = draws[group] if level is None else (draws[group] * level).astype(start.dtype)
        samples.append(risk.Sample(data, draw, np.broadcast_to(counts, data.shape)))
    return samples


def _best_weights(
    problem: CropProblem, model: Model, samples: Sequence[risk.Sample], guesses: Sequence[float]
) -> tuple[list[float], list[risk.Estimates | None]]:
    """For each group of channels, the best weight as for the pilot model, and its estimates."""
    regulariser, found, estimates = problem.regulariser, [], []
    rate = regulariser.rate(model) / regulariser.rate(regulariser.pilot)
    for sample, guess, level in zip(_fair(problem, samples), guesses, problem.levels, strict=True):
        prior = model.fused_prior(problem.plain_domain, sample.data, rate * guess, level)
        weight, own = risk.best_weight(prior, sample)
        found.append(weight / rate)
        estimates.append(own)
    return found, estimates


def _scored(
    plan: Plan, problem: CropProblem, samples: Sequence[risk.Sample],
    estimates: Sequence[risk.Estimates | None],
) -> _Entry:  # fmt: skip
    """The entry of a plan that gives these estimates, blended where that is clearly better."""
    blends, total, at_peaks, gains = [], 0.0, 0.0, problem.grid.gains
    peaks = 1 - problem.away_from_peaks
    each = zip(samples, _fair(problem, samples), estimates, problem.sigmas, strict=True)
    for sample, fair, own, sigma in each:
        blends.append(Blend())
        if own is None:
            continue
        error = risk.sure(fair, own)
        if Trial.BLEND in plan.trials:  # it is judged as it will be applied, stars included
            blend = blending.best_blend(fair, own, gains)
            gain = risk.sure(sample, own) - blending.sure_of(blend, sample, own, sigma, gains)
            if gain > _FOR_BLEND * abs(error):
                blends[-1], error = blend, error - gain
        total += error
        at_peaks += risk.sure(sample._replace(importance=sample.importance * peaks), own)
    return _Entry(replace(plan, blends=tuple(blends)), total, at_peaks)


def _fair(problem: CropProblem, samples: Sequence[risk.Sample]) -> Iterator[risk.Sample]:
    """The samples, so that no bright star decides for the rest, by its noise or by its slopes."""
    usual = problem.away_from_peaks
    for sample, level in zip(samples, problem.levels, strict=True):
        emphasis = usual if level is None else usual * np.minimum(_LOUD / level, 1)
        yield sample._replace(importance=sample.importance * emphasis)
