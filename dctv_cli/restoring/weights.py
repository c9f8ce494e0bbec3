"""Choose the weight of the prior for each group of channels, or the radius of a constraint."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.estimates import risk, rules
from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.restoring.measurement import Measurement
from dctv_cli.restoring.method import Fidelity, Regulariser
from dctv_cli.restoring.model import Model
from dctv_cli.restoring.scene import Excerpt, Frame
from dctv_cli.restoring.statement import Statement, Terms, Weights
from dctv_cli.restoring.units import SPAN

_LEAST_WEIGHT = 1e-4
_NO_NOISE = 1e-3  # grey levels
_CHROMA = 1.8  # colour is smoother than light; fitted to the best weights on colour photographs
# Fitted to synthetic cells and terrain, beside Set12. The smooth model is tried where the plain one
# wants a heavy weight, in sigmas, and must cut its squared error to this share.
_HEAVY, _CLEARLY_BETTER = 0.6, 0.8
# Where photons are few, Stein's estimate fails, and the weight must flatten a lone one.
_PER_PHOTON, _PHOTONS_POWER = 0.9, 0.15
_IN_LINEAR_LIGHT = 2.8  # it will be shown with its shadows lifted; fitted to simulated RAW files
_LOUD = 3  # times the typical noise
_ROBUST_CONTRAST = 2.5  # a photograph's standard deviation is seldom more, over the robust one


def choose(
    frame: Frame, measurement: Measurement, regulariser: Regulariser, fidelity: Fidelity
) -> Weights:
    camera, law, scale = frame.scene.camera, fidelity.law, measurement.ranges.units.scale
    may_be_exact = not (fidelity.stated or camera.psfs or law.has_outliers)
    if fidelity.exact or (may_be_exact and min(measurement.sigmas) < _NO_NOISE):
        shares = regulariser.shares(exact=True)
        return Weights(shares, shares, radius=0.0)
    draft = Statement(camera, regulariser, fidelity, measurement, Weights())
    if measurement.noise:
        sample = frame.sample(2**16, 32)
        draft = replace(draft, weights=Weights(first=by_rule(sample, draft)))
        is_picture = sample.known is None and sample.views.ndim > 3 and not regulariser.graph
        has_lone_photons = any(noise.is_sparse for noise in measurement.best_noise)
        if is_picture and "auto" in fidelity.sigmas and not (fidelity.stated or has_lone_photons):
            law.doubt(sample, measurement.ranges)
    if fidelity.weight is not None:
        weight = fidelity.weight * (scale if law.quadratic else 1)
        return replace(draft.weights, final=tuple(weight * each for each in regulariser.shares()))
    if fidelity.radius:
        return Weights.bounded(regulariser, fidelity.radius * scale)
    if fidelity.constrained:
        return Weights.bounded(regulariser, fidelity.strength * law.radius(frame, draft))
    return _automatic(draft.on(sample))


def by_rule(sample: Excerpt, draft: Statement) -> tuple[float, ...]:
    """Weights for the plain model, from the noise, the picture's contrast and the blur."""
    camera, measurement, law = draft.camera, draft.measurement, draft.fidelity.law
    colours, views = draft.regulariser.colours, draft.units.inward(sample.views, np.float32)
    known = np.broadcast_to(True if sample.usable is None else sample.usable, views.shape)
    views = views.clip(*measurement.ranges.usual)
    seen = views[known] if known.any() else np.array([78.0, 178.0])  # a photograph's, then
    gain = 1.0 if sample.gain is None else math.sqrt(np.mean(np.square(sample.gain, dtype=float)))
    precisions = measurement.precisions if law.additive else [1.0] * len(views)
    is_measured = "auto" in draft.fidelity.sigmas and sample.sigma_map is None
    conditions = rules.Conditions(
        contrast=_contrast(seen),
        brightness=float(seen.mean()),
        passed=rules.passed(camera.psfs, precisions),
        density=max(float(known.mean()), 0.01) / math.prod(camera.factors),
        doubt=camera.doubt * (camera.blurs and is_measured),
        outliers=measurement.impulses.elusive if measurement.impulses else 0.0,
    )
    weights = []
    for group, size in zip(colours.groups, colours.sizes, strict=True):
        conditions = replace(conditions, coupling=math.sqrt(size))
        if colours.basis is None and len(colours.sizes) > 1 and known[:, group].any():
            conditions = replace(conditions, contrast=_contrast(views[:, group][known[:, group]]))
        sigma = measurement.severity(group)
        gaussian = gain * rules.gaussian_weight(sigma, conditions)
        gaussian *= _CHROMA if colours.is_chroma(group) else 1
        weight = conditions.coupling * law.weight(gaussian, sigma, conditions)
        if sample.sigma_map is not None:
            weight *= (measurement.least_sigma / measurement.sigmas[0]) ** 2
        weights.append(max(weight, _LEAST_WEIGHT))
    return tuple(weight * draft.regulariser.rate(draft.regulariser.plain) for weight in weights)


def _contrast(values: Array) -> float:
    """In linear light, a few highlights would otherwise speak for the shadows."""
    return min(float(values.std()), _ROBUST_CONTRAST * robust_deviation(values - np.median(values)))


def _automatic(sample: Terms) -> Weights:
    regulariser, fidelity, model = sample.regulariser, sample.fidelity, sample.regulariser.model
    if not model.has_energy:
        return replace(sample.weights, final=sample.weights.first)
    weights, smooth = np.array(sample.weights.first), False
    if fidelity.law.quadratic and sample.is_direct and sample.excerpt.sigma_map is None:
        weights, smooth = _by_risk(sample)
    elif fidelity.law.quadratic:
        weights *= regulariser.weight_factor
        weights *= _IN_LINEAR_LIGHT if sample.measurement.is_counted else 1
    model = regulariser.smooth if smooth and regulariser.smooth else model
    weights *= fidelity.strength * regulariser.rate(model) / regulariser.rate(regulariser.plain)
    weights /= model.typical_node_weight(sample)
    if regulariser.luma_weight is not None and len(weights) == 2:
        weights = np.sqrt(weights.prod() / regulariser.luma_weight) * np.array(regulariser.shares())
    return replace(sample.weights, final=tuple(weights.tolist()), smooth=smooth)


def _by_risk(sample: Terms) -> tuple[Array, bool]:
    """Weights as for the plain model, and whether the smooth one does better."""
    regulariser, noise = sample.regulariser, sample.measurement.best_noise
    colours, usable = regulariser.colours, sample.excerpt.usable
    draws = risk.draw_noise(noise, sample.evidence.start.shape[1:], sample.evidence.start.dtype)
    if usable is not None:  # a smooth fill has no noise to remove
        draws *= usable[0].all(axis=0)
    trials = _trials(sample, regulariser.plain, draws, sample.weights.first)
    few_photons = any(each.is_sparse for each in noise)
    is_photograph = colours.basis is not None and not sample.measurement.background
    heavy = trials[0].weight > _HEAVY * noise[0].sigma and not is_photograph
    smooth = False
    if regulariser.smooth and (few_photons or heavy):
        others = _trials(sample, regulariser.smooth, draws, [each.weight for each in trials])
        errors = [sum(each.error for each in own) for own in (others, trials)]
        if smooth := few_photons or 0 < errors[0] < _CLEARLY_BETTER * errors[1]:
            trials = others
    weights = []
    for group, (weight, _) in zip(colours.groups, trials, strict=True):
        own = noise[group]
        if not (smooth and own[0].counted):
            weight = rules.for_real_noise(weight, own, colours.is_chroma(group))
        if own[0].is_sparse:
            photons = (own[0].sigma / own[0].gain) ** 2
            weight = max(weight, _PER_PHOTON * own[0].gain * photons**_PHOTONS_POWER)
        weights.append(weight)
    if colours.basis is not None:  # colour that has no noise, as in a grey scan, suggests no weight
        weights[1] = max(weights[1], weights[0] / 4)
    return np.array(weights), smooth


def _trials(
    sample: Terms, model: Model, draws: Array, guesses: Sequence[float]
) -> list[risk.Trial]:
    regulariser, colours, trials = sample.regulariser, sample.regulariser.colours, []
    rate = regulariser.rate(model) / regulariser.rate(regulariser.plain)
    usual: Array | float = 1.0
    if (ranges := sample.measurement.ranges).has_peaks and not regulariser.graph:
        peaks = (sample.evidence.start.max(axis=0) > ranges.usual[1] + SPAN).astype(np.float32)
        usual = (local_mean(peaks, peaks.ndim, 2) == 0).astype(draws.dtype)
    each = colours.groups, colours.split(sample.evidence.start), guesses, sample.levels
    for group, data, guess, level in zip(*each, strict=True):
        prior = model.fused_prior(sample.plain_domain, data, rate * guess, level)
        own = draws[group] * (1 if level is None else level)
        # One bright star must not decide for all the rest, by its noise or by its slopes.
        counts = 1.0 if level is None else np.minimum(_LOUD / level, 1)
        trial = risk.best_weight(prior, data, own, counts * usual)
        trials.append(trial._replace(weight=trial.weight / rate))
    return trials
