"""Estimate a PSF as the mean of the isolated stars or beads in a picture or a stack."""

from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.kernels import Array

_BRIGHT = 10  # standard deviations of the noise, by which a smoothed peak stands out
_MOST_PEAKS, _MOST_USED = 2000, 60
_REACH = {2: 3.0, 3: 5.0}  # of the PSF, in full widths at half maximum, by the number of axes
_NARROWEST, _WIDEST = 1.25, 24  # widths in pixels; anything narrower is a hot pixel
_ALIKE, _ROUND = 1.25, 2.0  # the largest ratios of widths: between points, and between axes
_ALONE = 0.2  # of a lone bead's height; its diffraction rings are fainter than this
_INTRUDING = 0.03  # of a point's height: a fainter neighbour does not count


class Points(NamedTuple):
    psf: Array
    used: int
    share: float  # of all the peaks, that are such points


def mean_point(values: Array) -> Points | None:
    """The mean point, centred at `size // 2`, or None if there is none. NaN means missing."""
    sky = float(np.nanmedian(values)) if values.ndim < 3 else float(np.nanquantile(values, 0.1))
    light = np.nan_to_num(values - sky).astype(np.float32)
    places, heights = _peaks(light)
    if not len(places):
        return None
    widths = np.array([_widths(light, place) for place in places[: 4 * _MOST_USED]])
    sound = (widths[:, -2:].min(axis=1) >= _NARROWEST) & (widths[:, -2:].max(axis=1) <= _WIDEST)
    sound &= np.isfinite(widths).all(axis=1)
    sound &= [not _is_saturated(light, place) for place in places[: len(widths)]]
    if not sound.any():
        return None
    width = np.quantile(widths[sound][:_MOST_USED], 0.3, axis=0)  # nothing is narrower than a point
    sound &= (np.abs(np.log(widths / width)) < np.log(_ALIKE)).all(axis=1)
    reach = np.ceil(_REACH[light.ndim] * width).astype(int)
    reach = np.minimum(reach, (np.array(light.shape) - 1) // 2)
    if is_one_bead := light.ndim == 3 and bool((heights[1:] < _ALONE * heights[0]).all()):
        reach = np.minimum(np.maximum(places[0], light.shape - places[0] - 1), 2 * _WIDEST)
    candidates = np.flatnonzero(sound).tolist()
    for shrinking in (1, 0.7, 0.5):  # in a crowd, a smaller PSF is better than none
        near = np.maximum(np.ceil(shrinking * reach).astype(int), 1)
        alone = [n for n in candidates if _is_alone(n, places, heights, near + width)]
        alone = alone or [0] * is_one_bead
        whole = [n for n in alone if _is_inside(places[n], near, light.shape)]
        if chosen := (whole or (alone if sound.sum() < 3 else []))[:_MOST_USED]:
            psf = _averaged([_centred(light, places[n], near, width) for n in chosen])
            is_round = width[-2:].max() < _ROUND * width[-2:].min()
            return Points(psf, len(chosen), float(sound.mean()) * is_round)
    return None


def _peaks(light: Array) -> tuple[Array, Array]:
    """The places and heights of the significant peaks, from the highest down."""
    smooth = scipy.ndimage.gaussian_filter(light, 1)
    sigma = robust_deviation(np.diff(light[..., ::4, :])) / 2**0.5
    noise = sigma / (2 * np.pi**0.5) ** (light.ndim / 2)  # what the smoothing leaves
    above = smooth - scipy.ndimage.uniform_filter(smooth, 15)
    is_peak = smooth == scipy.ndimage.maximum_filter(smooth, 5)
    places = np.argwhere(is_peak & (above > max(_BRIGHT * noise, 1e-6 * above.max())))
    heights = above[tuple(places.T)]
    order = np.argsort(-heights, kind="stable")[:_MOST_PEAKS]
    return places[order], heights[order]


def _widths(light: Array, place: Array) -> list[float]:
    """A peak's full width along each axis, at half its height above the surroundings."""
    widths = []
    for axis, at in enumerate(place):
        line = light[(*place[:axis], slice(None), *place[axis + 1 :])]
        base = max(line[max(at - 2 * _WIDEST, 0) : at + 2 * _WIDEST].min(), 0)
        half, sides = (line[at] + base) / 2, []
        for side in (line[at:], line[at::-1]):
            if (end := int(np.argmax(side < half))) > 0:
                sides.append(end - (half - side[end]) / (side[end - 1] - side[end]))
        widths.append(2 * np.mean(sides) if sides else np.inf)
    return widths


def _is_saturated(light: Array, place: Array) -> bool:
    around = light[tuple(slice(max(at - 1, 0), at + 2) for at in place)]
    return bool(np.count_nonzero(around == around.max()) > 2 and around.max() == light.max())


def _is_alone(number: int, places: Array, heights: Array, reach: Array) -> bool:
    near = (np.abs(places - places[number]) <= reach).all(axis=1)
    return int(np.count_nonzero(near & (heights > _INTRUDING * heights[number]))) == 1


def _is_inside(place: Array, reach: Array, shape: tuple[int, ...]) -> bool:
    return bool(((place >= reach) & (place + reach < shape))[-2:].all())


def _centred(light: Array, place: Array, reach: Array, width: Array) -> Array:
    """A cut-out resampled around the point's centroid, with NaN beyond the frame."""
    wide = reach + 3
    start, stop = np.maximum(place - wide, 0), np.minimum(place + wide + 1, light.shape)
    cut = light[tuple(map(slice, start, stop))].astype(float)
    if light.ndim < 3:  # a galaxy or a gradient may lie under it
        cut -= np.median(np.concatenate([cut[0], cut[-1], cut[:, 0], cut[:, -1]]))
    centre, grid = (place - start).astype(float), np.indices(cut.shape).T
    for _ in range(8):
        window = np.exp(-np.square((grid - centre) / (0.6 * width)).sum(axis=-1) / 2).T
        centre = np.array(scipy.ndimage.center_of_mass(cut.clip(0) * window))
    axes = (at + np.arange(-n, n + 1) for at, n in zip(centre, reach, strict=True))
    places = np.array(np.meshgrid(*axes, indexing="ij"))
    inside = ((places.T > -0.5) & (np.array(cut.shape) - 0.5 > places.T)).all(axis=-1).T
    return np.where(inside, scipy.ndimage.map_coordinates(cut, places, mode="nearest"), np.nan)


def _averaged(cuts: list[Array]) -> Array:
    """The mean of the cut-outs, weighted by brightness, without outliers such as hot pixels."""
    stack = np.array(cuts)
    seen = np.isfinite(stack)
    core = (slice(None), *(slice(n // 2 - 1, n // 2 + 2) for n in stack.shape[1:]))
    heights = np.nansum(stack[core], axis=tuple(range(1, stack.ndim)), keepdims=True)
    shapes, weights = np.where(seen, stack / heights, 0), seen * heights
    if len(cuts) >= 5:
        usual = np.median(shapes, axis=0)
        errors = np.abs(shapes - usual) * heights
        weights *= errors <= 5 * np.median(errors) + 0.2 * np.abs(usual) * heights
    return (shapes * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-30)
