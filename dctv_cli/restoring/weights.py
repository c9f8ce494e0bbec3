"""Choose the weight of the prior for each group of channels, or the radius of a constraint."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.estimates import risk, rules
from dctv_cli.kernels import Array
from dctv_cli.restoring.measurement import Measurement
from dctv_cli.restoring.method import Fidelity, Regulariser
from dctv_cli.restoring.scene import Excerpt, Frame
from dctv_cli.restoring.statement import Statement, Terms, Weights

_LEAST_WEIGHT = 1e-4
_NO_NOISE = 1e-3  # grey levels
_CHROMA = 1.8  # colour is smoother than light; fitted to the best weights on colour photographs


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
        if is_picture and "auto" in fidelity.sigmas and not fidelity.stated:
            law.doubt(sample, measurement.ranges)
    if fidelity.weight is not None:
        weight = fidelity.weight * (scale if law.quadratic else 1)
        return replace(draft.weights, final=tuple(weight * each for each in regulariser.shares()))
    if fidelity.radius:
        return Weights.bounded(regulariser, fidelity.radius * scale)
    if fidelity.constrained:
        return Weights.bounded(regulariser, fidelity.strength * law.radius(frame, draft))
    return replace(draft.weights, final=_automatic(draft.on(sample)))


def by_rule(sample: Excerpt, draft: Statement) -> tuple[float, ...]:
    """Weights for the plain model, from the noise, the picture's contrast and the blur."""
    camera, measurement, law = draft.camera, draft.measurement, draft.fidelity.law
    colours, views = draft.regulariser.colours, draft.units.inward(sample.views, np.float32)
    known = np.broadcast_to(True if sample.usable is None else sample.usable, views.shape)
    seen = views[known] if known.any() else np.array([78.0, 178.0])  # a photograph's, then
    gain = 1.0 if sample.gain is None else math.sqrt(np.mean(np.square(sample.gain, dtype=float)))
    precisions = measurement.precisions if law.additive else [1.0] * len(views)
    conditions = rules.Conditions(
        contrast=float(seen.std()),
        brightness=float(seen.mean()),
        passed=rules.passed(camera.psfs, precisions),
        density=max(float(known.mean()), 0.01) / math.prod(camera.factors),
        doubtful=camera.blurs and "auto" in draft.fidelity.sigmas and sample.sigma_map is None,
        outliers=measurement.impulses.elusive if measurement.impulses else 0.0,
    )
    weights = []
    for group, size in zip(colours.groups, colours.sizes, strict=True):
        conditions = replace(conditions, coupling=math.sqrt(size))
        if colours.basis is None and len(colours.sizes) > 1 and known[:, group].any():
            conditions = replace(conditions, contrast=float(views[:, group][known[:, group]].std()))
        sigma = measurement.severity(group)
        gaussian = gain * rules.gaussian_weight(sigma, conditions)
        gaussian *= _CHROMA if colours.is_chroma(group) else 1
        weight = conditions.coupling * law.weight(gaussian, sigma, conditions)
        if sample.sigma_map is not None:
            weight *= (measurement.least_sigma / measurement.sigmas[0]) ** 2
        weights.append(max(weight, _LEAST_WEIGHT))
    return tuple(weight * draft.regulariser.rate(draft.regulariser.plain) for weight in weights)


def _automatic(sample: Terms) -> tuple[float, ...]:
    regulariser, fidelity, model = sample.regulariser, sample.fidelity, sample.regulariser.model
    if not model.has_energy:
        return sample.weights.first
    weights = np.array(sample.weights.first)
    if fidelity.law.quadratic and sample.is_direct and sample.excerpt.sigma_map is None:
        weights = _by_risk(sample)
    elif fidelity.law.quadratic:
        weights *= regulariser.weight_factor
    weights *= fidelity.strength * regulariser.rate(model) / regulariser.rate(regulariser.plain)
    weights /= model.typical_node_weight(sample)
    if regulariser.luma_weight is not None and len(weights) == 2:
        weights = np.sqrt(weights.prod() / regulariser.luma_weight) * np.array(regulariser.shares())
    return tuple(weights.tolist())


def _by_risk(sample: Terms) -> Array:
    colours, noise = sample.regulariser.colours, sample.measurement.best_noise
    start, usable = sample.evidence.start, sample.excerpt.usable
    draws = risk.draw_noise(noise, start.shape[1:], start.dtype)
    if usable is not None:  # a smooth fill has no noise to remove
        draws *= usable[0].all(axis=0)
    weights = []
    each = colours.groups, colours.split(start), sample.weights.first, sample.levels
    for group, data, guess, level in zip(*each, strict=True):
        prior = sample.regulariser.plain.single_prior(sample.plain_domain, data, guess, level)
        weight = risk.best_weight(prior, data, draws[group] * (1 if level is None else level))
        weights.append(rules.for_real_noise(weight, noise[group], colours.is_chroma(group)))
    if colours.basis is not None:  # colour that has no noise, as in a grey scan, suggests no weight
        weights[1] = max(weights[1], weights[0] / 4)
    return np.array(weights)
