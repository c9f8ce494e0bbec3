"""Align signals, stacks and time series by translation alone, found by phase correlation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from dctv_cli import budget
from dctv_cli.estimates.smoothing import fill, local_mean
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout, Planes, Source
from dctv_cli.observing.observation import Observation
from dctv_cli.tasks.fuse import memory

_LARGEST_SIDE = 1024  # of the central window that is compared


def aligned(observation: Observation) -> tuple[Observation, list[list[float]]]:
    """The observation with its views moved, and the shift that was applied to each.

    Whole pixels are moved by indexing, and the rest of the shift joins the view's PSF. Nothing is
    interpolated, so the noise stays white, and what a view never saw is simply missing from it.
    """
    from skimage.registration import phase_cross_correlation

    first, *others = (_landmarks(observation, view) for view in observation.views)
    shifts = [np.zeros(first.ndim)]
    for other in others:
        shifts += [phase_cross_correlation(first, other, upsample_factor=50, normalization=None)[0]]
    views, psfs = [], []
    for view, shift, psf in zip(observation.views, shifts, observation.forward.psfs, strict=True):
        steps = np.round(shift).astype(int)
        views.append(_Moved(view, observation.layout, steps.tolist(), observation.result_dtype))
        psfs.append(_displaced(psf, (steps - shift) * observation.forward.factors))
    moved = replace(observation, views=views, forward=replace(observation.forward, psfs=psfs))
    return moved, [shift.tolist() for shift in shifts]


def expect_aligning(observation: Observation) -> None:
    """Note the memory that `aligned` will take."""
    pixels = math.prod(min(n, _side(observation)) for n in observation.layout.space)
    need = memory.shifts(pixels, observation.channels, len(observation.views))
    budget.expects(need, "aligning the views")


def _side(observation: Observation) -> int:
    return _LARGEST_SIDE if len(observation.layout.space) < 3 else _LARGEST_SIDE // 4


def _landmarks(observation: Observation, view: Source) -> Array:
    """The view's centre, band-passed to what survives blur and noise, and faded at the borders."""
    layout, side = observation.layout, _side(observation)
    centre = [[slice(max((n - side) // 2, 0), min((n + side) // 2, n))] for n in layout.space]
    values = Planes(view, layout, layout.frames[0], slice(0, observation.channels)).read(centre)
    values = fill(values.astype(np.float64), np.isfinite(values)).mean(axis=0)
    detail = scipy.ndimage.gaussian_filter(values, 1) - local_mean(values, values.ndim, 5)
    for fade in np.ix_(*(scipy.signal.windows.tukey(n + 2, 0.3)[1:-1] for n in detail.shape)):
        detail *= fade
    return detail / (np.abs(detail).max() or 1) + 1e-12


def _displaced(psf: Array, shift: Array) -> Array:
    for axis, fraction in enumerate(shift):
        if abs(fraction) > 0.05:
            at = np.arange(-(reach := 3 + int(abs(fraction))), reach + 1) - fraction
            lanczos = np.sinc(at) * np.sinc(at / 3) * (np.abs(at) < 3)
            shape = [-1 if each == axis else 1 for each in range(psf.ndim)]
            kernel = (lanczos / lanczos.sum()).reshape(shape)
            psf = scipy.signal.convolve(psf, kernel, method="direct")
    return psf


class _Moved:
    """A source shifted by whole pixels, with NaN where it has no data."""

    def __init__(
        self, source: Source, layout: Layout, steps: Sequence[int], dtype: np.dtype
    ) -> None:
        self._source, self.shape, self.dtype = source, layout.shape, dtype
        along = dict(zip(layout.space_axes, steps, strict=True))
        self._steps = [along.get(axis, 0) for axis in layout.axes]

    def __getitem__(self, index: tuple[int | slice, ...]) -> Array:
        there: list[int | slice] = []
        margins = []
        for part, step, length in zip(index, self._steps, self.shape, strict=True):
            if isinstance(part, int):
                there.append(part)
                continue
            start, stop, _ = part.indices(length)
            low, high = (min(max(end - step, 0), length) for end in (start, stop))
            there.append(slice(low, high))
            before = min(max(step - start, 0), stop - start)
            margins.append((before, stop - start - before - (high - low)))
        values = np.asarray(self._source[tuple(there)], self.dtype)
        return np.pad(values, margins, constant_values=np.nan)
