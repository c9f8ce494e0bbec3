"""The data term of a crop, in grey levels: the operator H, the data f and a first guess at x."""

import math
from dataclasses import dataclass

import numpy as np

from dctv_cli.errors import OptionError
from dctv_cli.estimates.defects.impulses import salt_and_pepper
from dctv_cli.estimates.smoothing import fill, local_mean
from dctv_cli.kernels import Array
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import Crop
from dctv_cli.operators.blur import Blur
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.operators.sampling import Sampling

_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class DataTerm:
    operator: ForwardOperator
    data: Array  # [view, channel, *sensor], times the precision, and 0 where missing
    start: Array
    known: Array | None


def data_term(
    crop: Crop, forward: ForwardModel, measurements: Measurements, weigh_views: bool
) -> DataTerm:
    data, known = measurements.units.inward(crop.views), crop.known
    if crop.padding is not None and forward.blurs:  # a fill would be taken for blurred data
        known = ~crop.padding[None] if known is None else known & ~crop.padding
    if crop.kept is not None:  # neither padding nor what lies under transparent pixels may bleed
        usable = np.broadcast_to(crop.usable, data.shape)  # type: ignore[arg-type]
        data = np.stack([fill(view, seen) for view, seen in zip(data, usable, strict=True)])
    if measurements.impulses and measurements.impulses.limits:
        sound = ~np.stack([salt_and_pepper(view, measurements.impulses.limits) for view in data])
        known = sound if known is None else known & sound
    if forward.ceiling is not None and (lights := _lights(crop.views, forward)).any():
        known = ~lights if known is None else known & ~lights
    if known is not None:
        data = np.where(known, data, 0)
    precision = _precision(crop, measurements, weigh_views)
    gain = _product(data.dtype, crop.gain, known, precision)
    data = data if precision is None else data * precision.astype(data.dtype)
    blur = forward.blur(data.shape[2:], data.dtype)
    start = blur.extend(forward.enlarged(best_of_views(data, gain, forward)))
    if forward.eta and not blur.identity:
        data, gain = _with_null_space(blur, data, gain, forward.eta)
    sampling = Sampling(gain, forward.factors if max(forward.factors) > 1 else (), forward.area)
    return DataTerm(ForwardOperator(blur, sampling), data, start, known)


def _lights(views: Array, forward: ForwardModel) -> Array:
    """A mask of small clipped lights, which no blur explains. Wide white areas are nearly right."""
    clipped, radius = views >= forward.ceiling, max(forward.psfs[0].shape) // 2
    return clipped & (local_mean(clipped.astype(np.float32), 2, radius) < _MOSTLY)


def _precision(crop: Crop, measurements: Measurements, weigh_views: bool) -> Array | None:
    if crop.sigma_map is not None:
        return measurements.ranges.least_sigma / crop.sigma_map[None]
    if len(crop.views) == 1 or not weigh_views:
        return None
    return np.reshape(measurements.precisions, (-1, *[1] * (crop.views.ndim - 1)))


def _product(dtype: np.dtype, gain: Array | None, *others: Array | None) -> Array | None:
    factors = [each.astype(dtype, order="C") for each in others if each is not None]
    factors += [] if gain is None else [gain[None].astype(dtype, order="C")]
    return math.prod(factors[1:], start=factors[0]) if factors else None


def best_of_views(data: Array, gain: Array | None, forward: ForwardModel) -> Array:
    """The least-squares value of each sample, and a smooth fill where there is none."""
    if gain is None:
        return data[0] if len(data) == 1 else data.mean(axis=0)
    gain = np.broadcast_to(gain, (len(data), *gain.shape[1:]))
    power = np.square(gain).sum(axis=0)
    known = power > 0
    values = (gain * data).sum(axis=0) / np.where(known, power, 1)
    return forward.filled(values, known)


def _with_null_space(
    blur: Blur, data: Array, gain: Array | None, eta: float
) -> tuple[Array, Array]:
    """Add Couprie's η‖Kx‖² / 2 as one more view, of what the blur erases, with data of zero."""
    if not blur.diagonal:
        raise OptionError("--eta needs --boundary periodic, or reflect with a symmetric PSF")
    blur.add_null_space()  # type: ignore[attr-defined]
    gain = np.ones((1,) * data.ndim, data.dtype) if gain is None else gain
    gain = np.broadcast_to(gain, (len(data), *gain.shape[1:]))
    null_gain = np.full_like(gain[:1], math.sqrt(eta))
    return np.concatenate([data, 0 * data[:1]]), np.concatenate([gain, null_gain])
