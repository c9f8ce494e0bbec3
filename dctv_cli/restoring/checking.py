"""Judge a result by its residual, its light and its range.

Each window of a frame gives sums, which add up, so the check is the same whole and in tiles.
"""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.estimates.noise import as_stored
from dctv_cli.estimates.rules import PSF_ERROR
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.layout import scattered
from dctv_cli.problems.problem import CropProblem, FrameProblem

_PIXELS = 2**17  # of a window, that are looked at
_CELL = 16  # samples, whose mean shows the coarse part of a residual
_FAR = 0.25  # of the input's span, by which a sample must leave its range
_OUTLIER = 5  # sigmas; a few samples that are further off must not decide
_PEAK = 20  # times the level of a spectrum around it; noise does not reach that
# The limits of `Figures`. The good results of `make harm` stay within them.
_TOO_SMALL, _TOO_LARGE, _STRUCTURE, _LIGHT, _STRAYS, _CONTRAST = 0.3, 1.3, 0.6, 0.02, 0.1, 2.5
_VISIBLE = 1.0  # grey levels; a smaller residual does no harm, whatever its shape


class Sums(NamedTuple):
    """Sums over the samples of a window. Residuals are in sigmas of the local noise."""

    samples: float = 0.0
    squares: float = 0.0  # of the residual
    cells: float = 0.0
    coarse: float = 0.0  # the squares of the cells' residuals, over what the noise would give
    periodic: float = 0.0  # the part of `squares` that lies in peaks of the spectrum
    edges: float = 0.0  # the samples at which the result is steep
    at_edges: float = 0.0  # their part of `squares`
    light: float = 0.0  # the absolute values of the data
    added: float = 0.0  # what the result predicts for the data, less the data
    pixels: float = 0.0  # of the result
    strays: float = 0.0  # those far outside the range of the data
    variation: float = 0.0  # the squares of the result about its mean
    given_variation: float = 0.0  # and those of the data


class Fault(enum.StrEnum):
    DIVERGED = "the solver diverged"
    MISFIT = "the picture does not explain the data to within their noise"
    WILD = "the picture rings, or has left the range of the input"
    DETAIL = "what was removed holds detail of the picture"
    LIGHT = "the mean brightness has changed"


class Figures(NamedTuple):
    residual: float = 0.0  # its RMS, over that of the noise
    structure: float = 0.0  # by how much more of it is coarse than of the noise; 0 for noise
    mean_change: float = 0.0  # as a share of the mean
    strays: float = 0.0  # the share of the pixels
    contrast: float = 1.0  # the standard deviation, over the input's
    at_edges: float = 1.0  # the residual's RMS where the result is steep, over that elsewhere

    @classmethod
    def of(cls, values: Array | None) -> "Figures":
        sums = Sums() if values is None else Sums(*values.tolist())
        squares = _ratio(sums.squares, sums.samples)
        structure = math.sqrt(_ratio(_ratio(sums.coarse, sums.cells), squares)) - 1
        structure = max(structure, math.sqrt(_ratio(sums.periodic, sums.squares - sums.periodic)))
        elsewhere = _ratio(sums.squares - sums.at_edges, sums.samples - sums.edges)
        return cls(
            residual=math.sqrt(squares),
            structure=max(structure, 0.0),
            mean_change=_ratio(sums.added, sums.light),
            strays=_ratio(sums.strays, sums.pixels),
            contrast=math.sqrt(_ratio(sums.variation, sums.given_variation)),
            at_edges=math.sqrt(_ratio(_ratio(sums.at_edges, sums.edges), elsewhere)),
        )


def fault(figures: Figures, problem: FrameProblem, is_first: bool, is_held: bool) -> Fault | None:
    """What is wrong with a result, if anything."""
    forward, measurements = problem.forward, problem.measurements
    has_points = _has_points(problem)
    if figures.strays > _STRAYS or (figures.contrast > _CONTRAST and not has_points):
        return Fault.WILD
    if not problem.noise_model.quadratic or problem.weights.exact:
        return None
    size = figures.residual * measurements.sigma
    if forward.blurs:  # no PSF is exact, and that shows in the residual too
        allowed = math.hypot(measurements.sigma, PSF_ERROR * forward.psf_error)
        return Fault.MISFIT if size > _TOO_LARGE * allowed else None
    harmless = max(_VISIBLE, measurements.compression)  # its error has the shape of the picture
    is_overrated = _is_overrated(figures, problem, is_first, is_held)
    if (is_overrated or figures.structure > _STRUCTURE) and size > harmless:
        return Fault.DETAIL
    return Fault.LIGHT if forward.direct and abs(figures.mean_change) > _LIGHT else None


def _is_overrated(figures: Figures, problem: FrameProblem, is_first: bool, is_held: bool) -> bool:
    """Whether the noise was clearly less than the plan took it to be."""
    noise, is_small = problem.measurements.best_noise[0], figures.residual < 2 * _TOO_SMALL
    # Total variation takes more from edges even at the right noise. The network takes less there.
    follows_edges = is_small and figures.at_edges > 1 + _STRUCTURE / (2 if is_held else 1)
    if "auto" not in problem.measurements.given:
        return follows_edges
    # White noise is measured in the flat regions, but what is taken for correlated may be texture.
    is_coloured = not noise.is_white and len(problem.forward.factors) > 1
    if is_coloured and (
        follows_edges or noise.spectrum[0] > _FAR * np.ptp(problem.measurements.ranges.ends)
    ):
        return True
    return is_first and figures.residual < _TOO_SMALL


def sums(values: Array, problem: CropProblem) -> Array:
    """The `Sums` of a result in grey levels."""
    term, crop, forward = problem.data_term, problem.crop, problem.forward
    blur, data = term.operator.blur, term.data[: len(crop.views)]
    predicted = term.operator.apply(blur.extend(np.ascontiguousarray(values)))[: len(data)]
    used = np.broadcast_to(True if term.known is None else term.known, data.shape)
    used = used if crop.usable is None else used & crop.usable
    # The margin that the blur saw is gone from the result, so its rim cannot be predicted.
    rims = np.minimum(
        -(-(forward.psf_shape // 2) // forward.factors), np.array(data.shape[2:]) // 4
    )
    inner: Any = ..., *(slice(rim, n - rim) for rim, n in zip(rims, data.shape[2:], strict=True))
    data, predicted, used = (_sampled(each[inner], len(rims)) for each in (data, predicted, used))
    start, values = (_sampled(each, len(rims)) for each in (blur.crop(term.start), values))
    residual = np.where(used, predicted - data, 0)
    zero = problem.units.offset * problem.units.scale
    found = Sums(
        light=np.abs(data + zero).sum(where=used, dtype=float), added=residual.sum(dtype=float),
        pixels=values.size, strays=_strays(values, problem),
        variation=_variation(values),
        given_variation=_variation(start) + start.size * _VISIBLE**2,
    )  # fmt: skip
    if problem.measurements.sigma and not problem.weights.exact:
        found = found._replace(**_of_residual(residual, predicted, used, problem))
    return np.array(found, float)


def _of_residual(
    residual: Array, predicted: Array, used: Array, problem: CropProblem
) -> dict[str, float]:
    measurements, axes = problem.measurements, residual.ndim - 2
    noises = measurements.best_noise
    sigmas, coarse = np.array([(each.sigma, each.spectrum[0]) for each in noises]).T ** 2
    if problem.colour_space.basis is not None:  # each stored channel has a share of all three
        sigmas, coarse = np.full(3, sigmas.mean()), np.full(3, coarse.mean())
    for channel, noise in enumerate(as_stored(noises, problem.colour_space)):
        sigma = math.sqrt(sigmas[channel]) * measurements.least_sigma / measurements.sigma
        level = noise.level(local_mean(predicted[:, channel], axes, 1)) if noise.slope else 1
        residual[:, channel] /= max(sigma, 1e-3) * level
    np.clip(residual, -_OUTLIER, _OUTLIER, out=residual)
    totals, counts = _cells(residual), _cells(used.astype(np.float32))
    colour = np.reshape(np.maximum(coarse, 1e-12) / np.maximum(sigmas, 1e-12), (-1, *[1] * axes))
    edges, squares = used & _is_steep(predicted, axes), np.square(residual)
    energy = squares.sum(dtype=float)
    return {
        "edges": np.count_nonzero(edges),
        "at_edges": squares.sum(where=edges, dtype=float),
        "samples": np.count_nonzero(used),
        "squares": energy,
        "periodic": energy * _periodic_share(residual),
        "cells": np.count_nonzero(counts),
        "coarse": (np.square(totals) / np.maximum(counts, 1) / colour).sum(dtype=float),
    }


def _is_steep(values: Array, axes: int) -> Array:
    """The half of the samples around which the values vary most."""
    bends = local_mean(np.abs(values - local_mean(values, axes, 1)), axes, 1)
    return bends > np.median(bends.ravel()[::7])


def _periodic_share(residual: Array) -> float:
    """The share of the energy in sharp peaks of the spectrum, as a regular pattern has them."""
    axes = min(residual.ndim - 2, 2)
    planes = residual.reshape(-1, *residual.shape[-axes:])[:3]
    if min(planes.shape[1:]) < 32:
        return 0.0
    power = np.abs(np.fft.rfftn(planes, axes=range(1, axes + 1))) ** 2
    level = np.exp(local_mean(np.log(power + 1e-12), axes, 8))
    return _ratio(float(power.sum(where=power > _PEAK * level)), float(power.sum()))


def _cells(values: Array) -> Array:
    """The sums of [view, channel, *space] over cells that lie within a plane."""
    axes = range(max(values.ndim - 2, 2), values.ndim)
    side = round(_CELL ** (1 / len(axes)))
    for axis in axes:
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], side), axis)
    return values


def _sampled(values: Array, axes: int) -> Array:
    """Blocks from all over the last axes, laid end to end."""
    for axis, runs in enumerate(scattered(values.shape[-axes:], _PIXELS, 32), values.ndim - axes):
        values = values.take(np.r_[*runs], axis) if len(runs) > 1 else values
    return values


def _has_points(problem: FrameProblem) -> bool:
    """Whether a right result may rise far above the data, as points do when a blur is undone."""
    found = problem.measurements
    return problem.forward.blurs and (found.background.is_sparse or found.ranges.has_peaks)


def _strays(values: Array, problem: FrameProblem) -> int:
    low, high = problem.measurements.ranges.ends
    margin = _FAR * (high - low) + _VISIBLE
    above = 0 if _has_points(problem) else np.count_nonzero(values > high + margin)
    return int(above + np.count_nonzero(values < low - margin))


def _variation(values: Array) -> float:
    return sum(float(each.var(dtype=float)) * each.size for each in values)


def _ratio(a: float, b: float) -> float:
    return a / b if b else 0.0
