"""Orthogonal transforms in which blurs and Laplacians are diagonal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # scipy.fft loads at first use, and denoising never uses it

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot
from dctv_cli.kernels.runtime import threads


@dataclass(frozen=True)
class Cosines:
    """The DCT over the last axes: the basis of a frame that is mirrored at its borders."""

    shape: tuple[int, ...]

    def forward(self, values: Array) -> Array:
        return scipy.fft.dctn(values, **self._options())

    def inverse(self, spectrum: Array, corner: tuple[int, ...] = ()) -> Array:
        """The values of the frame, or of its first `corner` along each axis."""
        return scipy.fft.idctn(spectrum, **self._options())[..., *map(slice, corner)]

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
        if len(self.shape) < 3:
            return scipy.fft.rfftn(values, **self._options())
        # The planes of zero padding need no 2-D transform.
        planes, depth = self._stack_options()
        return scipy.fft.fftn(scipy.fft.rfftn(values, **planes), overwrite_x=True, **depth)

    def inverse(self, spectrum: Array, corner: tuple[int, ...] = ()) -> Array:
        window = ..., *map(slice, corner)
        if len(corner) < 3:
            return scipy.fft.irfftn(spectrum, **self._options())[window]
        planes, depth = self._stack_options()
        stack = scipy.fft.ifftn(spectrum, **depth)
        return scipy.fft.irfftn(stack[..., : corner[0], :, :], **planes)[window]

    def frequencies(self) -> tuple[Array, ...]:
        cycles = [*map(np.fft.fftfreq, self.shape[:-1]), np.fft.rfftfreq(self.shape[-1])]
        return np.ix_(*(2 * np.pi * axis for axis in cycles))

    def total(self, power: Array) -> float:
        mirrored = power[..., 1 : (self.shape[-1] + 1) // 2]  # these stand for two frequencies
        return super().total(power) + super().total(mirrored)

    def energy(self, spectrum: Array) -> float:
        return self.total(np.abs(spectrum) ** 2)

    def _stack_options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The options of the transform within each plane, and of the one across planes."""
        options = self._options()
        depth = {"s": self.shape[:1], "axes": (-3,)}
        return options | {"s": self.shape[1:], "axes": (-2, -1)}, options | depth
