"""Let the candidates for denoising compete by SURE, on a crop of blocks from all over the frame.

They are the plan's model and its rival at their best weights, linear filters, and the data as they
are. The winner is the best blend of one model with the others.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dctv_cli.estimates import blending, risk, rules
from dctv_cli.estimates.blending import Blend
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.layout import Runs, scattered, whole
from dctv_cli.models.model import Model
from dctv_cli.observing.measurements import PILOT_PIXELS
from dctv_cli.observing.observation import Frame
from dctv_cli.observing.units import SPAN
from dctv_cli.problems.problem import CropProblem
from dctv_cli.restoring import weights
from dctv_cli.restoring.plan import Plan, Trial

# The shares of the error that a blend must gain, since SURE is itself noisy, and the slower rival.
_FOR_BLEND, _FOR_RIVAL = 0.03, 0.1
_LOUD = 3  # times the typical noise; noisier pixels count for less


class _Entry(NamedTuple):
    """A model at its best. Weights are as for the pilot model, one for each group of channels."""

    weights: list[float]
    blends: tuple[Blend, ...]
    error: float


def by_sure(frame: Frame, plan: Plan) -> Plan:
    """The plan with the model, the weights and the blend that minimise SURE."""
    problem, reasons = plan.problem, plan.reasons._replace(weights="they minimise SURE on a crop")
    space, measurements = frame.observation.layout.space, problem.measurements
    runs = scattered(space, PILOT_PIXELS, 32 if len(space) > 1 else 1024)
    runs = whole(space) if problem.regulariser.graph else runs
    crop, blends = problem.on(frame.take(runs)), Trial.BLEND in plan.trials
    samples = _samples(crop, runs)
    # The rule is fitted to pictures. A signal's flat stretches are far longer, and bear more.
    is_signal = len(space) == 1 and not problem.regulariser.graph
    guesses = [weight * (4 if is_signal else 1) for weight in problem.weights.pilot]
    best = _entry(crop, problem.regulariser.pilot, samples, guesses, blends)
    # The rival is the smoother model. It loses most at peaks, which SURE is not shown.
    if plan.rival and not measurements.background.has_peaks and _is_smooth(best, crop):
        rival = _entry(crop, plan.rival, samples, best.weights, blends)
        if rival.error < best.error - _FOR_RIVAL * abs(best.error):
            best, reasons = rival, reasons._replace(prior="its SURE is clearly the lower")
            problem = replace(problem, regulariser=replace(problem.regulariser, model=plan.rival))
    colours, found = problem.colour_space, np.array(best.weights)
    for number, group in enumerate(colours.groups if len(space) > 1 else ()):
        noises = measurements.best_noise[group]
        found[number] = rules.with_blotches(found[number], noises, colours.is_chroma(group))
    if colours.basis is not None:
        found[1] = max(found[1], found[0] / 4)  # colour with no noise suggests no weight
    final = problem.weights._replace(final=weights.for_model(found, problem))
    chosen = replace(problem, weights=final)
    return replace(plan, problem=chosen, reasons=reasons, blends=best.blends)


def _is_smooth(entry: _Entry, problem: CropProblem) -> bool:
    """Whether the picture takes enough smoothing for the rival to be worth its time."""
    return entry.weights[0] > problem.measurements.best_noise[0].sigma / 2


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


def _entry(
    problem: CropProblem, model: Model, samples: Sequence[risk.Sample], guesses: Sequence[float],
    may_blend: bool,
) -> _Entry:  # fmt: skip
    regulariser, found, blends, total = problem.regulariser, [], [], 0.0
    rate = regulariser.rate(model) / regulariser.rate(regulariser.pilot)
    usual = _away_from_peaks(problem)
    for sample, guess, level, sigma in zip(
        samples, guesses, problem.levels, problem.sigmas, strict=True
    ):
        # One bright star must not decide for all the rest, by its noise or by its slopes.
        emphasis = usual if level is None else usual * np.minimum(_LOUD / level, 1)
        fair = sample._replace(importance=sample.importance * emphasis)
        prior = model.fused_prior(problem.plain_domain, sample.data, rate * guess, level)
        weight, estimates = risk.best_weight(prior, fair)
        found.append(weight / rate)
        blends.append(Blend())
        if estimates is None:
            continue
        error = risk.sure(fair, estimates)
        if may_blend:  # it is judged as it will be applied, and may not harm the stars either
            gains = problem.grid.gains
            blend = blending.best_blend(fair, estimates, gains)
            gain = risk.sure(sample, estimates) - blending.sure_of(
                blend, sample, estimates, sigma, gains
            )
            if gain > _FOR_BLEND * abs(error):
                blends[-1], error = blend, error - gain
        total += error
    return _Entry(found, tuple(blends), total)


def _away_from_peaks(problem: CropProblem) -> Array | float:
    """1 at most pixels, and 0 around the few that are far brighter."""
    measurements, start = problem.measurements, problem.data_term.start
    if not measurements.ranges.has_peaks or problem.regulariser.graph:
        return 1.0
    peaks = (start.max(axis=0) > measurements.ranges.usual[1] + SPAN).astype(start.dtype)
    return (local_mean(peaks, peaks.ndim, 2) == 0).astype(start.dtype)
