"""Spoil a picture on purpose: blur, sampling, gain, mosaic, noise and holes, in that order."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array
from dctv_cli.operators.blur import make_blur
from dctv_cli.operators.sampling import Sampling, bayer_mask
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.layout import Layout, Planes, Source, describe, whole
from dctv_cli.tasks.psf import make_psf
from dctv_cli.tasks.scene import Scene


def degrade(clean: Source, settings: Settings, white: float | None = None) -> tuple[Array, Layout]:
    """Floats, in the input's units. Missing pixels become NaN, or 0 if the input held integers."""
    # Masks and maps describe the sensor, so they are checked against what the optics deliver.
    scene = Scene(
        [clean], replace(settings, psf=(), factor=1, mask=None, gain=None, sigma_map=None)
    )
    seen = _through_optics(scene, settings)
    sensor = Scene(
        [seen.source], replace(settings, psf=(), factor=1, axes=seen.layout.axes, alpha=scene.alpha)
    )
    rng, everywhere = np.random.default_rng(settings.seed), whole(sensor.layout.space)
    limits = _limits(scene.views[0], white)
    for frame in sensor.layout.frames:
        excerpt = sensor.take(frame, everywhere)
        values = excerpt.views[0] if excerpt.gain is None else excerpt.views[0] * excerpt.gain
        values = _with_noise(values, settings, excerpt.sigma_map, limits, rng)
        missing = rng.random(values.shape[1:]) < settings.drop if settings.drop else np.False_
        missing = missing if excerpt.known is None else missing | ~excerpt.known[0]
        values = np.where(missing, np.nan if scene.views[0].dtype.kind == "f" else 0, values)
        replace(seen, frame=frame, channels=slice(0, len(values))).write(
            [run for (run,) in everywhere], values
        )
    return seen.source.astype(scene.result_dtype), seen.layout


def _through_optics(scene: Scene, s: Settings) -> Planes:
    factors = [1 if axis == "Z" else s.factor for axis in scene.layout.space_axes]
    space = [length // factor for length, factor in zip(scene.layout.space, factors, strict=True)]
    if not all(space):
        raise InputError(
            f"the image ({describe(scene.layout.space)}) is smaller than --factor {s.factor}"
        )
    if s.pattern and (scene.channels != 3 or len(space) < 2):
        raise InputError(f"--pattern needs a picture with 3 channels, not {scene.channels}")
    psfs = [make_psf(psf, scene.layout.space, s.max_psf) for psf in s.psf]
    # What lay beyond the frame is not known here either, and a mirror is the best stand-in.
    boundary = "periodic" if s.boundary == "periodic" else "reflect"
    blur = make_blur(psfs, boundary, scene.layout.space, np.dtype(np.float64))
    sampling = Sampling(None, tuple(factors), s.sampling == "area")
    whole_blocks: tuple = (
        ...,
        *(slice(n * factor) for n, factor in zip(space, factors, strict=True)),
    )

    layout = scene.layout.resized(space, (1 if s.pattern else scene.channels) + scene.alpha)
    if s.pattern and not scene.alpha:
        kept = [(axis, n) for axis, n in zip(layout.axes, layout.shape, strict=True) if axis != "C"]
        layout = Layout("".join(axis for axis, _ in kept), tuple(n for _, n in kept))
    seen = Planes(np.empty(layout.shape), layout, (), slice(None))
    for frame in layout.frames:
        values = (
            Planes(scene.views[0], scene.layout, frame, slice(None))
            .read(whole(scene.layout.space))
            .astype(float)
        )
        colours, alpha = values[: scene.channels], values[scene.channels :]
        if psfs and not np.isfinite(colours).all():
            raise InputError("a blur would spread the NaN in this image; inpaint it first")
        colours = sampling.apply(blur.apply(colours)[0][whole_blocks])
        if s.pattern:
            colours = (colours * bayer_mask(s.pattern, colours.shape[1:])).sum(
                axis=0, keepdims=True
            )
        values = np.concatenate([colours, sampling.apply(alpha[whole_blocks])])
        replace(seen, frame=frame).write([slice(None)] * len(space), values)
    return seen


def _limits(clean: Source, white: float | None) -> tuple[float, float]:
    """Black and white: the ends of an integer type, or the span of floats."""
    if clean.dtype.kind in "ui":
        return np.iinfo(clean.dtype).min, white or np.iinfo(clean.dtype).max
    finite = np.asarray(clean)[np.isfinite(clean)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)


def _with_noise(
    values: Array,
    s: Settings,
    sigma_map: Array | None,
    limits: tuple[float, float],
    rng: np.random.Generator,
) -> Array:
    sigma = sigma_map if sigma_map is not None else s.sigma[0] if s.sigma else 0.0
    match s.noise:
        case "impulse":
            extremes = np.where(rng.random(values.shape) < 0.5, *limits)
            return np.where(rng.random(values.shape) < s.share, extremes, values)
        case "poisson":
            counts = np.nan_to_num(values, posinf=0, neginf=0)
            if counts.min() < -1e-6 * counts.max():
                raise InputError(f"Poisson noise needs counts, and {counts.min():g} is negative")
            per_value = s.photons / (counts.max() or 1) if s.photons else 1
            return rng.poisson(np.clip(counts * per_value, 0, 1e18)) / per_value
        case "uniform":
            return values + sigma * rng.uniform(-math.sqrt(3), math.sqrt(3), values.shape)
    return values + sigma * rng.standard_normal(values.shape)
