"""Degrade a picture by blur, sampling, gain, mosaic, noise and holes, in that order."""

import secrets
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout, Planes, Source, describe, whole
from dctv_cli.noises.noise_model import Draw
from dctv_cli.observing.observation import Observation
from dctv_cli.operators.blur import make_blur
from dctv_cli.operators.sampling import Sampling, bayer_mask
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.degrade import Degrade
from dctv_cli.tasks.psfs.choice import with_psfs


def spoil(
    clean: Source, s: Settings, white: float | None = None, stored: np.dtype | None = None
) -> tuple[Array, Layout]:
    """The degraded picture, as floats in the input's units, and its layout.

    Missing pixels become NaN, or 0 if the input held integers. `stored` is the file's type, if its
    integers were made floats to hold NaN.
    """
    # Masks and maps describe the sensor, so they are checked against what the optics deliver.
    sharp = replace(s, psf=(), factor=1)
    observation = observe(Degrade(), [clean], replace(sharp, mask=None, gain=None, sigma_map=None))
    seen = _through_optics(observation, s)
    sharp = replace(sharp, axes=seen.layout.axes, alpha=observation.alpha)
    rng, limits = np.random.default_rng(s.seed), _limits(observation.views[0], white, stored)
    for frame in observe(Degrade(), [seen.source], sharp).frames:
        crop = frame.whole()
        values = crop.views[0] if crop.gain is None else crop.views[0] * crop.gain
        sigma = (s.sigma or [0.0])[0] if crop.sigma_map is None else crop.sigma_map
        values = s.named_noise.noisy(Draw(values, sigma, limits, rng))
        missing = rng.random(values.shape[1:]) < s.drop if s.drop else np.False_
        missing = missing if crop.known is None else missing | ~crop.known[0]
        values = np.where(missing, np.nan if observation.views[0].dtype.kind == "f" else 0, values)
        replace(seen, frame=frame.index, channels=slice(0, len(values))).fill(values)
    return seen.source.astype(observation.result_dtype), seen.layout


def seeded(s: Settings, options: dict[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings and the record's options, with a new seed if one is needed and not given."""
    is_random = any(s.sigma) or s.sigma_map is not None or s.drop or not s.named_noise.additive
    if s.seed is not None or not is_random:
        return s, options
    seed = secrets.randbits(31)
    return replace(s, seed=seed), dict(sorted((options | {"seed": seed}).items()))


def _through_optics(observation: Observation, s: Settings) -> Planes:
    full = observation.layout
    factors = [1 if axis == "Z" else s.whole_factor for axis in full.space_axes]
    space = [length // factor for length, factor in zip(full.space, factors, strict=True)]
    if not all(space):
        raise InputError(f"the image ({describe(full.space)}) is smaller than --factor {s.factor}")
    if s.pattern and (observation.channels != 3 or len(space) < 2):
        raise InputError(f"--pattern needs a picture with 3 channels, not {observation.channels}")
    psfs = with_psfs(observation, s, as_given=True).forward.kernels
    # What lay beyond the frame is not known here either, and a mirror is the best stand-in.
    boundary = "periodic" if s.boundary == "periodic" else "reflect"
    blur = make_blur(psfs, boundary, full.space, np.dtype(np.float64))
    sampling = Sampling(None, tuple(factors), s.sampling == "area")
    whole_blocks: tuple = (..., *map(slice, np.multiply(space, factors)))

    layout = full.resized(space, (1 if s.pattern else observation.channels) + observation.alpha)
    if s.pattern and not observation.alpha:
        kept = [(axis, n) for axis, n in zip(layout.axes, layout.shape, strict=True) if axis != "C"]
        layout = Layout("".join(axis for axis, _ in kept), tuple(n for _, n in kept))
    seen = Planes(np.empty(layout.shape), layout, (), slice(None))
    for frame in layout.frames:
        planes = Planes(observation.views[0], full, frame, slice(None))
        values = planes.read(whole(full.space)).astype(float)
        colours, alpha = values[: observation.channels], values[observation.channels :]
        known = np.isfinite(colours)
        if not psfs or known.all():
            colours = blur.apply(colours)[0]
        elif s.keep_missing:  # the file's no-data pixels stay where they are
            filled = fill(np.where(known, colours, 0), known)
            colours = np.where(known, blur.apply(filled)[0], np.nan)
        else:
            raise InputError("a blur would spread the NaN in this image; inpaint it first")
        colours = sampling.apply(colours[whole_blocks])
        if s.pattern:
            sites = bayer_mask(s.pattern, colours.shape[1:])
            colours = (colours * sites).sum(axis=0, keepdims=True)
        values = np.concatenate([colours, sampling.apply(alpha[whole_blocks])])
        replace(seen, frame=frame).fill(values)
    return seen


def _limits(clean: Source, white: float | None, stored: np.dtype | None) -> tuple[float, float]:
    """The values of black and white: the ends of an integer type, or the span of floats."""
    dtype = clean.dtype if stored is None else stored
    if dtype.kind in "ui":
        return np.iinfo(dtype).min, white or np.iinfo(dtype).max
    finite = np.asarray(clean)[np.isfinite(clean)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
