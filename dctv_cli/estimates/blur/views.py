"""Estimate a blur kernel for each of several registered views.

The kernel k₀ of the sharpest view, f₀, is estimated alone. Any other, f, has the kernel k for which
k * f₀ = k₀ * f, since both sides are the sharp picture under both blurs. All then inherit the error
of k₀, which fades as they are refitted to one shared cartoon, as in `shake`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blur import kernels, search, shake
from dctv_cli.estimates.blur.windows import Window, Windows
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.operators.differences import forward
from dctv_cli.progress import watched_by
from dctv_cli.solvers.choice import pilot_estimate
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.grid_priors import GridPrior

_WINDOW, _KERNELS_ACROSS = 800, 6
_BAND = 0.04, 0.2  # cycles per pixel: blurs differ there, and detail is still above the noise
_WEIGHT, _ITERATIONS = 0.4, 20  # of TV on f₀, in sigmas: its noise would widen the others
_RIDGE, _FAINTEST, _STEPS = 0.05, 0.03, 80
_ROUNDS, _COST = 5, 1.5e-3  # of an edge; a fifth of it gives the same result, in more rounds
_MISFIT = 3 / 255  # that a kernel's error leaves; it counts as noise in the weight of its view
# The most misfit, over the plain mean's. That fits views which share a blur as well as kernels do,
# but beside a sharp view they are only worth having if they fit better.
_WORSE, _BETTER = 1.2, 0.9
# Wrong kernels ring: so many samples end far beyond the range, or the contrast grows so much.
_BEYOND, _MOST_STRAYS, _MOST_CONTRAST = 0.15, 0.025, 1.7


class Found(NamedTuple):
    kernels: list[Array]
    psf_error: float  # relative to that of measured ones
    doubt: str | None  # why they should not be believed


def find(pictures: Sequence[Windows], side: int) -> Found:
    """The kernel of each view."""
    windows = [each.at(1, max(_WINDOW, _KERNELS_ACROSS * side), pictures[0]) for each in pictures]
    anchor, stack = int(_sharpness(windows).argmax()), _Stack(windows, side)
    with watched_by(None):
        own, _, psf_error = search.find(pictures[anchor], side)
        _, clean = shake.placed(_denoised(windows[anchor]), stack.frame)
    if own is None:  # a sharp view is the unblurred picture itself
        found = stack.kernels(clean)
        found[anchor] = np.ones((1, 1), np.float32)
        return Found([*map(kernels.tight, found)], psf_error, stack.doubt(found, _BETTER))
    found = stack.kernels(clean, kernels.transfer(own, stack.frame))
    for _ in range(_ROUNDS):
        found = stack.kernels(stack.cartoon(found))
    return Found(_on_the_first(found), psf_error, stack.doubt(found, _WORSE))


class _Stack:
    """The windows of all the views, padded to one periodic frame."""

    def __init__(self, windows: Sequence[Window], side: int) -> None:
        lengths = np.add(windows[0].values.shape, side)
        self.frame = tuple(scipy.fft.next_fast_len(int(n), real=True) for n in lengths)
        seen, blurred = zip(*(shake.placed(each, self.frame) for each in windows), strict=True)
        self._inner = [scipy.ndimage.minimum_filter(each, 3, mode="wrap") for each in seen]
        self._spectra, self._slopes = scipy.fft.rfft2(blurred), [*map(_edges, blurred, self._inner)]
        precisions = np.array([1 / (each.sigma**2 + _MISFIT**2) for each in windows], np.float32)
        self._shares = (precisions / precisions.sum())[:, None, None]
        self._side = side

    def kernels(self, sharp: Array, its_transfer: Array | float = 1.0) -> list[Array]:
        # Every fit starts from zero, so that what the data leave undecided stays empty.
        start, found = np.zeros((self._side, self._side), np.float32), []
        for slopes, inner in zip(self._slopes, self._inner, strict=True):
            edges = _edges(sharp, inner)
            fit = shake.fitted(edges, its_transfer * slopes, self.frame, start, _RIDGE, _STEPS)
            found.append(kernels.pruned(fit, _FAINTEST))
        return found

    def cartoon(self, found: Sequence[Array]) -> Array:
        transfers = np.stack([kernels.transfer(kernel, self.frame) for kernel in found])
        back_projected = (self._shares * transfers.conj() * self._spectra).sum(axis=0)
        power = (self._shares * np.square(np.abs(transfers))).sum(axis=0)
        laplacian = kernels.laplacian(self.frame)
        start = scipy.fft.irfft2(back_projected / (power + _COST * laplacian), self.frame)
        return shake.cartoon(start, back_projected, power, laplacian, _COST)[1]

    def doubt(self, found: Sequence[Array], most_misfit: float) -> str | None:
        """What speaks against the kernels, in the picture that a Wiener filter makes with them."""
        transfers = np.stack([kernels.transfer(kernel, self.frame) for kernel in found])
        power = (self._shares * np.square(np.abs(transfers))).sum(axis=0)
        sharp = (self._shares * transfers.conj() * self._spectra).sum(axis=0)
        sharp /= power + _COST * kernels.laplacian(self.frame)
        mean = (self._shares * self._spectra).sum(axis=0)
        with_them, without = (self._misfit(each) for each in (transfers * sharp, mean))
        restored, plain = (
            scipy.fft.irfft2(each, self.frame)[self._inner[0]] for each in (sharp, mean)
        )
        strays = np.mean(np.abs(restored - 0.5) > 0.5 + _BEYOND)
        if with_them > most_misfit * without:
            return "no blurs were found that explain how the views differ"
        if strays > _MOST_STRAYS or restored.std() > _MOST_CONTRAST * plain.std():
            return "the blurs that were found would make the picture ring"
        return None

    def _misfit(self, predicted: Array) -> float:
        residuals = scipy.fft.irfft2(predicted - self._spectra, self.frame)
        return float(np.sum(self._shares * np.square(residuals), where=np.array(self._inner)))


def _edges(values: Array, inner: Array) -> Array:
    return scipy.fft.rfft2(shake.gradient(values) * inner)


def _sharpness(windows: Sequence[Window]) -> Array:
    """Each window's mean log power. The logarithm makes the valleys of a shake count."""
    shape = windows[0].values.shape
    radii = np.hypot(*np.ix_(scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1])))
    fade, scores = np.outer(*(scipy.signal.windows.tukey(n, 0.2) for n in shape)), []
    noises = [each.sigma**2 * np.square(fade).sum() for each in windows]
    for window, noise in zip(windows, noises, strict=True):
        spectrum = scipy.fft.rfft2(fade * (window.values - window.values.mean()))
        power = scipy.ndimage.uniform_filter(np.square(np.abs(spectrum)), 5, mode="wrap")
        signal = np.maximum(power - noise, 0) + max(noises) / 4 + 1e-30
        scores.append(np.log(signal[(radii > _BAND[0]) & (radii < _BAND[1])]).mean())
    return np.array(scores)


def _denoised(window: Window) -> Window:
    values, grid = window.values[None].copy(), Grid(window.values.shape)
    prior = GridPrior("tv", grid, forward(grid), 1, values.dtype, _WEIGHT * window.sigma)
    return window._replace(values=pilot_estimate(Problem.denoising(prior, values), _ITERATIONS)[0])


def _on_the_first(found: Sequence[Array]) -> list[Array]:
    """The kernels, all shifted alike so that the first view stays where it is."""
    reach = len(found[0]) // 2
    offset = np.rint(scipy.ndimage.center_of_mass(found[0])).astype(int) - reach
    return [kernels.tight(np.roll(np.pad(each, reach), -offset, (0, 1))) for each in found]
