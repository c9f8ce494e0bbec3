"""The steps that may follow a method, each from grey levels to grey levels."""

import functools

import numpy as np

from dctv_cli.estimates.background import with_faint_points
from dctv_cli.estimates.edges import orientation
from dctv_cli.kernels import Array
from dctv_cli.problems.problem import CropProblem
from dctv_cli.restoring.plan import Step


def _contours(values: Array, problem: CropProblem) -> Array:
    return problem.forward.without_jags(values)


def _faint_points(values: Array, problem: CropProblem) -> Array:
    colours, noise = problem.colour_space, problem.measurements.best_noise
    parts, noisy = [*colours.split(values)], colours.split(problem.data_term.start)
    for number, (group, level) in enumerate(zip(colours.groups, problem.levels, strict=True)):
        own = noise[group.start]
        if not own.has_few_photons and not colours.is_chroma(group):
            sigma = own.severity * (1 if level is None else level)
            parts[number] = with_faint_points(parts[number], noisy[number], sigma)
    restored = colours.join(parts)
    return restored if problem.floor is None else np.maximum(restored, problem.floor)


def _non_negative(values: Array, problem: CropProblem) -> Array:
    return np.maximum(values, 0)


def _hedged(share: float, values: Array, problem: CropProblem) -> Array:
    if values.ndim != 3 or min(values.shape[1:]) < 2:
        return values
    return values + share * (1 - orientation(values, 3)[1]) ** 2 * (problem.pilot - values)


def hedging(share: float) -> Step:
    """Go back towards the pilot estimate by this share, where the picture has no direction."""
    why = "texture with no direction cannot be predicted"
    return Step("blend with the smooth fill", why, functools.partial(_hedged, share))


CONTOURS = Step("smooth along contours", "the prior leaves them jagged", _contours)
FAINT_POINTS = Step("put back faint points", "the background is empty", _faint_points)
NON_NEGATIVE = Step("clip at 0", "counts are never negative", _non_negative)
