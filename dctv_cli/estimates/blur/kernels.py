"""Operations on small blur kernels of odd size, centred at size // 2."""

from collections.abc import Sequence

import numpy as np
import scipy

from dctv_cli.kernels import Array

_TOUCHING = np.ones((3, 3))
# Chosen on Set12 and Kodak under Levin's kernels: the faintest part of a trail that is kept, over
# its peak; and the least share of the light in an island.
_FAINTEST, _ISLAND = 0.04, 0.02


def transfer(kernel: Array, frame: tuple[int, ...]) -> Array:
    placed = np.zeros(frame, np.float32)
    placed[np.ix_(*(np.arange(n) - n // 2 for n in kernel.shape))] = kernel
    return scipy.fft.rfft2(placed)


def resampled_transfer(kernel: Array, frame: tuple[int, ...], pitch: float) -> Array:
    """The transfer function, about its centre of mass, of a kernel with pixels of `pitch` ≤ 1."""
    cycles = scipy.fft.fftfreq(frame[0]), scipy.fft.rfftfreq(frame[1])
    axes = zip(cycles, kernel.shape, np.rint(scipy.ndimage.center_of_mass(kernel)), strict=True)
    down, across = (
        np.exp(-2j * np.pi * pitch * np.outer(own, np.arange(n) - middle)).astype(np.complex64)
        for own, n, middle in axes
    )
    return down @ kernel.astype(np.complex64) @ across.T


def around_origin(values: Array, shape: tuple[int, ...]) -> Array:
    """The kernel of this shape around the origin of a periodic frame."""
    return values[np.ix_(*(np.arange(n) - n // 2 for n in shape))]


def laplacian(frame: tuple[int, ...]) -> Array:
    down, across = np.ix_(scipy.fft.fftfreq(frame[0]), scipy.fft.rfftfreq(frame[1]))
    return (4 - 2 * np.cos(2 * np.pi * down) - 2 * np.cos(2 * np.pi * across)).astype(np.float32)


def pruned(kernel: Array, faintest: float = _FAINTEST) -> Array:
    """The kernel without the haze and specks that a least-squares fit leaves around a trail."""
    labels, count = scipy.ndimage.label(kernel > faintest * kernel.max(), _TOUCHING)
    masses = np.bincount(labels.ravel(), kernel.ravel())
    if not count or not masses[1:].any():
        return np.pad(np.ones((1, 1), np.float32), [(n // 2, n // 2) for n in kernel.shape])
    masses[0] = 0
    kept = kernel * (masses >= min(_ISLAND * masses.sum(), masses.max()))[labels]
    return (kept / kept.sum()).astype(np.float32)


def rescaled(kernel: Array, factor: float, side: int) -> Array:
    """The kernel enlarged by `factor` about the middle of its support, in a square of `side`."""
    middle = np.mean([np.argwhere(kernel).min(axis=0), np.argwhere(kernel).max(axis=0)], axis=0)
    start = middle - side // 2 / factor
    moved = scipy.ndimage.affine_transform(
        kernel, [1 / factor] * 2, start, (side, side), order=1, mode="grid-constant"
    )
    return moved / moved.sum()


def enlarged(kernel: Array, factor: float) -> Array:
    return trimmed(rescaled(kernel, factor, int(factor * max(kernel.shape)) | 1))


def trimmed(kernel: Array, margin: int = 0) -> Array:
    """The kernel cropped and centred on its centre of mass, so that it shifts no picture."""
    places = np.argwhere(kernel > 0) - np.rint(scipy.ndimage.center_of_mass(kernel)).astype(int)
    reach = np.abs(places).max(axis=0) + margin
    centred = np.zeros(2 * reach + 1, np.float32)
    centred[tuple((places + reach).T)] = kernel[kernel > 0]
    return centred / centred.sum()


def extent(kernel: Array) -> int:
    return int(np.ptp(np.argwhere(kernel > 0), axis=0).max()) + 1


def length(kernel: Array) -> int:
    """The extent without the faint haze."""
    return extent(kernel > 0.05 * kernel.max())


def spread(kernel: Array) -> Array:
    """The standard deviations across and along the kernel."""
    moments = np.cov(np.argwhere(kernel > 0).T, aweights=kernel[kernel > 0], ddof=0)
    return np.sqrt(np.linalg.eigvalsh(moments).clip(0))


def is_oblong(kernel: Array) -> bool:
    across, along = spread(kernel)
    return bool(along > 1.55 * across)


def is_round(kernel: Array) -> bool:
    """Whether a lens could have made it: it is not oblong, and a half turn changes it little."""
    is_even = np.ptp(spread(kernel)) < 0.75 or not is_oblong(kernel)
    return is_even and likeness(kernel, kernel[::-1, ::-1]) > 0.84


def likeness(first: Array, second: Array) -> float:
    """The correlation of two kernels, at the shift that aligns them."""
    products = scipy.signal.fftconvolve(first, second[::-1, ::-1])
    return float(products.max() / np.linalg.norm(first) / np.linalg.norm(second))


def averaged(kernels: Sequence[Array]) -> Array:
    """The mean of the kernels, each aligned to the first. Their errors differ, and so cancel."""
    first, *others = (trimmed(kernel) for kernel in kernels)
    margin = max(max(each.shape) for each in (first, *others)) // 2 + 2
    total = reference = np.pad(first, margin)
    for other in others:
        before = (np.array(reference.shape) - other.shape) // 2
        other = np.pad(other, np.c_[before, before])
        cross = scipy.fft.rfft2(reference) * scipy.fft.rfft2(other).conj()
        match = np.fft.fftshift(scipy.fft.irfft2(cross, other.shape))
        shift = np.unravel_index(match.argmax(), match.shape) - np.array(match.shape) // 2
        total = total + np.roll(other, shift, (0, 1))
    return trimmed(total)


def narrowed(kernel: Array, width: float) -> Array:
    """The kernel deconvolved by a Gaussian of standard deviation `width` (Richardson-Lucy)."""
    narrow = kernel = np.pad(kernel, 2)
    for _ in range(30):
        ratio = kernel / (scipy.ndimage.gaussian_filter(narrow, width) + 1e-9)
        narrow = narrow * scipy.ndimage.gaussian_filter(ratio, width)
    return narrow / narrow.sum()


def tight(kernel: Array) -> Array:
    """The kernel without its border of zeros, and with its centre where it was."""
    middle = np.array(kernel.shape) // 2
    reach = np.abs(np.argwhere(kernel > 0) - middle).max(axis=0)
    return kernel[tuple(map(slice, middle - reach, middle + reach + 1))]
