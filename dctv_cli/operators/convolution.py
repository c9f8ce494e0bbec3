"""Convolution tap by tap, which beats a transform for a PSF that is small or of low rank."""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.kernels import Array, taps, threads
from dctv_cli.kernels.arrays import aligned_zeros
from dctv_cli.kernels.simd import LANES

_TAPS_A_TERM = 6  # what its two passes cost by themselves


def separated(psf: Array, dtype: np.dtype) -> tuple[Array, Array]:
    """[term, place] across rows and along them, whose outer products add up to `psf`.

    They are its singular vectors or its columns, whichever cost less.
    """
    matrix = psf.reshape(-1, psf.shape[-1])
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept, used = sizes > 4 * np.finfo(dtype).eps * sizes[0], matrix.any(axis=0)
    ways = [((left * sizes).T[kept], right[kept]), (matrix.T[used], np.eye(len(used))[used])]
    return min(ways, key=cost)


def cost(terms: tuple[Array, Array]) -> int:
    """In taps for each pixel."""
    return sum(map(np.count_nonzero, terms)) + _TAPS_A_TERM * len(terms[0])


class Correlation:
    """result[i] = the sum over t of kernel[t] source[i + t - lead], on planes of values.

    Beyond its ends the source goes on as in `np.pad`, by `mode`.
    """

    def __init__(
        self, kernel: Array, leads: Sequence[int], source: tuple[int, ...],
        result: tuple[int, ...], mode: str, dtype: np.dtype,
    ) -> None:  # fmt: skip
        *across, along = (
            _continued(*axis, mode)
            for axis in zip(source, leads, np.add(result, kernel.shape) - 1, strict=True)
        )
        row_starts = np.arange(0, math.prod(source), source[-1]).reshape(source[:-1])
        extended = np.pad(row_starts[None], [(0, 0)] + [(0, 1)] * len(across), constant_values=-1)
        windows = np.lib.stride_tricks.sliding_window_view(
            extended[(slice(None), *np.ix_(*across))], (1, *kernel.shape[:-1])
        )
        rows = np.array(windows.reshape(math.prod(result[:-1]), -1), order="C")

        # The row's own values start on a cache line, whatever margin comes before them.
        slack = max(-leads[-1], -leads[-1] % LANES)
        lead = slack + leads[-1]
        places = np.flatnonzero((np.arange(len(along)) - leads[-1]) // source[-1])
        originals = np.where(along[places] < 0, -1, lead + along[places])
        margins = np.stack([slack + places, originals], axis=1)

        terms = separated(kernel, dtype)
        lists = (_listed(each, dtype) for each in terms)
        self._filter = taps.Filter(*lists, rows, margins, int(lead), source[-1], result[-1])
        self._columns, self._cost = slack + np.arange(kernel.shape[-1]), cost(terms)
        self._room = (max(slack + len(along), lead + source[-1]) // LANES + 2) * LANES
        self._lines = np.empty(0)

    def __call__(self, source: Array, out: Array, adding: bool = False) -> None:
        source, out = np.ascontiguousarray(source).reshape(len(out), -1), out.reshape(len(out), -1)

        work = out.size * self._cost // 12
        cuts = threads.cuts(len(self._filter.rows), threads.worthwhile(work))
        if len(self._lines) != (parts := cuts.size - 1):
            self._lines = aligned_zeros(parts * self._room, out.dtype).reshape(parts, -1)
        taps.correlate(cuts, self._filter, source, out, self._lines, self._columns, adding)


def _continued(length: int, lead: int, extent: int, mode: str) -> Array:
    """The index that each of `extent` places stands for, starting `lead` before 0; -1 for none."""
    beyond = {"constant_values": -1} if mode == "constant" else {}
    before, skipped = max(lead, 0), max(-lead, 0)
    margins = before, max(extent - lead - length, 0)
    indices = np.pad(np.arange(length), margins, mode, **beyond)  # type: ignore[call-overload]
    return indices[skipped : skipped + extent]


def _listed(weights: Array, dtype: np.dtype) -> taps.Taps:
    terms, places = np.nonzero(weights)
    starts = np.searchsorted(terms, np.arange(len(weights) + 1))
    return taps.Taps(starts, places.copy(), weights[terms, places].astype(dtype))
