"""Score how well a kernel explains a picture's power spectrum, by Whittle's likelihood.

A sharp picture's spectrum is taken for a smooth function of frequency and direction. A true kernel
then earns much for the valleys that it predicts, and a false one loses as much.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blur import kernels
from dctv_cli.estimates.blur.windows import Window
from dctv_cli.kernels import Array

_LOCAL = 8  # pixels, over which contrast is evened out, so that a few strong edges do not decide
_FLOORS = 0.03, 0.4  # the share of the nearby power that fills a valley: at best; in a real lens
_FREEDOM = 0.03  # of its peak: how far polishing may move a kernel
_MOST_SAMPLES = 30_000


class Samples(NamedTuple):
    """Samples of a power spectrum, with the terms of a log-linear model of the sharp one."""

    radii: Array  # in cycles per pixel
    power: Array
    noise: Array
    terms: Array  # [term, sample] of a sharp log-spectrum; the last departs from a power law
    counts: Array  # of the frequencies that each stands for

    def cost(self, passed: Array | float) -> float:
        """The mean negative log-likelihood, if a blur lets the share `passed` of power through."""
        expected = self.sharp(passed) * passed + self.noise
        costs = np.log(expected) + np.minimum(self.power / expected, 30)
        return float(np.average(costs, weights=self.counts))

    def sharp(self, passed: Array | float) -> Array:
        """The spectrum before that blur, fitted by Fisher's scoring to some of the samples."""
        part = slice(None, None, len(self.radii) // _MOST_SAMPLES * 2 + 1)
        radii, power, noise, terms, counts = (each[..., part] for each in self)
        through = np.broadcast_to(passed, self.radii.shape)[part]
        coarse = radii <= np.quantile(radii, 0.02)
        factors = np.zeros(len(terms), np.float32)
        factors[0] = np.log(power[coarse].mean() / through[coarse].mean())
        for _ in range(15):
            signal = np.exp((factors @ terms).clip(-40, 40)) * through
            slopes = terms * (signal / (signal + noise))
            misfit = np.minimum(power / (signal + noise) - 1, 8)
            gram = (slopes * counts) @ slopes.T + np.eye(len(terms))
            step = np.linalg.solve(gram, slopes @ (counts * misfit))
            factors += step / max(np.abs(step).max(), 1)
            if np.abs(step).max() < 0.03:
                break
        return np.exp((factors @ self.terms).clip(-40, 40))

    def as_power_law(self) -> "Samples":
        """The same samples, with a model in which the sharp spectrum is a power law."""
        return self._replace(terms=self.terms[:-1])


class Spectrum:
    def __init__(self, window: Window, highest: float = 0.5) -> None:
        """Measure the spectrum of a window's gradient, up to `highest` cycles per pixel."""
        values = window.values
        slopes = np.stack([np.diff(values, axis=0)[:, 1:], np.diff(values, axis=1)[1:]])
        energy = scipy.ndimage.gaussian_filter(np.square(slopes).mean(axis=0), _LOCAL)
        weight = 1 / np.sqrt(energy + np.quantile(energy, 0.4) + 4 * window.sigma**2 + 1e-8)
        for fade in np.ix_(*(scipy.signal.windows.tukey(n, 0.3) for n in weight.shape)):
            weight *= fade
        self.frame = tuple(scipy.fft.next_fast_len(n, real=True) for n in weight.shape)
        power = np.square(np.abs(scipy.fft.rfft2(slopes * weight, self.frame))).sum(axis=0)
        down, across = np.meshgrid(
            scipy.fft.fftfreq(self.frame[0]), scipy.fft.rfftfreq(self.frame[1]), indexing="ij"
        )
        radii = np.hypot(down, across)
        self._used = (radii > 3 / min(self.frame)) & (radii < highest) & (across > 0)
        noise = window.sigma**2 * np.mean(weight**2) * kernels.laplacian(self.frame)
        radii, power, noise, angles = (
            each[self._used].astype(np.float32)
            for each in (radii, power / weight.size + 1e-12, noise, np.arctan2(down, across))
        )
        self.samples = Samples(radii, power, noise, _terms(radii, angles), np.ones_like(radii))

    def gain(self, kernel: Array, pitch: float = 1.0, exactly: bool = False) -> float:
        """The mean log-likelihood ratio to no blur. A kernel pixel is `pitch` window pixels."""
        power = np.square(np.abs(kernels.resampled_transfer(kernel, self.frame, pitch)))
        nearby = self._nearby(power, pitch * kernels.extent(kernel))[self._used]
        return self._unblurred - min(
            self.samples.cost(power[self._used] + f * nearby) for f in _FLOORS[: 2 - exactly]
        )

    @functools.cached_property
    def radial(self) -> Samples:
        """The radially averaged spectrum, which is far smaller and enough for round kernels."""
        samples = self.samples
        numbers = (samples.radii * min(self.frame)).astype(int)
        counts = np.bincount(numbers)
        weights = 1 / (samples.sharp(1.0) + samples.noise)  # or one direction would drown the rest

        def mean(values: Array) -> Array:
            sums, totals = np.bincount(numbers, weights * values), np.bincount(numbers, weights)
            return sums[counts > 0] / totals[counts > 0]

        radii = mean(samples.radii)
        terms = _terms(radii, 0 * radii)[[0, 1, -1]]
        return Samples(radii, mean(samples.power), mean(samples.noise), terms, counts[counts > 0])

    @functools.cached_property
    def _unblurred(self) -> float:
        return self.samples.cost(1.0)

    def polished(self, kernel: Array) -> Array:
        """The likeliest kernel near this one. Edges gave its phase; this corrects its magnitude."""
        support = scipy.ndimage.binary_dilation(kernel > 0, np.ones((3, 3)), iterations=2)
        peak, start = kernel.max(), kernel[support] / kernel.max()
        smooth = scipy.ndimage.gaussian_filter(kernel, 1)
        freedom = _FREEDOM * np.sqrt(smooth[support] / peak + 0.02)
        power = np.square(np.abs(kernels.transfer(kernel, self.frame)))
        floor, samples = _FLOORS[0] * self._nearby(power, kernels.extent(kernel)), self.samples
        sharp, moved = samples.sharp((power + floor)[self._used]), np.zeros_like(kernel)

        def cost_and_slope(values: Array) -> tuple[float, Array]:
            moved[support] = peak * values
            transfer = kernels.transfer(moved, self.frame)
            expected = sharp * (np.square(np.abs(transfer)) + floor)[self._used] + samples.noise
            ratio, pull = samples.power / expected, np.zeros(transfer.shape, np.float32)
            pull[self._used] = (1 - ratio) * sharp / expected
            slope = scipy.fft.irfft2(pull * transfer, self.frame, norm="forward")
            strain = (values - start) / freedom
            cost = np.sum(np.log(expected) + ratio, dtype=float) + np.square(strain).sum() / 2
            slope = kernels.around_origin(slope, kernel.shape)[support]
            return cost, peak * slope + strain / freedom

        bounds, options = scipy.optimize.Bounds(0, np.inf), {"maxfun": 25, "maxiter": 25}
        moved[support] = scipy.optimize.minimize(
            cost_and_slope, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        return moved / moved.sum()

    def _nearby(self, power: Array, extent: float) -> Array:
        """The local mean of a kernel's power spectrum, from one valley to the next."""
        sizes = np.maximum(2 * np.array(self.frame) // max(extent, 4), 1).astype(int)
        return scipy.ndimage.uniform_filter(power, sizes, mode=("wrap", "mirror")).clip(0)


def _terms(radii: Array, angles: Array) -> Array:
    """The basis for a sharp log-spectrum. Vertical and horizontal edges add ridges on its axes."""
    slope = np.log(radii / 0.1)
    turns = [wave(2 * n * angles) for n in (1, 2, 3) for wave in (np.cos, np.sin)]
    ridges = [np.exp(-12 * np.abs(wave(angles))) for wave in (np.cos, np.sin)]
    terms = [np.ones_like(slope), slope, *turns, slope * turns[0], slope * turns[1], *ridges]
    return np.array([*terms, 10 * radii**2], np.float32)
