"""Burst merging: register the views of `fuse`, and merge them if their blurs are the same."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from dctv_cli import budget
from dctv_cli.errors import InputError, warn
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.observing.measurements import Measurements, survey, with_padding
from dctv_cli.observing.observation import Observation
from dctv_cli.operators.warp import Warp
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.memory import least
from dctv_cli.tasks.fuse import blurs, memory, merging, noises
from dctv_cli.tasks.fuse.burst import CONSULTED, Burst
from dctv_cli.tasks.fuse.screening import Screening, screened
from dctv_cli.tasks.outliers import without_impossible_specks

_MOST_SAMPLES = 2**28  # of a view that is held in memory
_LEAST_SIDE = 24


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
    faulty = Screening([], []) if s.stated else screened(observation)
    observation, measurements = _surveyed(observation, s, faulty)
    finer = s.align and s.factor > 1
    blur_differs = s.is_blind or not _alike(observation.forward.psfs)
    is_sky = s.align and measurements.background.is_sky and len(observation.views) > 2
    _declare_memory(observation, s, is_sky)
    if finer and blur_differs:
        raise InputError("--factor with --align needs the same known blur in every view")
    found: dict[str, Any] = {}
    with phase(0, 0.5):
        burst = Burst(observation, measurements, s, faulty, is_sky, blur_differs, aliased=finer)
        if finer or _merges(observation, s):
            observation, noise = _merged(burst), noises.described(burst)
            found = {"noise": noise, "sigma": noise["sigma"]}
            if s.despeckle is None and s.is_automatic and not finer:
                observation, specks = without_impossible_specks(observation, s)
                found |= specks
        elif apart := _apart(burst):
            observation = apart
        else:
            return registered(observation, replace(s, psf=()))
    budget.holds(sum(np.asarray(view).nbytes for view in observation.views))
    budget.release()
    if s.despeckle:
        found["specks"] = burst.reader.count
    if s.align:
        found["alignment"] = burst.facts
        found["shifts"] = [shift(facts, burst.observation) for facts in burst.facts]
    return observation, found


def as_they_are(observation: Observation, s: Settings) -> Observation:
    """Views that are in register already, merged with no regard to their blurs."""
    sharp = [np.ones((1, 1))] * len(observation.views)
    forward = replace(observation.forward, psfs=sharp, psf_error=1.0)
    return registered(replace(observation, forward=forward), s)[0]


def _surveyed(
    observation: Observation, s: Settings, faulty: Screening
) -> tuple[Observation, Measurements]:
    """Measure the views, with the background of the first that is sound."""
    observation, (measurements,) = survey(observation, s)
    if 0 in faulty.blank + faulty.burnt:
        first = min(set(range(len(observation.views))) - {*faulty.blank, *faulty.burnt})
        alone = replace(observation, views=[observation.views[first]], sigmas=("auto",), noise={})
        measurements = replace(measurements, background=survey(alone, s)[1][0].background)
    return observation, measurements


def _merged(burst: Burst) -> Observation:
    """The burst as one view, with its blur and its noise."""
    factor = burst.s.whole_factor if burst.aliased else 1
    merged = merging.finer(burst.views(), factor) if burst.aliased else merging.mean(burst.views())
    observation = merging.as_observation(merged, burst.observation, burst.measurements.units)
    psf = _with_pixel(burst.observation.forward.psfs[0], factor)
    if psf.size > 1:
        forward = replace(observation.forward, psfs=[psf], direct=False)
        observation = replace(observation, forward=forward)
    observation = noises.with_noise(observation, 1 / merged.usual_precision, burst)
    return with_padding(observation, burst.s)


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


def _apart(burst: Burst) -> Observation | None:
    """The registered views, to be solved together; or None if their blurs cannot be found."""
    observation, units, each = burst.observation, burst.measurements.units, list(burst.views())
    forward = replace(observation.forward, psfs=[observation.forward.psfs[v.number] for v in each])
    known = [noises.from_differences(1 / view.weight, burst) for view in each]
    if burst.s.is_blind:
        factor = blurs.noise_factor(each, burst)
        found = blurs.found(each, burst, factor)
        if found.doubt:
            outcome = "" if burst.s.stated else "; the views are merged as they are"
            warn(found.doubt + outcome)
            if outcome:
                return None
        forward = replace(forward, psfs=blurs.normalised(found.kernels), psf_error=found.psf_error)
        sigmas = (factor * v.frame.gain * burst.measurements.sigmas[v.number] for v in each)
        known = [[Noise.white(sigma)] * observation.channels for sigma in sigmas if factor > 1]
    stored = [
        merging.stored(v.values, v.used, observation, observation.layout, units) for v in each
    ]
    given = ((observation.sigmas[view.number], view.frame.gain) for view in each)
    noise: dict[Any, list[Noise]] = {
        ((), number): noises.outward(own, burst) for number, own in enumerate(known)
    }
    maps = {name: value for name, value in observation.maps.items() if name != "mask"}
    return replace(
        observation, views=stored, forward=forward, maps=maps, invert_mask=False,
        sigmas=tuple(sigma if sigma == "auto" else sigma * gain for sigma, gain in given),
        holes_in_alpha=False, noise=noise,
    )  # fmt: skip


def shift(facts: dict[str, Any], observation: Observation) -> list[float]:
    """The shift that a view's registration applied at the centre of the picture."""
    if facts["transform"] is None:
        return [0.0, 0.0]
    centre = (np.array(observation.layout.space) - 1) / 2
    return (centre - Warp(np.array(facts["transform"])).at(*centre)).tolist()
