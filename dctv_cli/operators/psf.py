"""Point spread functions, from a formula or an array, checked and scaled to sum to 1."""

import math
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array
from dctv_cli.layout import describe
from dctv_cli.operators.formulas import FORMULAS


def from_formula(name: str, sizes: tuple[float, ...], scene: tuple[int, ...], limit: int) -> Array:
    formula = FORMULAS[name](sizes)
    if formula.width > 10**9:
        wide = f"{formula.width:g} wide"
        raise InputError(f"the PSF ({wide}) is larger than the image; check its size")
    size = formula.size(scene)
    _check_size(size, scene, limit)
    return from_array(formula.at(np.ix_(*(np.arange(n) - n // 2 for n in size))), scene, limit)


def from_array(given: Any, scene: tuple[int, ...], limit: int, deeper: bool = False) -> Array:
    """A checked, normalised PSF with the scene's axes. One with fewer acts along the last axes.

    With `deeper`, it may have more planes than the stack.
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
        message = f"the PSF must be an array of numbers or a formula, not {spec!r}"
        raise InputError(message) from None


def _check_size(size: tuple[int, ...], scene: tuple[int, ...], limit: int) -> None:
    psf, image = f"the PSF ({describe(size)})", f"the image ({describe(scene)})"
    if len(size) > len(scene):
        raise InputError(f"{psf} has more axes than {image}")
    if any(k > n for k, n in zip(size[::-1], scene[::-1], strict=False)):
        raise InputError(f"{psf} is larger than {image}; crop it")
    if math.prod(size) > limit:
        raise InputError(f"{psf} passes the limit of {limit} values; raise --max-psf")
