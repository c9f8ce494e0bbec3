"""Burst merging: the views of `fuse` in register, and merged where their blurs are alike."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from dctv_cli import budget
from dctv_cli.errors import InputError, note
from dctv_cli.estimates.blur import kernels, views
from dctv_cli.estimates.blur.windows import Windows
from dctv_cli.kernels import Array
from dctv_cli.observing.measurements import survey
from dctv_cli.observing.observation import Observation
from dctv_cli.operators.warp import Warp
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.memory import least
from dctv_cli.restoring.result import described_noise
from dctv_cli.tasks.fuse import memory, merging
from dctv_cli.tasks.fuse.burst import CONSULTED, Burst, View

_MOST_SAMPLES = 2**28  # of a view that is held in memory
_LEAST_SIDE, _WIDEST = 24, 41
_ROUNDING = 0.5  # grey levels, that interpolation adds to the noise


def is_burst(observation: Observation, s: Settings) -> bool:
    """Whether its views can be taken one at a time. Any others are solved together."""
    space = observation.layout.space
    flat = len(space) == 2 and min(space) >= _LEAST_SIDE and "T" not in observation.layout.axes
    plain = not (observation.graph or observation.maps.keys() & {"gain", "sigma_map"})
    if not (flat and plain and math.prod(observation.result.shape) <= _MOST_SAMPLES):
        if s.is_blind:
            raise InputError(f"--psf auto needs flat views of {_LEAST_SIDE} pixels or more")
        return False
    return s.align or s.is_blind or _merges(observation, s)


def registered(observation: Observation, s: Settings) -> tuple[Observation, dict[str, Any]]:
    """The burst in register, merged if it can be; and fields of the result that say how."""
    observation, (measurements,) = survey(observation, s)
    units, psfs = measurements.units, observation.forward.psfs
    finer = s.align and s.factor > 1
    burst = Burst(
        observation, measurements, s, flows=not (finer or s.is_blind),
        blur_differs=s.is_blind or not _alike(psfs), aliased=finer,
    )  # fmt: skip
    _state_need(observation, s, burst.is_sky)
    found: dict[str, Any] = {}
    with phase(0, 0.5):
        if finer and (s.is_blind or not _alike(psfs)):
            raise InputError("--factor with --align needs the same known blur in every view")
        if finer or _merges(observation, s):
            merged = (
                merging.finer(burst.views(), s.whole_factor)
                if finer
                else merging.mean(burst.views())
            )
            sigma = measurements.sigmas[0] / math.sqrt(np.quantile(merged.precision, 0.75) or 1)
            psf = _with_pixel(psfs[0], s.whole_factor if finer else 1)
            observation = merging.as_observation(merged, observation, units)
            if psf.size > 1:
                observation = replace(
                    observation, forward=replace(observation.forward, psfs=[psf], direct=False)
                )
            known = math.hypot(sigma, _ROUNDING * finer) / units.scale
            observation = replace(
                observation, sigmas=(known if finer or "auto" not in s.sigma else "auto",)
            )
            noise = described_noise(measurements, observation.colour_space)
            found["noise"] = {"kind": s.noise_model.kind(measurements.is_poisson), **noise}
            found["sigma"] = found["noise"]["sigma"]
        else:
            observation = _apart(observation, list(burst.views()), burst, s)
    budget.holds(sum(np.asarray(view).nbytes for view in observation.views))
    budget.release()
    if s.despeckle:
        found["specks"] = burst.specks
    if s.align:
        found |= {
            "alignment": burst.facts,
            "shifts": [_shift(each, burst.observation) for each in burst.facts],
        }
    return observation, found


def _state_need(observation: Observation, s: Settings, is_sky: bool) -> None:
    count, pixels = len(observation.views), math.prod(observation.layout.space)
    is_merged = (s.align and s.factor > 1) or _merges(observation, s)
    waiting = CONSULTED * is_sky if is_merged else count
    budget.expects(*least(observation))
    budget.needs(memory.burst(pixels, observation.channels, count, s, waiting), memory.MERGING)


def _merges(observation: Observation, s: Settings) -> bool:
    """A stated problem has a term for each view, and so has any loss but the sum of squares."""
    is_free = not (s.stated or s.constrained or s.exact or s.is_blind or s.eta) and s.factor == 1
    return is_free and s.noise_model.quadratic and _alike(observation.forward.psfs)


def _alike(psfs: Any) -> bool:
    return all(np.array_equal(psf, psfs[0]) for psf in psfs)


def _with_pixel(psf: Array, factor: int) -> Array:
    """An even box is centred half a step off, as `merging.finer` expects."""
    pixel = np.full((factor, factor), factor**-2.0)
    odd = np.pad(psf, [(0, 1 - n % 2) for n in psf.shape])
    return psf if factor == 1 else scipy.signal.convolve2d(odd, pixel)


def _apart(observation: Observation, each: list[View], burst: Burst, s: Settings) -> Observation:
    units = burst.measurements.units
    forward = replace(
        observation.forward, psfs=[observation.forward.psfs[view.number] for view in each]
    )
    if s.is_blind:
        psfs, psf_error = _blurs(each, burst, s.psf_size)
        forward = replace(forward, psfs=psfs, psf_error=psf_error)
    stored = [
        merging.stored(v.values, v.used, observation, observation.layout, units) for v in each
    ]
    given = observation.sigmas
    sigmas = tuple(
        given[v.number] if given[v.number] == "auto" else given[v.number] * v.frame.gain
        for v in each
    )
    maps = {name: value for name, value in observation.maps.items() if name != "mask"}
    return replace(
        observation, views=stored, forward=forward, sigmas=sigmas, maps=maps, invert_mask=False,
        holes_in_alpha=False, noise={},
    )  # fmt: skip


def _blurs(each: list[View], burst: Burst, widest: int | None) -> tuple[list[Array], float]:
    bottom, top = burst.measurements.ranges.usual
    sigmas = np.divide(
        burst.measurements.sigmas, (top - bottom or 1) * math.sqrt(len(each[0].values))
    )
    pictures = [
        Windows((v.values.mean(axis=0) - bottom) / (top - bottom or 1), ~v.used, sigmas[v.number])
        for v in each
    ]
    side = min(widest or _WIDEST, min(each[0].used.shape) // 3) | 1
    found, psf_error = views.find(pictures, side)
    extents = (str(kernels.extent(kernel > 0.05 * kernel.max())) for kernel in found)
    note(f"found blurs over {', '.join(extents)} pixels")
    return [kernel.astype(float) / kernel.sum(dtype=float) for kernel in found], psf_error


def _shift(facts: dict[str, Any], observation: Observation) -> list[float]:
    """That was applied at the centre."""
    if facts["transform"] is None:
        return [0.0, 0.0]
    centre = (np.array(observation.layout.space) - 1) / 2
    return (centre - Warp(np.array(facts["transform"])).at(*centre)).tolist()
