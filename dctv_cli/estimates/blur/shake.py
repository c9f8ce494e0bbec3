"""Estimate a camera-shake kernel of any shape, from coarse to fine (Xu, Zheng and Jia, 2013).

Each round finds a cartoon of few, sharp edges under the kernel so far, and then the kernel that
blurs those edges into the picture.
"""

import math

import numpy as np
import scipy

from dctv_cli.estimates.blur import kernels
from dctv_cli.estimates.blur.windows import WINDOW, Window, Windows
from dctv_cli.kernels import Array

STEP = math.sqrt(2)  # between scales
_FIRST_SIDE, _ROUNDS = 5.5, 5
_FIRST_COST, _LAST_COST, _EASING = 2.5e-2, 2e-4, 1.165  # of an edge in the cartoon, round by round
_MOST_PENALTY, _PENALTY_GROWTH = 8, 2  # of the half-quadratic splitting
# Chosen on Set12 and Kodak under Levin's kernels. An edge must cost more than fitting noise gains.
# The cartoon lacks shading, so the fit plays down frequencies whose Laplacian is below `shading`.
_COST_OF_NOISE, _RIDGE, _FIT_STEPS = 25, 2.0, 30
SHADINGS, _LAST_SHADING = (0.1, 1e-6), 0.02
SIDE = 29  # of a kernel that is estimated from scratch; the picture is reduced to suit
_KERNELS_ACROSS = 5


def reduction_for(size: int) -> float:
    return max(size / SIDE, 1)


def from_scratch(windows: Windows, size: float, reduction: float, shading: float) -> Array:
    """Estimate a kernel of up to `size` pixels, on the picture reduced by `reduction`."""
    levels = max(math.ceil(math.log(size / reduction / _FIRST_SIDE, STEP)), 0)
    kernel = scipy.ndimage.gaussian_filter(np.pad(np.ones((1, 1), np.float32), 2), 0.5)
    cost = _FIRST_COST
    for level in range(levels, -1, -1):
        scale = reduction * STEP**level
        kernel = kernels.rescaled(kernel, STEP if level < levels else 1, _odd(size / scale))
        kernel, cost = improved(window_for(windows, scale, len(kernel)), kernel, cost, shading)
    return kernel


def refined(windows: Windows, kernel: Array, reduction: float, size: float) -> Array:
    """Refine a kernel from its scale up to full size, on a support that follows the trail."""
    levels = max(round(math.log(reduction, STEP)), 0)
    step, cost = reduction ** (1 / max(levels, 1)), _FIRST_COST / 25
    for level in range(levels - 1, -1, -1):
        scale = step**level
        side = _odd(min(step * kernels.extent(kernel) + 8, size / scale))
        kernel = kernels.rescaled(kernel, step, side)
        kernel, cost = improved(window_for(windows, scale, side), kernel, cost, _LAST_SHADING)
    return kernel


def window_for(windows: Windows, reduction: float, side: int) -> Window:
    return windows.at(reduction, max(WINDOW, _KERNELS_ACROSS * side))


def least_cost(window: Window) -> float:
    return max(_LAST_COST, _COST_OF_NOISE * window.sigma**2)


def improved(window: Window, kernel: Array, cost: float, shading: float) -> tuple[Array, float]:
    """Alternate cartoon and kernel at one scale. Return the kernel and the next edge cost."""
    lengths = np.add(window.values.shape, kernel.shape) + 4
    frame = tuple(scipy.fft.next_fast_len(int(n), real=True) for n in lengths)
    seen, blurred = placed(window, frame)
    slopes, laplacian = gradient(blurred), kernels.laplacian(frame)
    sloped = seen & np.roll(seen, -1, 0) & np.roll(seen, -1, 1)
    emphasis = np.sqrt(laplacian / (laplacian + np.float32(shading)))
    for _ in range(_ROUNDS):
        cost = max(cost, least_cost(window))
        transfer = kernels.transfer(kernel, frame)
        back_projected = transfer.conj() * scipy.fft.rfft2(blurred)
        power = np.square(np.abs(transfer))
        spectrum, sharp = cartoon(blurred, back_projected, power, laplacian, cost)
        # Unobserved pixels take the values that the model predicts.
        blurred = np.where(seen, blurred, scipy.fft.irfft2(transfer * spectrum, frame))
        edges = gradient(sharp)
        edges *= (np.square(edges).sum(axis=0) > 4 * cost / _MOST_PENALTY) & sloped
        edges = scipy.fft.rfft2(edges)
        predicted = scipy.fft.irfft2(transfer * edges, frame)
        target = scipy.fft.rfft2(np.where(sloped, slopes, predicted))
        kernel = kernels.pruned(fitted(edges * emphasis, target * emphasis, frame, kernel, _RIDGE))
        cost /= _EASING
    return kernel, cost


def fitted(
    sharp: Array, blurred: Array, frame: tuple[int, ...], start: Array, ridge: float,
    steps: int = _FIT_STEPS,
) -> Array:  # fmt: skip
    """The non-negative kernel that best blurs `sharp` into `blurred`, both stacks of spectra.

    Only lags within twice its size matter, so FISTA runs on a small frame.
    """
    lags = tuple(2 * n - 1 for n in start.shape)
    power = np.square(sharp.real).sum(axis=0) + np.square(sharp.imag).sum(axis=0)
    own = kernels.around_origin(scipy.fft.irfft2(power, frame), lags)
    cross = scipy.fft.irfft2((sharp.conj() * blurred).sum(axis=0), frame)
    cross = kernels.around_origin(cross, start.shape)
    small = tuple(scipy.fft.next_fast_len(n, real=True) for n in lags)
    gram = kernels.transfer(own, small).real + np.float32(ridge)
    kernel = ahead = start
    for done in range(steps):
        slope = scipy.fft.irfft2(gram * scipy.fft.rfft2(ahead, small), small)
        moved = np.maximum(ahead - (slope[: len(start), : start.shape[1]] - cross) / gram.max(), 0)
        kernel, ahead = moved, moved + np.float32(done / (done + 3)) * (moved - kernel)
    return kernel


def placed(window: Window, frame: tuple[int, ...]) -> tuple[Array, Array]:
    """The mask of valid pixels and the values, padded to a periodic frame by a linear blend."""
    values = window.values
    for axis, length in enumerate(frame):
        shares = np.linspace(0, 1, length - values.shape[axis] + 2, dtype=np.float32)[1:-1]
        shares = np.expand_dims(shares, 1 - axis)
        bridge = values.take([-1], axis) * (1 - shares) + values.take([0], axis) * shares
        values = np.concatenate([values, bridge], axis)
    margins = [(0, n - own) for n, own in zip(frame, window.values.shape, strict=True)]
    return np.pad(window.valid, margins), values


def gradient(values: Array) -> Array:
    """Forward differences down and across, in a periodic frame."""
    slopes = np.empty((2, *values.shape), values.dtype)
    for slope, own in (slopes[0], values), (slopes[1].T, values.T):
        np.subtract(own[1:], own[:-1], out=slope[:-1])
        slope[-1] = own[0] - own[-1]
    return slopes


def _adjoint(slopes: Array) -> Array:
    """The adjoint of `gradient`."""
    total = -slopes[0] - slopes[1]
    for slope, own in (slopes[0], total), (slopes[1].T, total.T):
        own[1:] += slope[:-1]
        own[0] += slope[-1]
    return total


def cartoon(
    start: Array, back_projected: Array, power: Array, laplacian: Array, cost: float
) -> tuple[Array, Array]:
    """The spectrum of the x that minimises ‖k * x - f‖² + cost ‖∇x‖₀, and x itself.

    `back_projected` and `power` are the spectra of kᵀf and kᵀk.
    """
    sharp, penalty = start, np.float32(min(2 * cost, _MOST_PENALTY / 2))
    while penalty < _MOST_PENALTY:
        edges = gradient(sharp)
        edges *= (np.einsum("ijk,ijk->jk", edges, edges) > cost / penalty) * penalty
        spectrum = scipy.fft.rfft2(_adjoint(edges))
        spectrum += back_projected
        spectrum *= 1 / (power + penalty * laplacian)
        sharp = scipy.fft.irfft2(spectrum, start.shape)
        penalty *= _PENALTY_GROWTH
    return spectrum, sharp


def edge_costs(sharp: Array, cost: float) -> Array:
    """What each pixel of a cartoon pays for its slope, at the last step of the splitting."""
    return np.minimum(_MOST_PENALTY * np.square(gradient(sharp)).sum(axis=0), cost)


def _odd(length: float) -> int:
    return 2 * max(math.ceil((length - 1) / 2), 1) + 1
