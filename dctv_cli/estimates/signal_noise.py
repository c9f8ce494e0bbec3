"""Measure the noise of a signal, octave by octave.

An instrument's filter empties the finest octaves, so differences see little of its noise. What the
coarser ones hold is taken for noise if it is level over two octaves and as steady as a Gaussian's.
"""

import math
from dataclasses import dataclass

import numpy as np

from dctv_cli.estimates.blocks import cosines
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array

_FEWEST_BLOCKS, _MOST_OCTAVES = 24, 7
# Of the mean square of eight Gaussian samples: its median, and its lower quartile over that.
_MEDIAN, _QUARTILE = 0.918, 0.69
_LEVEL = 1.25  # the most by which the noise of one octave may exceed that of the next finer


@dataclass(frozen=True)
class SignalNoise(Noise):
    """Noise whose spectrum has a band for each octave, and is level below the first."""

    @property
    def sigma(self) -> float:
        shares = 0.5 ** np.arange(len(self.spectrum), 0, -1)
        shares[0] *= 2
        return math.sqrt(shares @ np.square(self.spectrum))

    @property
    def severity(self) -> float:
        return self.spectrum[0]

    def amplitudes(self, space: tuple[int, ...]) -> Array:
        octaves = np.log2((np.arange(space[0]) + 0.5) / space[0])
        return np.interp(octaves, np.arange(-len(self.spectrum), 0) + 0.5, self.spectrum)


def low_pass(signal: Array, white: Noise) -> Noise:
    """The noise of a signal if it is plainly low-pass, and else `white`. NaN are missing."""
    octaves: list[float] = []  # from fine to coarse
    steady: list[bool] = []
    for side in 16 * 2 ** np.arange(_MOST_OCTAVES):
        blocks = signal[: len(signal) // side * side].reshape(-1, side)
        blocks = blocks[np.isfinite(blocks).all(axis=1)]
        if len(blocks) < _FEWEST_BLOCKS:
            break
        energy = np.square(blocks @ cosines(int(side))[8:16].T).mean(axis=1)
        quartile, median = np.quantile(energy, [0.25, 0.5])
        octaves.append(math.sqrt(median / _MEDIAN))
        # A tone's energy varies less than noise's, and that of events more.
        steady.append(
            abs(quartile - _QUARTILE * median) < median * (0.05 + 1 / math.sqrt(len(blocks)))
        )
        is_level = len(octaves) > 2 and 1 / _LEVEL**2 < octaves[-1] / (octaves[-2] or 1) < _LEVEL
        if is_level and all(steady[-2:]):
            noise = SignalNoise(tuple(octaves[::-1]))
            is_filtered = noise.severity > _LEVEL**2 * octaves[0]
            # Without a signal that stands out of it, it may be the signal itself.
            return noise if is_filtered and np.nanstd(signal) > 2 * noise.sigma else white
    return white
