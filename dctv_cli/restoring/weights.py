"""Weights from the measurements alone: by the rule, for the task, and for each model."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.estimates import rules
from dctv_cli.estimates.noise import severity
from dctv_cli.kernels import Array
from dctv_cli.observing.measurements import Measurements
from dctv_cli.options.settings import Profile
from dctv_cli.problems.problem import FrameProblem

_LEAST_WEIGHT = 1e-4
_HOLD = 1.2  # sigmas; a tighter hold leaves noise in, and a looser one guarantees less
_CHROMA = 1.8  # colour is smoother than light; fitted to the best weights on colour photographs
_IN_LINEAR_LIGHT = 2.8  # it will be shown with its shadows lifted; fitted to simulated RAW files
# A pilot estimate of a photograph has slopes of about 18 sigma^-0.4 grey levels per pixel, and a
# guide's typical slope is 0.8 of its root mean square.
_PILOT_SLOPE, _PILOT_SLOPE_POWER, _GUIDE_SLOPE = 18, -0.4, 0.8


def by_rule(problem: FrameProblem) -> tuple[float, ...]:
    """Weights for the pilot model, from the noise, the picture's contrast and the blur."""
    forward, measurements, colours = problem.forward, problem.measurements, problem.colour_space
    noise_model, statistics = problem.noise_model, measurements.statistics
    views = len(measurements.noise)
    precisions = measurements.precisions if noise_model.additive else [1.0] * views
    has_sigma_map = bool(measurements.ranges.least_sigma)
    is_measured = "auto" in measurements.given and not has_sigma_map
    passed, pooled = rules.passed(forward.psfs, precisions), float(math.prod(forward.factors))
    if forward.blurs and pooled > 1:  # what the blur has erased, the sampling cannot erase again
        passed = min(passed * pooled, math.hypot(*precisions))
        pooled = max(pooled * min(passed, 1), 1)
    conditions = rules.Conditions(
        contrast=0.0,
        brightness=statistics.brightness,
        passed=passed,
        density=max(statistics.known, 0.01) / pooled,
        psf_error=forward.psf_error * (forward.blurs and is_measured),
        outliers=measurements.impulses.elusive if measurements.impulses else 0.0,
    )
    weights = []
    groups = zip(colours.groups, colours.sizes, statistics.contrasts, strict=True)
    for group, size, contrast in groups:
        conditions = replace(conditions, contrast=contrast, coupling=math.sqrt(size))
        sigma = severity(measurements.best_noise[group])
        gaussian = forward.on_weight * statistics.gain * rules.gaussian_weight(sigma, conditions)
        gaussian *= _CHROMA if colours.is_chroma(group) else 1
        weight = conditions.coupling * noise_model.weight(gaussian, sigma, conditions)
        weights.append(max(weight * _under_sigma_map(measurements), _LEAST_WEIGHT))
    return tuple(weight * problem.regulariser.rate(problem.regulariser.pilot) for weight in weights)


def for_holding(problem: FrameProblem) -> Array:
    """The pilot model's weights in denoising around an estimate, for the noise's coarsest band."""
    measurements, colours, weights = problem.measurements, problem.colour_space, []
    for group in colours.groups:
        noises = measurements.best_noise[group]
        coarsest = math.sqrt(np.mean([noise.spectrum[0] ** 2 for noise in noises]))
        weights.append(_HOLD * rules.with_blotches(coarsest, noises, colours.is_chroma(group)))
    rate = problem.regulariser.rate(problem.regulariser.pilot)
    return np.maximum(weights, _LEAST_WEIGHT) * rate * _under_sigma_map(measurements)


def _under_sigma_map(measurements: Measurements) -> float:
    """The factor on a weight where the loss has each residual over its own sigma."""
    has_map = measurements.ranges.least_sigma
    return (measurements.least_sigma / measurements.sigmas[0]) ** 2 if has_map else 1.0


def for_task(problem: FrameProblem, profile: Profile) -> float:
    """The factor on the rule in an inverse problem with Gaussian noise."""
    grey, colour = profile.weight_factors
    factor = grey if problem.colour_space.basis is None else colour
    return factor * (_IN_LINEAR_LIGHT if problem.measurements.is_poisson else 1)


def for_model(pilot: Array, problem: FrameProblem) -> tuple[float, ...]:
    """The weights at which the problem's model smooths as much as the pilot's."""
    regulariser = problem.regulariser
    rate = regulariser.rate(regulariser.model) / regulariser.rate(regulariser.pilot)
    weights = pilot * rate / _typical_node_weight(problem)
    if regulariser.luma_weight is not None and len(weights) == 2:
        weights = np.sqrt(weights.prod() / regulariser.luma_weight) * np.array(regulariser.shares())
    return tuple(weights.tolist())


def _typical_node_weight(problem: FrameProblem) -> float:
    """The usual value of Couprie's g, without the cost of a pilot estimate."""
    statistics, (chi, epsilon) = problem.measurements.statistics, problem.regulariser.falloff
    if not problem.regulariser.model.weighs_nodes:
        return 1.0
    slope = _PILOT_SLOPE * max(problem.measurements.sigma, 1) ** _PILOT_SLOPE_POWER
    if statistics.guide_slope is not None:
        slope = _GUIDE_SLOPE * statistics.guide_slope
    return statistics.node_weight or math.exp(-chi * slope) + epsilon
