"""Merge a burst into one picture, with no more memory for many views than for two."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot
from dctv_cli.layout import Layout, Planes, whole
from dctv_cli.observing.observation import Observation
from dctv_cli.observing.units import Units
from dctv_cli.operators import warp
from dctv_cli.tasks.fuse.burst import View

_STEPS = 20  # of conjugate gradients
_BENDING = 0.002  # the weight of smoothness: only enough to bridge gaps between samples


class Merged(NamedTuple):
    values: Array  # in grey levels
    precision: Array  # the inverse of the noise's variance at each pixel; 0 where no view saw it

    @property
    def usual_precision(self) -> float:
        return float(np.quantile(self.precision[::3, ::3], 0.75)) or 1.0


def mean(views: Iterable[View]) -> Merged:
    """The weighted mean. It is kept as it runs, so that what one view alone saw stays exact."""
    values: Array = np.zeros((), np.float32)
    total = variance = values
    for view in views:
        weight = view.used * np.float32(view.weight)
        total = total + weight
        share = weight / np.maximum(total, np.float32(1e-30))
        values = values + share * (view.values - values)
        variance = np.square(1 - share) * variance + np.square(share) * np.float32(view.variance)
    return Merged(values, (total > 0) / np.maximum(variance, np.float32(1e-20)))


def finer(views: Iterable[View], factor: int) -> Merged:
    """Fit a picture on a finer grid to the samples of all the views, by least squares.

    It is still blurred by the area of a pixel, whose centre is half a step off at an even factor.
    """
    samples: list[tuple[warp.Warp, Array, float]] = []
    shift = (factor - 1) / 2 - (1 - factor % 2) / 2

    def accumulated(view: View) -> View:
        frame, shape = view.frame, view.used.shape
        back = warp.Warp(np.linalg.inv(frame.warp.matrix))
        places = back.places(shape)
        used = warp.inside(places, shape) & (warp.sampled(view.used[None], places)[0] > 0.9)
        used &= True if frame.known is None else frame.known
        weights = used * np.float32(view.weight)
        warp.spread(weights * frame.values, factor * places + shift, right_side)
        samples.append((back, np.packbits(used), view.weight))
        return view

    views = iter(views)
    first = next(views)
    shape, fine = first.used.shape, tuple(factor * n for n in first.used.shape)
    right_side = np.zeros((len(first.values), *fine), np.float32)
    coarse = mean(map(accumulated, itertools.chain([first], views)))

    def normal(x: Array) -> Array:
        out = _BENDING * sum(weight for *_, weight in samples) * _laplacian(_laplacian(x))
        for back, used, weight in samples:
            places = factor * back.places(shape) + shift
            mask = np.unpackbits(used, count=places[0].size).reshape(shape)
            weights = mask * np.float32(weight)
            warp.spread(weights * warp.sampled(x, places), places, out)
        return out

    centres = (np.indices(fine, np.float32) - shift) / factor
    x = warp.sampled(coarse.values, centres)
    residual = right_side - normal(x)
    direction, size = residual.copy(), dot(residual, residual)
    for _ in range(_STEPS):
        pushed = normal(direction)
        if not (curvature := dot(direction, pushed)) > 0:
            break
        x += size / curvature * direction
        residual -= size / curvature * pushed
        before, size = size, dot(residual, residual)
        direction = residual + size / before * direction
    return Merged(x, coarse.precision.repeat(factor, 0).repeat(factor, 1) / factor**2)


def stored(
    planes: Array, seen: Array, observation: Observation, layout: Layout, units: Units
) -> Array:
    """The planes as a view in `layout`, with the first view's alpha, and no-data where unseen."""
    values, first = units.outward(planes), observation.frames[0]
    np.copyto(values, np.nan if observation.nodata is None else observation.nodata, where=~seen)
    view = np.empty(layout.shape, values.dtype)
    Planes(view, layout, (), slice(len(values))).fill(values)
    if observation.alpha:
        alpha = first.carried_opacity(whole(observation.layout.space))
        Planes(view, layout, (), slice(len(values), None)).fill(alpha)
    return view


def as_observation(merged: Merged, observation: Observation, units: Units) -> Observation:
    """The merged burst as an observation of one view, noisier where fewer views were used."""
    seen, layout = merged.precision > 0, observation.result
    view = stored(merged.values, seen, observation, layout, units)
    maps = {name: each for name, each in observation.maps.items() if name != "mask"}
    usual = merged.usual_precision
    level = np.sqrt(usual / local_mean(np.maximum(merged.precision, usual / 50), 2, 1))
    if level.max() > 1.05:
        maps["noise_level"] = level, Layout("YX", level.shape)
    forward = replace(observation.forward, psfs=[], factors=(1, 1), direct=True)
    return replace(
        observation, views=[view], layout=layout, forward=forward, maps=maps, invert_mask=False,
        holes_in_alpha=False, specks=None, noise={},
    )  # fmt: skip


def _laplacian(values: Array) -> Array:
    padded = np.pad(values, [(0, 0), (1, 1), (1, 1)], "edge")
    below, above = padded[:, 2:, 1:-1], padded[:, :-2, 1:-1]
    return 4 * values - below - above - padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2]
