"""Point spread functions, from a formula or an array, checked and scaled to sum to 1."""

import functools
import math
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array
from dctv_cli.layout import describe

_MOFFAT_POWER = 4.765  # that of turbulence (Trujillo et al., 2001)
_MOFFAT_REACH = 4  # in full widths at half maximum


def from_formula(name: str, sizes: tuple[float, ...], scene: tuple[int, ...], limit: int) -> Array:
    lengths = sizes[:1] if name == "motion" else sizes
    if (widest := max(lengths, default=1)) > 10**9:
        raise InputError(f"the PSF ({widest:g} wide) is larger than the image; check its size")
    size = _size(name, sizes, len(scene))
    if name == "moffat":  # its wings have no end
        size = tuple(min(k, n - 1 + n % 2) for k, n in zip(size, scene[-len(size) :], strict=True))
    _check_size(size, scene, limit)
    return from_array(_draw(name, sizes, size), scene, limit)


def from_array(given: Any, scene: tuple[int, ...], limit: int, deeper: bool = False) -> Array:
    """A kernel with as many axes as the scene; one with fewer acts along the last of them.

    It may have more planes than a stack if it is allowed to be `deeper`.
    """
    psf = numbers(given)
    psf = psf.reshape(-1) if len(scene) == 1 and psf.size in psf.shape else psf
    _check_size(psf.shape, (max(scene[0], len(psf) * deeper), *scene[1:]), limit)
    if not np.isfinite(psf).all():
        raise InputError("the PSF has values that are not finite; replace them with 0")
    if abs(psf.sum()) <= 1e-9 * np.abs(psf).sum():
        raise InputError("the PSF sums to zero, so it cannot be scaled to keep the brightness")
    return (psf / psf.sum()).reshape((1,) * (len(scene) - psf.ndim) + psf.shape)


def numbers(spec: Any) -> Array:
    try:
        return np.atleast_1d(np.asarray(spec, np.float64))
    except (TypeError, ValueError):
        raise InputError(
            f"the PSF must be an array of numbers or a formula, not {spec!r}"
        ) from None


def _check_size(size: tuple[int, ...], scene: tuple[int, ...], limit: int) -> None:
    if len(size) > len(scene):
        raise InputError(
            f"the PSF ({describe(size)}) has more axes than the image ({describe(scene)})"
        )
    if any(k > n for k, n in zip(size[::-1], scene[::-1], strict=False)):
        raise InputError(
            f"the PSF ({describe(size)}) is larger than the image ({describe(scene)}); crop it"
        )
    if math.prod(size) > limit:
        raise InputError(
            f"the PSF ({describe(size)}) passes the limit of {limit} values; raise --max-psf"
        )


def _size(name: str, sizes: tuple[float, ...], dimensions: int) -> tuple[int, ...]:
    if name == "moffat":
        return (2 * math.ceil(_MOFFAT_REACH * sizes[0]) + 1,) * min(dimensions, 2)
    sizes = sizes * dimensions if len(sizes) == 1 else sizes
    match name:
        case "gaussian":  # cut off where scipy.ndimage does
            return tuple(2 * int(4 * sigma + 0.5) + 1 for sigma in sizes)
        case "box":
            return tuple(map(int, sizes))
        case "disk":
            return (2 * math.ceil(sizes[0] - 0.5) + 1,) * min(dimensions, 2)
        case "motion":
            reach = np.abs(_direction(sizes[1])) * max(sizes[0] - 1, 0) / 2
            return tuple(2 * math.ceil(r - 1e-9) + 1 for r in reach)[
                int(dimensions == 1 and reach[0] < 1e-9) :
            ]
    return (1,)


def _draw(name: str, sizes: tuple[float, ...], size: tuple[int, ...]) -> Array:
    axes = np.ix_(*(np.arange(n) - n // 2 for n in size))
    match name:
        case "gaussian":
            sigmas = np.broadcast_to(sizes, len(size))
            bells = (
                np.exp(-((at / sigma) ** 2) / 2) for at, sigma in zip(axes, sigmas, strict=True)
            )
            return functools.reduce(np.multiply, bells)
        case "disk":  # a pixel on the rim counts by how much of it is inside
            return np.clip(sizes[0] + 0.5 - np.sqrt(sum(at**2 for at in axes)), 0, 1)
        case "moffat":
            width, power = (*sizes, _MOFFAT_POWER)[:2]
            steepness = 4 * np.expm1(min(math.log(2) / power, 100)) / max(width, 1e-3) ** 2
            return np.exp(-power * np.log1p(steepness * sum(at**2 for at in axes)))
        case "motion":
            length, angle = sizes
            down, right = _direction(angle)
            y, x = axes[0] if len(axes) == 2 else np.zeros(()), axes[-1]
            along, across = y * down + x * right, y * right - x * down
            return np.clip(1 - np.abs(across), 0, 1) * np.clip(
                (length + 1) / 2 - np.abs(along), 0, 1
            )
    return np.ones(size)


def _direction(degrees: float) -> tuple[float, float]:
    """In rows and columns. Rows count downwards, and angles turn anticlockwise."""
    return -math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
