"""Take the noise from a file's own variance plane.

A pipeline's variance follows each sample's noise and every cosmic ray, so only its block medians
are used: a line in the brightness, and a smooth map of what that line leaves.
"""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.errors import note
from dctv_cli.estimates.blocks import tile
from dctv_cli.estimates.noise import Noise
from dctv_cli.estimates.smoothing import fill, local_mean
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout
from dctv_cli.observing.measurements import survey
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings

_SIDE = 5  # of a block; a track two pixels wide fills less than half
# The picture's sigma over the plane's. Detail can raise it, but nothing lowers it.
_LEAST, _AGREEING, _MOST = 0.6, 1.25, 3
_UNEVEN = 0.1  # a map of levels that stays closer to 1 is not worth having


def with_own_variance(observation: Observation, s: Settings) -> Observation:
    """The observation with the noise of `s.variance`, unless its flat regions contradict that."""
    layout, forward = observation.layout, observation.forward
    is_automatic = observation.sigmas == ("auto",) and s.sigma_map is None and not s.stated
    is_plain = layout.axes in ("YX", "ZYX") and not (observation.graph or forward.channels)
    if not (s.variance and is_automatic and is_plain and s.noise_model.quadratic):
        return observation
    name, variance = s.variance
    crop = observation.frames[0].whole()
    usable = np.isfinite(variance) & (variance > 0)
    usable &= True if crop.usable is None else crop.usable[0, 0]
    variances, brightness = (_medians(each, usable) for each in (variance, crop.views[0, 0]))
    known = np.isfinite(variances)
    if not known.any():
        return observation
    own = _line(brightness[known], variances[known], float(crop.views[0, 0][usable].max()))
    observation, _ = survey(observation, s)
    (measured,) = observation.noise[(), 0]
    if measured.has_few_photons:  # their steps tell the gain exactly
        return observation
    ratio = measured.at(own.brightness) / own.sigma
    if not _LEAST < ratio < _MOST:
        note(f"{name} is not used: the picture's noise is {ratio:.2g} times what it says")
        return observation
    note(f"the noise is taken from {name}")
    if ratio < _AGREEING:  # a variance says nothing of how neighbours are correlated
        scale = own.sigma / measured.sigma
        own = replace(own, spectrum=tuple(scale * band for band in measured.spectrum))
    own = replace(own, is_poisson=measured.is_poisson and own.slope > 0)
    levels = np.sqrt(variances) / (own.sigma * own.level(brightness))
    levels, maps = fill(levels[None], known[None])[0], dict(observation.maps)
    if np.abs(levels - 1).max() > _UNEVEN:
        levels = levels.repeat(_SIDE, -2).repeat(_SIDE, -1)
        levels = local_mean(levels[..., : layout.shape[-2], : layout.shape[-1]], 2, _SIDE // 2)
        maps["noise_level"] = levels, Layout(layout.axes, layout.shape)
    return replace(observation, noise={((), 0): [own]}, maps=maps)


def _medians(values: Array, usable: Array) -> Array:
    """The median of the usable samples in each block, or NaN if it has none."""
    margins = [(0, 0)] * (values.ndim - 2) + [(0, -n % _SIDE) for n in values.shape[-2:]]
    padded = np.pad(np.where(usable, values, np.float32(np.nan)), margins, "symmetric")
    blocks = np.sort(tile(padded, _SIDE).reshape(-1, _SIDE**2), axis=1)
    medians = blocks[np.arange(len(blocks)), np.isfinite(blocks).sum(axis=1) // 2]
    return medians.reshape(*padded.shape[:-2], *(n // _SIDE for n in padded.shape[-2:]))


def _line(brightness: Array, variances: Array, brightest: float) -> Noise:
    """White noise whose variance is a line through the medians, and grows if the blocks' does."""
    middle, usual = float(np.median(brightness)), float(np.median(variances))
    dark, bright = np.quantile(brightness, [0.1, 0.95]).tolist()
    rise = np.median(variances[brightness >= bright]) - np.median(variances[brightness <= dark])
    run = np.median(brightness[brightness >= bright]) - np.median(brightness[brightness <= dark])
    slope = max(float(rise / run), 0) / usual if run > 0 else 0.0
    return Noise(Noise.white(math.sqrt(usual)).spectrum, slope, middle, (dark, brightest))
