"""An excerpt in our units, as the operator H, the data f and a first guess at x."""

import math
from dataclasses import dataclass

import numpy as np

from dctv_cli.errors import OptionError
from dctv_cli.estimates.impulses import salt_and_pepper
from dctv_cli.estimates.smoothing import fill, local_mean
from dctv_cli.kernels import Array
from dctv_cli.operators.blur import Blur, make_blur
from dctv_cli.operators.observation import Observation
from dctv_cli.operators.sampling import Sampling
from dctv_cli.restoring.camera import Camera
from dctv_cli.restoring.measurement import Measurement
from dctv_cli.restoring.scene import Excerpt

_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class Evidence:
    observation: Observation
    data: Array  # [view, channel, *sensor], times the precision, and 0 where missing
    start: Array
    known: Array | None


def observe(
    excerpt: Excerpt, camera: Camera, measurement: Measurement, weigh_views: bool
) -> Evidence:
    data, known = measurement.ranges.units.inward(excerpt.views), excerpt.known
    if excerpt.hidden is not None:  # what lies under transparent pixels must not bleed
        usable = np.broadcast_to(excerpt.usable, data.shape)  # type: ignore[arg-type]
        data = np.stack([fill(view, seen) for view, seen in zip(data, usable, strict=True)])
    if measurement.impulses and measurement.impulses.limits:
        sound = ~np.stack([salt_and_pepper(view, measurement.impulses.limits) for view in data])
        known = sound if known is None else known & sound
    if camera.ceiling is not None and (lights := _lights(excerpt.views, camera)).any():
        known = ~lights if known is None else known & ~lights
    if known is not None:
        data = np.where(known, data, 0)
    precision = _precision(excerpt, measurement, weigh_views)
    gain = _product(data.dtype, excerpt.gain, known, precision)
    data = data if precision is None else data * precision.astype(data.dtype)
    shape = tuple(np.multiply(data.shape[2:], camera.factors).tolist())
    blur = make_blur(camera.kernels, camera.boundary, shape, data.dtype)
    start = blur.extend(camera.enlarged(best_of_views(data, gain, camera)))
    if camera.eta and not blur.identity:
        data, gain = _with_null_space(blur, data, gain, camera.eta)
    sampling = Sampling(gain, camera.factors if max(camera.factors) > 1 else (), camera.area)
    return Evidence(Observation(blur, sampling), data, start, known)


def _lights(views: Array, camera: Camera) -> Array:
    """Clipped samples, which no blur explains. Those of a wide white area are near enough right."""
    clipped, radius = views >= camera.ceiling, max(camera.psfs[0].shape) // 2
    return clipped & (local_mean(clipped.astype(np.float32), 2, radius) < _MOSTLY)


def _precision(excerpt: Excerpt, measurement: Measurement, weigh_views: bool) -> Array | None:
    if excerpt.sigma_map is not None:
        return measurement.ranges.least_sigma / excerpt.sigma_map[None]
    if len(excerpt.views) == 1 or not weigh_views:
        return None
    return np.reshape(measurement.precisions, (-1, *[1] * (excerpt.views.ndim - 1)))


def _product(dtype: np.dtype, gain: Array | None, *others: Array | None) -> Array | None:
    factors = [each.astype(dtype, order="C") for each in others if each is not None]
    factors += [] if gain is None else [gain[None].astype(dtype, order="C")]
    return math.prod(factors[1:], start=factors[0]) if factors else None


def best_of_views(data: Array, gain: Array | None, camera: Camera) -> Array:
    """The least-squares value of each sample, and a smooth fill where there is none."""
    if gain is None:
        return data[0] if len(data) == 1 else data.mean(axis=0)
    gain = np.broadcast_to(gain, (len(data), *gain.shape[1:]))
    power = np.square(gain).sum(axis=0)
    known = power > 0
    values = (gain * data).sum(axis=0) / np.where(known, power, 1)
    return camera.filled(values, known)


def _with_null_space(
    blur: Blur, data: Array, gain: Array | None, eta: float
) -> tuple[Array, Array]:
    """Couprie's η‖Kx‖² / 2 is one more view, of what the blur erases, whose data are zero."""
    if not blur.diagonal:
        raise OptionError("--eta needs --boundary periodic, or reflect with a symmetric PSF")
    blur.add_null_space()  # type: ignore[attr-defined]
    gain = np.ones((1,) * data.ndim, data.dtype) if gain is None else gain
    gain = np.broadcast_to(gain, (len(data), *gain.shape[1:]))
    return np.concatenate([data, 0 * data[:1]]), np.concatenate(
        [gain, np.full_like(gain[:1], math.sqrt(eta))]
    )
