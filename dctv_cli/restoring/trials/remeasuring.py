"""Measure the noise again on a crop, with the networks' help.

The first measurement trusts the flattest blocks. In a busy picture those still hold texture, and
in a camera's picture they are the blocks from which its own processing took the most noise.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dctv_cli.denoisers.learned import Learned
from dctv_cli.estimates.blocks import Blocks, tile
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.methods.plug_and_play import Filter
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import Frame
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.progress import watched_by
from dctv_cli.restoring.trials import noise_level

_PIXELS, _FEWEST_BLOCKS = 2**18, 8
_CLIPPED = 0.03  # of a block's samples
_CLEARLY_LESS = 0.85  # of the first measurement, which is the more exact where the two agree
_GENEROUS = 2  # times the noise, so that none of it stays in the estimate
_SMOOTH, _FEW = 0.4, 0.03  # a smooth block's detail over its noise, and too small a share of those
_MOST_RAISED = 1.5  # times the first measurement; more than that is texture


def remeasured(frame: Frame, problem: FrameProblem) -> Measurements:
    crop, measurements = problem.on(frame.sample(_PIXELS, 64)).on_sensor(), problem.measurements
    noises, is_sound = measurements.best_noise, _are_sound(crop)
    if not is_sound.any():
        return measurements
    with watched_by(None):
        if not all(noise.is_white for noise in noises) and is_sound.sum() >= 4 * _FEWEST_BLOCKS:
            noises = [*_from_residual(crop, is_sound)]
        if any(noise.is_white for noise in noises):
            noises = [*_less_texture(noises, crop, is_sound)]
    return replace(measurements, noise=[noises])


def _from_residual(problem: CropProblem, is_sound: Array) -> Iterator[Noise]:
    """Correlated noise, from what the network removes where the picture is smooth.

    If it is smooth nowhere, what looked like correlated noise was its own detail.
    """
    colours, data = problem.colour_space, problem.data_term.start
    estimate = Filter(Learned(), _GENEROUS).filtered(data, problem)
    kept, removed = colours.rotate(estimate), colours.rotate(data - estimate)
    each = zip(problem.measurements.best_noise, _levels(problem), strict=True)
    for channel, (noise, level) in enumerate(each):
        guide = channel if colours.basis is None else 0
        detail, noisy = (_energy(each[guide])[:, :2].sum(axis=1) for each in (kept, removed))
        is_smooth = is_sound & (detail < _SMOOTH**2 * noisy) & (detail <= np.median(detail))
        if noise.is_white or is_smooth.sum() < max(_FEWEST_BLOCKS, _FEW * len(is_smooth)):
            yield replace(noise, spectrum=Noise.white(min(noise.spectrum)).spectrum)
            continue
        found = np.sqrt(_energy(removed[channel] / level)[is_smooth].mean(axis=0))
        spectrum = np.minimum(found, np.multiply(noise.spectrum, _MOST_RAISED))
        yield replace(noise, spectrum=tuple(spectrum.tolist()))


def _less_texture(noises: list[Noise], problem: CropProblem, is_sound: Array) -> Iterator[Noise]:
    """White noise, lowered to what the network sees of it."""
    seen = noise_level.in_blocks(problem.data_term.start, problem.colour_space)
    for noise, sigmas, level in zip(noises, seen, _levels(problem), strict=True):
        sigma = float(np.median((sigmas / tile(level).mean(axis=(1, 2)))[is_sound]))
        sigma = max(sigma, problem.measurements.compression)
        is_overrated = noise.is_white and sigma < _CLEARLY_LESS * noise.sigma
        yield noise.scaled(sigma / noise.sigma) if is_overrated else noise


def _levels(problem: CropProblem) -> list[Array]:
    """For each channel, the noise at each pixel over its sigma."""
    even = np.ones(problem.data_term.start.shape[1:], np.float32)
    groups = zip(problem.levels, problem.colour_space.sizes, strict=True)
    return [even if level is None else level for level, size in groups for _ in range(size)]


def _are_sound(problem: CropProblem) -> Array:
    """For each block, whether it is hardly clipped, and has no padding or holes."""
    start, (low, high) = problem.data_term.start, problem.measurements.ranges.ends
    is_clipped = np.asarray(((start <= low) | (start >= high)).any(axis=0))
    is_sound = tile(is_clipped).mean(axis=(1, 2)) < _CLIPPED
    if (usable := problem.crop.usable_in(0)) is not None:
        is_sound &= tile(usable.min(axis=0)).all(axis=(1, 2))
    return is_sound


def _energy(plane: Array) -> Array:
    return Blocks.of(tile(plane)).energy.mean(axis=0)
