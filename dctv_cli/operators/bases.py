"""Orthogonal transforms in which blurs and Laplacians are diagonal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # its fft is loaded at first use, which denoising never makes

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot
from dctv_cli.kernels.runtime import threads


@dataclass(frozen=True)
class Cosines:
    """The DCT over the last axes: the basis of a frame that is mirrored at its borders."""

    shape: tuple[int, ...]

    def forward(self, values: Array) -> Array:
        return scipy.fft.dctn(values, **self._options())

    def inverse(self, spectrum: Array) -> Array:
        return scipy.fft.idctn(spectrum, **self._options())

    def frequencies(self) -> tuple[Array, ...]:
        return np.ix_(*(np.pi * np.arange(length) / length for length in self.shape))

    def total(self, power: Array) -> float:
        """The sum over all frequencies of a quantity that is even in them."""
        return float(power.sum(dtype=np.float64))

    def energy(self, spectrum: Array) -> float:
        return dot(spectrum, spectrum)

    def _options(self) -> dict[str, Any]:
        workers = threads.worthwhile(4 * int(np.prod(self.shape)))
        axes = tuple(range(-len(self.shape), 0))
        return {"s": self.shape, "axes": axes, "norm": "ortho", "workers": workers}


@dataclass(frozen=True)
class Waves(Cosines):
    """The real FFT: the basis of a frame that wraps around. Smaller inputs are zero-padded."""

    def forward(self, values: Array) -> Array:
        return scipy.fft.rfftn(values, **self._options())

    def inverse(self, spectrum: Array) -> Array:
        return scipy.fft.irfftn(spectrum, **self._options())

    def frequencies(self) -> tuple[Array, ...]:
        cycles = [*map(np.fft.fftfreq, self.shape[:-1]), np.fft.rfftfreq(self.shape[-1])]
        return np.ix_(*(2 * np.pi * axis for axis in cycles))

    def total(self, power: Array) -> float:
        mirrored = power[..., 1 : (self.shape[-1] + 1) // 2]  # these stand for two frequencies
        return super().total(power) + super().total(mirrored)

    def energy(self, spectrum: Array) -> float:
        return self.total(np.abs(spectrum) ** 2)
