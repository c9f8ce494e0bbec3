"""Estimate a blur kernel for each of several registered views.

The kernel k₀ of the sharpest view, f₀, is estimated alone. Any other, f, has the kernel k for which
k * f₀ = k₀ * f, since both sides are the sharp picture under both blurs. All then inherit the error
of k₀, which fades as they are refitted to one shared cartoon, as in `shake`.
"""

from collections.abc import Sequence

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
_MISFIT = (
    3 / 255
)  # the residual that a kernel's error leaves; it counts as noise in the weight of its view


def find(pictures: Sequence[Windows], side: int) -> tuple[list[Array], float]:
    """The kernel of each view, and their PSF error relative to that of measured ones."""
    windows = [each.at(1, max(_WINDOW, _KERNELS_ACROSS * side), pictures[0]) for each in pictures]
    anchor, stack = int(_sharpness(windows).argmax()), _Stack(windows, side)
    with watched_by(None):
        own, _, psf_error = search.find(pictures[anchor], side)
        _, clean = shake.placed(_denoised(windows[anchor]), stack.frame)
    if own is None:  # a sharp view is the unblurred picture itself
        found = stack.kernels(clean)
        found[anchor] = np.ones((1, 1), np.float32)
        return [*map(kernels.tight, found)], psf_error
    found = stack.kernels(clean, kernels.transfer(own, stack.frame))
    for _ in range(_ROUNDS):
        found = stack.kernels(stack.cartoon(found))
    return _on_the_first(found), psf_error


class _Stack:
    """The windows of all the views, padded to one periodic frame."""

    def __init__(self, windows: Sequence[Window], side: int) -> None:
        lengths = np.add(windows[0].values.shape, side)
        self.frame = tuple(scipy.fft.next_fast_len(int(n), real=True) for n in lengths)
        seen, blurred = zip(*(shake.placed(each, self.frame) for each in windows), strict=True)
        self._inner = scipy.ndimage.minimum_filter(np.all(seen, axis=0), 3, mode="wrap")
        self._spectra, self._slopes = scipy.fft.rfft2(blurred), [*map(self._edges, blurred)]
        precisions = np.array([1 / (each.sigma**2 + _MISFIT**2) for each in windows], np.float32)
        self._shares = (precisions / precisions.sum())[:, None, None]
        self._side = side

    def kernels(self, sharp: Array, its_transfer: Array | float = 1.0) -> list[Array]:
        edges = self._edges(sharp)
        # Every fit starts from zero, so that what the data leave undecided stays empty.
        start, found = np.zeros((self._side, self._side), np.float32), []
        for slopes in self._slopes:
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

    def _edges(self, values: Array) -> Array:
        return scipy.fft.rfft2(shake.gradient(values) * self._inner)


def _sharpness(windows: Sequence[Window]) -> Array:
    """Each window's mean log power. The logarithm makes the valleys of a shake count."""
    shape = windows[0].values.shape
    radii = np.hypot(*np.ix_(scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1])))
    fade, scores = np.outer(*(scipy.signal.windows.tukey(n, 0.2) for n in shape)), []
    noises = [each.sigma**2 * np.square(fade).sum() for each in windows]
    for window, noise in zip(windows, noises, strict=True):
        spectrum = scipy.fft.rfft2(fade * (window.values - window.values.mean()))
        power = scipy.ndimage.uniform_filter(np.square(np.abs(spectrum)), 5, mode="wrap")
        signal = np.maximum(power - noise, 0) + max(noises) / 4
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
