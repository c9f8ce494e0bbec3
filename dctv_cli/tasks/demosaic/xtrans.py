"""The forward model of a sensor whose pattern repeats every six pixels, such as X-Trans."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.estimates import noise
from dctv_cli.estimates.noise import Noise, robust_deviation
from dctv_cli.estimates.smoothing import fill, local_mean
from dctv_cli.kernels import Array
from dctv_cli.tasks.demosaic.mosaic import Mosaic

_BINS, _FEWEST = 10, 60  # of brightness, and the squares that each needs
_MOST_GAIN = 3  # of white balance; more is the picture's own detail


@dataclass(frozen=True, eq=False)
class XTrans(Mosaic):
    period = 6
    on_weight = 1.7  # gains about 0.4 dB on noisy photographs

    @property
    def has_network(self) -> bool:
        return False

    def filled(self, values: Array, known: Array) -> Array:
        """Interpolate green, then the colour differences, and green again from those."""
        green = fill(values[1:2], known[1:2])
        for _ in range(2):
            differences = local_mean(fill((values - green)[::2], known[::2]), 2, 1)
            guesses = np.where(known[::2], values[::2] - differences, 0).sum(axis=0)
            green = np.where(known[1], values[1], np.where(known[::2].any(axis=0), guesses, green))
        red, blue = green + fill((values - green)[::2], known[::2])
        return np.where(known, values, np.stack([red, green[0], blue]))

    def measure_noise(
        self, view: Array, known: Array | None, basis: Array | None, robust: bool
    ) -> list[Noise]:
        """White noise against brightness, from the squares of four green samples."""
        assert known is not None
        corners = [
            np.s_[..., y : -1 + y or None, x : -1 + x or None] for y in (0, 1) for x in (0, 1)
        ]
        is_square = np.logical_and.reduce([known[1][each] for each in corners])
        a, b, c, d = (view[1][each][is_square] for each in corners)
        brightness, twists = (a + b + c + d) / 4, (a - b - c + d) / 2
        slopes = np.hypot(a + b - c - d, a - b + c - d)  # their noise is independent of the twists'
        bins = np.array_split(np.argsort(brightness), np.clip(len(a) // _FEWEST, 1, _BINS))
        flat = [each[slopes[each] <= np.median(slopes[each])] for each in bins if len(each)]
        variances = np.array([robust_deviation(twists[each]) ** 2 for each in flat])
        centres = np.array([brightness[each].mean() for each in flat], float)[variances > 0]
        variances = variances[variances > 0]
        if len(variances):
            variances *= _over_green(view, known, math.sqrt(np.median(variances)))
        if len(variances) < 4 or not np.ptp(centres):
            return [Noise.white(math.sqrt(np.median(variances)) if len(variances) else 0.0)] * 3
        line, mean = noise.lowest_line(centres, variances), float(brightness.mean())
        usual = max(float(line(mean)), variances.min())
        found = replace(
            Noise.white(math.sqrt(usual)), slope=max(float(line.deriv()(0)), 0) / usual,
            brightness=mean, observed=(centres[0], float(brightness.max())),
        )  # fmt: skip
        return [found.stretched(math.sqrt(3))] * 3


def _over_green(view: Array, known: Array, sigma: float) -> float:
    """The colours' mean variance over that of green, since white balance amplifies red and blue.

    Each is measured between its samples two pixels apart, less the change of green there.
    """
    green, ratios = fill(view[1:2], known[1:2])[0], [1.0, 1.0]
    for colour in (0, 2):
        pairs = known[colour][..., 2:] & known[colour][..., :-2]
        steps, shared = ((x[..., 2:] - x[..., :-2])[pairs] for x in (view[colour], green))
        flat = np.abs(shared) <= np.median(np.abs(shared)) if len(shared) else shared > 0
        own = robust_deviation((steps - shared)[flat]) / math.sqrt(2) if flat.any() else sigma
        ratios.append(np.clip(own / sigma, 1, _MOST_GAIN) ** 2)
    return float(np.mean(ratios))
