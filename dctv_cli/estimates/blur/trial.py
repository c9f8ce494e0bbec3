"""Restore a window as a cartoon under a kernel, and measure what comes out (Cho and Lee, 2017).

Under the true kernel each edge becomes one step, so the cartoon is cheap. A false kernel leaves
ramps or adds ripples, which cost more steps or more misfit.
"""

from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blur import kernels, shake
from dctv_cli.estimates.blur.windows import Window
from dctv_cli.kernels import Array

_EDGE_COST = 1e-3
_CELL = 16  # pixels


class Outcome(NamedTuple):
    energies: Array  # of each cell: the misfit, and the cost of its edges
    contrast: float  # the cartoon's standard deviation, over the window's


class Trial:
    def __init__(self, window: Window, side: int) -> None:
        """Prepare a window for kernels of up to `side` of its pixels."""
        lengths = np.add(window.values.shape, side + 4)
        self._frame = tuple(scipy.fft.next_fast_len(int(n), real=True) for n in lengths)
        self._seen, self._blurred = shake.placed(window, self._frame)
        self._laplacian = kernels.laplacian(self._frame)
        self._cost = max(_EDGE_COST, shake.least_cost(window))
        self._cells = [max(n - 8, 0) // _CELL for n in window.values.shape]
        # Cells far from clipped or missing pixels, around which any kernel rings.
        self.is_clear = scipy.ndimage.maximum_filter(self._sums(~window.valid), 3) == 0
        self.unblurred = self.under(np.ones((1, 1)), 1)

    def under(self, kernel: Array, pitch: float) -> Outcome:
        """The outcome under a kernel, one of whose pixels is `pitch` of the window's."""
        transfer, blurred = kernels.resampled_transfer(kernel, self._frame, pitch), self._blurred
        power = np.square(np.abs(transfer))
        smoothing = power / (power + 0.01 * self._laplacian)
        for _ in range(2):  # unobserved pixels take values that the kernel could have made
            predicted = scipy.fft.irfft2(smoothing * scipy.fft.rfft2(blurred), self._frame)
            blurred = np.where(self._seen, blurred, predicted)
        back_projected = transfer.conj() * scipy.fft.rfft2(blurred)
        spectrum, sharp = shake.cartoon(blurred, back_projected, power, self._laplacian, self._cost)
        misfit = np.square(scipy.fft.irfft2(transfer * spectrum, self._frame) - blurred)
        energy = (misfit + shake.edge_costs(sharp, self._cost)) * self._seen
        before, after = (float(each.std(where=self._seen)) + 1e-9 for each in (blurred, sharp))
        return Outcome(self._sums(energy), after / before)

    def _sums(self, values: Array) -> Array:
        rows, columns = self._cells
        inner = values[4 : 4 + rows * _CELL, 4 : 4 + columns * _CELL]
        return inner.reshape(rows, _CELL, columns, _CELL).sum(axis=(1, 3))
