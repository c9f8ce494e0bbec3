"""Burst merging: register the views of `fuse`, and merge them if their blurs are the same."""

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
_ROUNDING = 0.5  # the noise that interpolation adds, in grey levels


def is_burst(observation: Observation, s: Settings) -> bool:
    """Whether the views can be registered one at a time. Otherwise they are solved together."""
    space = observation.layout.space
    flat = len(space) == 2 and min(space) >= _LEAST_SIDE and "T" not in observation.layout.axes
    plain = not (observation.graph or observation.maps.keys() & {"gain", "sigma_map"})
    if not (flat and plain and math.prod(observation.result.shape) <= _MOST_SAMPLES):
        if s.is_blind:
            raise InputError(f"--psf auto needs flat views of {_LEAST_SIDE} pixels or more")
        return False
    return s.align or s.is_blind or _merges(observation, s)


def registered(observation: Observation, s: Settings) -> tuple[Observation, dict[str, Any]]:
    """The registered burst, merged if it can be, and result fields on how that was done."""
    observation, (measurements,) = survey(observation, s)
    units, psfs = measurements.units, observation.forward.psfs
    finer = s.align and s.factor > 1
    blur_differs = s.is_blind or not _alike(psfs)
    flows = not (finer or s.is_blind)
    burst = Burst(observation, measurements, s, flows, blur_differs, aliased=finer)
    _declare_memory(observation, s, burst.is_sky)
    found: dict[str, Any] = {}
    with phase(0, 0.5):
        if finer and blur_differs:
            raise InputError("--factor with --align needs the same known blur in every view")
        if finer or _merges(observation, s):
            each = burst.views()
            merged = merging.finer(each, s.whole_factor) if finer else merging.mean(each)
            sigma = measurements.sigmas[0] / math.sqrt(np.quantile(merged.precision, 0.75) or 1)
            psf = _with_pixel(psfs[0], s.whole_factor if finer else 1)
            observation = merging.as_observation(merged, observation, units)
            if psf.size > 1:
                forward = replace(observation.forward, psfs=[psf], direct=False)
                observation = replace(observation, forward=forward)
            known = math.hypot(sigma, _ROUNDING * finer) / units.scale
            is_known = finer or "auto" not in s.sigma
            observation = replace(observation, sigmas=(known if is_known else "auto",))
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
        found["alignment"] = burst.facts
        found["shifts"] = [_shift(facts, burst.observation) for facts in burst.facts]
    return observation, found


def _declare_memory(observation: Observation, s: Settings, is_sky: bool) -> None:
    count, pixels = len(observation.views), math.prod(observation.layout.space)
    is_merged = (s.align and s.factor > 1) or _merges(observation, s)
    waiting = CONSULTED * is_sky if is_merged else count
    budget.expects(*least(observation))
    budget.needs(memory.burst(pixels, observation.channels, count, s, waiting), memory.MERGING)


def _merges(observation: Observation, s: Settings) -> bool:
    """Whether to merge the views. An explicit weight or a non-quadratic loss keeps them apart."""
    is_free = not (s.stated or s.constrained or s.exact or s.is_blind or s.eta) and s.factor == 1
    return is_free and s.noise_model.quadratic and _alike(observation.forward.psfs)


def _alike(psfs: Any) -> bool:
    return all(np.array_equal(psf, psfs[0]) for psf in psfs)


def _with_pixel(psf: Array, factor: int) -> Array:
    """The PSF convolved with a pixel's box; an even box is off centre, as `finer` expects."""
    pixel = np.full((factor, factor), factor**-2.0)
    odd = np.pad(psf, [(0, 1 - n % 2) for n in psf.shape])
    return psf if factor == 1 else scipy.signal.convolve2d(odd, pixel)


def _apart(observation: Observation, each: list[View], burst: Burst, s: Settings) -> Observation:
    units, forward = burst.measurements.units, observation.forward
    forward = replace(forward, psfs=[forward.psfs[view.number] for view in each])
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
    span = top - bottom or 1
    sigmas = np.divide(burst.measurements.sigmas, span * math.sqrt(len(each[0].values)))
    pictures = [
        Windows((v.values.mean(axis=0) - bottom) / span, ~v.used, sigmas[v.number]) for v in each
    ]
    side = min(widest or _WIDEST, min(each[0].used.shape) // 3) | 1
    found, psf_error = views.find(pictures, side)
    extents = (str(kernels.extent(kernel > 0.05 * kernel.max())) for kernel in found)
    note(f"found blurs over {', '.join(extents)} pixels")
    return [kernel.astype(float) / kernel.sum(dtype=float) for kernel in found], psf_error


def _shift(facts: dict[str, Any], observation: Observation) -> list[float]:
    """The shift that a view's registration applied at the centre of the picture."""
    if facts["transform"] is None:
        return [0.0, 0.0]
    centre = (np.array(observation.layout.space) - 1) / 2
    return (centre - Warp(np.array(facts["transform"])).at(*centre)).tolist()
