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
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.scene import Excerpt, Scene


@dataclass(frozen=True, eq=False)
class Evidence:
    observation: Observation
    data: Array  # [view, channel, *sensor], times the precision, and 0 where missing
    start: Array
    known: Array | None

    @property
    def samples(self) -> int:
        known = True if self.known is None else self.known
        return int(np.count_nonzero(np.broadcast_to(known, self.data.shape)))


def observe(scene: Scene, excerpt: Excerpt, calibration: Calibration) -> Evidence:
    dtype, s = scene.dtype, scene.settings
    data, known = calibration.survey.units.inward(excerpt.views, dtype), excerpt.known
    if excerpt.hidden is not None:  # what lies under transparent pixels must not bleed
        usable = np.broadcast_to(excerpt.usable, data.shape)  # type: ignore[arg-type]
        data = np.stack([fill(view, seen) for view, seen in zip(data, usable, strict=True)])
    if calibration.impulses and calibration.impulses.limits:
        sound = ~np.stack([salt_and_pepper(view, calibration.impulses.limits) for view in data])
        known = sound if known is None else known & sound
    if known is not None:
        data = np.where(known, data, 0)

    precision = _precision(scene, excerpt, calibration)
    gain = _product(dtype, excerpt.gain, known, precision)
    data = data if precision is None else data * precision.astype(dtype)
    blur = make_blur(
        scene.psfs, s.boundary, tuple(np.multiply(data.shape[2:], scene.factors).tolist()), dtype
    )
    start = blur.extend(_enlarge(best_of_views(data, gain, s.command == "demosaic"), scene))
    if s.eta and not blur.identity:
        data, gain = _with_null_space(blur, data, gain, s.eta)
    factors = scene.factors if max(scene.factors) > 1 else ()
    return Evidence(
        Observation(blur, Sampling(gain, factors, s.sampling == "area")), data, start, known
    )


def _precision(scene: Scene, excerpt: Excerpt, calibration: Calibration) -> Array | None:
    if excerpt.sigma_map is not None:
        return calibration.survey.least_sigma / excerpt.sigma_map[None]
    if len(scene.views) == 1 or scene.settings.noise in ("impulse", "poisson"):
        return None
    return np.reshape(calibration.precisions, (-1, *[1] * (excerpt.views.ndim - 1)))


def _product(dtype: np.dtype, gain: Array | None, *others: Array | None) -> Array | None:
    factors = [each.astype(dtype, order="C") for each in others if each is not None]
    factors += [] if gain is None else [gain[None].astype(dtype, order="C")]
    return math.prod(factors[1:], start=factors[0]) if factors else None


def best_of_views(data: Array, gain: Array | None, mosaic: bool) -> Array:
    """The least-squares value of each sample, and a smooth fill where there is none."""
    if gain is None:
        return data[0] if len(data) == 1 else data.mean(axis=0)
    gain = np.broadcast_to(gain, (len(data), *gain.shape[1:]))
    power = np.square(gain).sum(axis=0)
    known = power > 0
    values = (gain * data).sum(axis=0) / np.where(known, power, 1)
    if not mosaic:
        return fill(values, known)
    green = fill(values[1:2], known[1:2])  # colour differences are smoother than colours
    return green + fill(values - green, known)


def _enlarge(values: Array, scene: Scene) -> Array:
    for axis, factor in enumerate(scene.factors, start=1):
        if factor > 1:
            values = np.repeat(values, factor, axis)
    largest = max(scene.factors)
    return local_mean(values, min(values.ndim - 1, 2), largest // 2) if largest > 1 else values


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
