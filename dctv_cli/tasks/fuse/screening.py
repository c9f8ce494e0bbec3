"""Find the views that are blank or burnt out, from their values alone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings

_PIXELS = 2**16  # of a view, that are looked at
_BLANK = 0.05  # of the usual contrast
_BRIGHTER = 0.02  # of the contrast; another blur or noise leaves the mean as it is
_CLIPPED = 0.02  # the share of its samples that a view must have clipped beyond the usual


class Screening(NamedTuple):
    blank: list[int]
    burnt: list[int]


def screened(observation: Observation) -> Screening:
    """The numbers of the faulty views. At least one view is neither."""
    # Padding, hot pixels and lights that every view has clipped tell nothing about any.
    first, differs = _sample(observation, 0), np.zeros((), bool)
    for number in range(1, len(observation.views)):
        differs = differs | (_sample(observation, number) != first)
    facts = np.array(
        [_facts(_sample(observation, n)[differs]) for n in range(len(observation.views))]
    )
    contrast, mean, clipped = facts.T
    usual = np.argsort(contrast)[len(facts) // 2]
    is_other = np.isnan(mean) | (np.abs(mean - mean[usual]) > _BRIGHTER * contrast[usual])
    blank = (contrast < _BLANK * contrast[usual]) & is_other
    rest = np.flatnonzero(~blank)
    usual = rest[np.argsort(clipped[rest])[(len(rest) - 1) // 2]]
    burnt = clipped > clipped[usual] + min(clipped[usual], 0.1) + _CLIPPED
    burnt &= ~blank & (mean > mean[usual] + _BRIGHTER * contrast[usual])
    return Screening(np.flatnonzero(blank).tolist(), np.flatnonzero(burnt).tolist())


def without_faulty(observation: Observation, s: Settings) -> tuple[Observation, list[int]]:
    """Views that are not merged as a burst, less the faulty ones; and the numbers that are kept."""
    kept = list(range(len(observation.views)))
    if s.stated or len(observation.frames) > 1 or observation.alpha:
        return observation, kept
    for numbers, fault in zip(screened(observation), ("blank", "burnt out"), strict=True):
        if numbers:
            warn(f"{named(numbers)} {fault}, and left out")
            kept = [number for number in kept if number not in numbers]
    each = observation.views, observation.sigmas, observation.forward.psfs
    views, sigmas, psfs = ([own[number] for number in kept] for own in each)
    forward = replace(observation.forward, psfs=psfs)
    return replace(observation, views=views, sigmas=tuple(sigmas), forward=forward), kept


def named(numbers: list[int]) -> str:
    """The start of a sentence about these views, which users count from 1."""
    listed = ", ".join(str(number + 1) for number in sorted(numbers))
    return f"views {listed} are" if len(numbers) > 1 else f"view {listed} is"


def _sample(observation: Observation, number: int) -> Array:
    """Samples from all over a view, with NaN for those that are missing."""
    crop = replace(observation, views=[observation.views[number]]).frames[0].sample(_PIXELS, 32)
    return np.where(True if crop.usable is None else crop.usable, crop.views, np.nan).ravel()


def _facts(values: Array) -> tuple[float, float, float]:
    """The contrast of a view, its mean, and the share of its samples that are at its maximum."""
    values = values[np.isfinite(values)].astype(float) / 2  # halves cannot overflow
    if not values.size:
        return 0.0, np.nan, 0.0
    low, high = np.quantile(values, [0.005, 0.995])
    mean = low + np.mean(values.clip(low, high) - low)
    return high - low, mean, float(np.mean(values == values.max()))
