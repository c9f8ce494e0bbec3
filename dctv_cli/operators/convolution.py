"""Convolution tap by tap, which beats a transform for a PSF that is small or of low rank."""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.kernels import Array, taps
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.simd import LANES

_TAPS_A_TERM = 6  # the overhead of a term's two passes, in taps


def separated(psf: Array, dtype: np.dtype) -> tuple[Array, Array]:
    """Separable filters that add up to `psf`: two [term, tap] arrays, across rows and along them.

    They are its singular vectors or its columns, whichever cost less.
    """
    matrix = psf.reshape(-1, psf.shape[-1])
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept, used = sizes > 4 * np.finfo(dtype).eps * sizes[0], np.flatnonzero(matrix.any(axis=0))
    columns = matrix.T[used], np.eye(matrix.shape[1])[used]
    return min(((left * sizes).T[kept], right[kept]), columns, key=cost)


def cost(terms: tuple[Array, Array]) -> int:
    """The cost of applying separable terms, in taps per pixel."""
    return sum(map(np.count_nonzero, terms)) + _TAPS_A_TERM * len(terms[0])


class Correlation:
    """result[i] = the sum over t of kernel[t] source[i + t - lead], on planes of values.

    Beyond its borders the source continues as in `np.pad` with this `mode`.
    """

    def __init__(
        self, kernel: Array, leads: Sequence[int], source: tuple[int, ...],
        result: tuple[int, ...], mode: str, dtype: np.dtype,
    ) -> None:  # fmt: skip
        axes = zip(source, leads, np.add(result, kernel.shape) - 1, strict=True)
        *across, along = (_continued(*axis, mode) for axis in axes)
        # The row's own values start on a cache line, whatever margin comes before them.
        slack = max(-leads[-1], -leads[-1] % LANES)
        lead = int(slack + leads[-1])
        outside = np.flatnonzero((np.arange(len(along)) - leads[-1]) // source[-1])
        originals = np.where(along[outside] < 0, -1, lead + along[outside])

        terms = separated(kernel, dtype)
        self._filter = taps.Filter(
            across=_listed(terms[0], dtype),
            along=_listed(terms[1], dtype),
            rows=_rows(across, source, kernel.shape),
            columns=slack + np.arange(kernel.shape[-1]),
            margins=np.stack([slack + outside, originals], axis=1),
            lead=lead,
            source_width=source[-1],
            width=result[-1],
        )
        self._cost, self._lines = cost(terms), np.empty((0, 0), dtype)
        self._room = (max(slack + len(along), lead + source[-1]) // LANES + 2) * LANES

    def __call__(self, source: Array, out: Array, adding: bool = False) -> None:
        source, out = np.ascontiguousarray(source).reshape(len(out), -1), out.reshape(len(out), -1)
        work = out.size * self._cost // 12
        cuts = threads.cuts(len(self._filter.rows), threads.worthwhile(work))
        if len(self._lines) != (parts := cuts.size - 1):
            self._lines = aligned_zeros(parts * self._room, out.dtype).reshape(parts, -1)
        taps.correlate(cuts, self._filter, source, out, self._lines, adding)


def _continued(length: int, lead: int, extent: int, mode: str) -> Array:
    """The index that each of `extent` places stands for, starting `lead` before 0; -1 for none."""
    beyond = {"constant_values": -1} if mode == "constant" else {}
    before, skipped = max(lead, 0), max(-lead, 0)
    margins = before, max(extent - lead - length, 0)
    indices = np.pad(np.arange(length), margins, mode, **beyond)  # type: ignore[call-overload]
    return indices[skipped : skipped + extent]


def _rows(indices: Sequence[Array], source: tuple[int, ...], kernel: tuple[int, ...]) -> Array:
    """The `rows` table of a `taps.Filter`, from `_continued` of each axis but the last."""
    starts = np.arange(0, math.prod(source), source[-1]).reshape(*source[:-1], 1)
    for axis, each in enumerate(indices):
        starts = np.insert(starts, source[axis], -1, axis).take(each, axis)
    windows = np.lib.stride_tricks.sliding_window_view(starts, (*kernel[:-1], 1))
    return windows.reshape(-1, math.prod(kernel[:-1])).copy()


def _listed(weights: Array, dtype: np.dtype) -> taps.Taps:
    terms, places = np.nonzero(weights)
    starts = np.searchsorted(terms, np.arange(len(weights) + 1))
    return taps.Taps(starts, places.copy(), weights[terms, places].astype(dtype))
