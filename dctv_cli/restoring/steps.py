"""The steps that may follow a method, each from grey levels to grey levels."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from dctv_cli.estimates import plate, residuals
from dctv_cli.estimates.blending import Blend
from dctv_cli.estimates.edges import orientation
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.problems.problem import CropProblem
from dctv_cli.restoring.plan import Step

_LOCAL = 8  # the radius of a local mean, in pixels


def blended(values: Array, problem: CropProblem, blends: Sequence[Blend]) -> Array:
    """The estimate, blended with the data and their linear filter in each group of channels."""
    colours, gains = problem.colour_space, problem.grid.gains
    estimates, data = colours.split(values), colours.split(problem.data_term.start)
    each = zip(blends, estimates, data, problem.sigmas, strict=True)
    return colours.join([blend.applied(x, f, sigma, gains) for blend, x, f, sigma in each])


def with_grain(values: Array, problem: CropProblem, share: float) -> Array:
    """The values, with a share of the noise that was removed: as grey, in a colour picture."""
    term = problem.data_term
    gain = np.ones(1, values.dtype) if (own := term.operator.sampling.gain) is None else own[0]
    seen = np.broadcast_to(gain != 0, values.shape)
    removed = np.where(seen, term.data[0] / np.where(seen, gain, 1) - values, 0)
    if problem.colour_space.basis is not None:
        removed = removed.sum(axis=0) / np.maximum(seen.sum(axis=0, dtype=values.dtype), 1)
    return problem.floored(values + share * removed)


def _contours(values: Array, problem: CropProblem) -> Array:
    return problem.forward.without_jags(values)


def _put_back(restore: Callable[..., Array], values: Array, problem: CropProblem) -> Array:
    """Apply a function of `residuals` to each group of channels but chrominance."""
    colours, noise = problem.colour_space, problem.measurements.best_noise
    parts, noisy = [*colours.split(values)], colours.split(problem.data_term.start)
    for number, (group, level) in enumerate(zip(colours.groups, problem.levels, strict=True)):
        own = noise[group.start]
        if not own.has_few_photons and not colours.is_chroma(group):
            sigma = own.spectrum[0] * (1 if level is None else level)
            parts[number] = restore(parts[number], noisy[number], sigma, problem.grid.gains)
    return colours.join(parts)


def _light(values: Array, problem: CropProblem) -> Array:
    lost, axes = problem.data_term.start - values, values.ndim - 1
    if problem.crop.usable is not None:
        lost *= problem.crop.usable[0]
    for _ in range(2):
        lost = local_mean(lost, min(axes, 2), _LOCAL if axes > 1 else 16 * _LOCAL)
    return problem.floored(values + lost)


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


def _plated(share: float, values: Array, problem: CropProblem) -> Array:
    known = problem.data_term.known
    return values if known is None else values + share * (plate.relaxed(values, ~known[0]) - values)


def towards_plate(share: float) -> Step:
    why = "it predicts held-out samples better"
    return Step(f"blend with {share:.0%} of a thin plate", why, functools.partial(_plated, share))


CONTOURS = Step("smooth along contours", "the prior leaves them jagged", _contours)
FAINT_POINTS = Step(
    "put back faint points",
    "the background is empty",
    functools.partial(_put_back, residuals.with_faint_points),
    residuals.REACH,
)
CONTRAST = Step(
    "put back what stands out of the residual",
    "the prior fades small objects",
    functools.partial(_put_back, residuals.with_contrast),
    residuals.REACH,
)
LIGHT = Step("restore the local mean", "the steps before may change it", _light, 2 * _LOCAL)
NON_NEGATIVE = Step("clip at 0", "counts are never negative", _non_negative)
