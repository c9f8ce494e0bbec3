"""Register the views of a burst with the first, one at a time, and mask where they disagree."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from dctv_cli.errors import warn
from dctv_cli.estimates.noise import Noise, robust_deviation
from dctv_cli.estimates.registration import Reference
from dctv_cli.estimates.smoothing import fill, local_mean
from dctv_cli.kernels import Array
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import Observation
from dctv_cli.operators.warp import Warp, inside, sampled
from dctv_cli.options.settings import Settings
from dctv_cli.progress import report_step
from dctv_cli.tasks.despeckling import despeckled

CONSULTED = 5  # the number of views whose median is the baseline in a star field
_SIGMAS, _UNSEEN = 4.0, 0.05  # local means disagree beyond so many sigmas plus so many grey levels
_PLAINLY = 0.05  # without --align, warn if this share of a view's samples disagrees


class _Tolerance(NamedTuple):
    radii: tuple[int, ...]  # of the local means that are compared
    of_the_detail: float  # the share of local contrast that may differ though nothing has moved


# Interpolation changes a little of the detail; seeing, aliasing and another blur change much.
_USUAL, _OF_STARS = _Tolerance((1, 3), 0.15), _Tolerance((0, 1, 3), 0.6)
_OF_ALIASES, _OF_BLURS = _Tolerance((1, 3), 0.75), _Tolerance((15,), 0.45)


class Frame(NamedTuple):
    """A view on its own grid, matched to the first view's exposure, in grey levels."""

    values: Array
    known: Array | None
    warp: Warp
    gain: float


class View(NamedTuple):
    number: int
    frame: Frame
    values: Array  # warped onto the first view's grid
    used: Array
    precision: float  # inverse noise variance, relative to the first view's


@dataclass(eq=False)
class Burst:
    observation: Observation
    measurements: Measurements
    s: Settings
    flows: bool
    blur_differs: bool = False
    aliased: bool = False

    def __post_init__(self) -> None:
        self.specks = 0
        self.facts: list[dict[str, Any]] = [
            {"transform": None, "used": 0.0} for _ in self.observation.views
        ]
        # On a sky the baseline is a median, since a passing object may be in the first view alone.
        is_sky = self.measurements.background.is_sky
        self.is_sky = self.s.align and is_sky and len(self.observation.views) > 2

    def views(self) -> Iterator[View]:
        first = Frame(*self._read(0), Warp(), 1.0)
        waiting = []
        reference = Reference(first.values.mean(axis=0)) if self.s.align else None
        baseline = None if self.is_sky else first.values
        for number in range(len(self.observation.views)):
            report_step(number, len(self.observation.views))
            if view := self._registered(number, first, reference):
                waiting.append(view)
            if baseline is None and (len(waiting) == CONSULTED or number == len(self.facts) - 1):
                known = [np.where(each.used, each.values, first.values) for each in waiting]
                baseline = np.median(known, axis=0) if len(known) > 2 else first.values
            while baseline is not None and waiting:
                yield self._masked(waiting.pop(0), baseline, first)

    def _read(self, number: int) -> tuple[Array, Array | None]:
        whole = self.observation
        observation = replace(
            whole, views=[whole.views[number]], sigmas=("auto",), specks=None,
            noise={((), 0): whole.noise.get(((), number), [])},
        )  # fmt: skip
        if self.s.despeckle or self.is_sky:  # fixed hot pixels would capture the alignment
            observation, count = despeckled(observation, self.s)
            self.specks += count
        crop = observation.frames[0].whole()
        values = self.measurements.units.inward(crop.views[0], np.float32)
        if crop.usable is None:
            return values, None
        return fill(values, crop.usable[0]), crop.usable[0].min(axis=0)

    def _registered(self, number: int, first: Frame, reference: Reference | None) -> View | None:
        values, known = self._read(number) if number else first[:2]
        shape, sigmas = values.shape[1:], np.maximum(self.measurements.sigmas, 0.02)
        used = np.ones(shape, bool) if known is None else known
        if not (number and reference):
            frame = Frame(values, known, Warp(), 1.0)
            return View(number, frame, values, used, float(sigmas[0] / sigmas[number]) ** 2)
        if (warp := reference.warp_to(values.mean(axis=0), self.flows and not self.is_sky)) is None:
            warn(f"view {number + 1} cannot be registered with the first, and is left out")
            return None
        places = warp.places(shape)
        moved, used = sampled(values, places), inside(places, shape)
        if known is not None:
            axes = zip(places, shape, strict=True)
            used &= known[*(np.rint(each).clip(0, n - 1).astype(np.int32) for each, n in axes)]
        gains, offsets = _exposure(first.values, moved, used)
        for planes in (values, moved):
            planes *= gains
            planes += offsets
        gain = float(gains.mean())
        precision = float(sigmas[0] / sigmas[number] / gain) ** 2
        return View(number, Frame(values, known, warp, gain), moved, used, precision)

    @property
    def _tolerance(self) -> _Tolerance:
        if self.is_sky:
            return _OF_STARS
        return _OF_BLURS if self.blur_differs else _OF_ALIASES if self.aliased else _USUAL

    def _masked(self, view: View, baseline: Array, first: Frame) -> View:
        if view.values is not baseline:
            noise = self.measurements.noise[0][0]
            outliers = _disagreeing(view, baseline, noise, self._tolerance)
            outliers &= True if first.known is None else first.known
            if self.s.align:
                view = view._replace(used=view.used & ~scipy.ndimage.maximum_filter(outliers, 5))
            elif np.mean(outliers & view.used) > _PLAINLY and not self.blur_differs:
                warn("the views plainly disagree; add --align for motion, --psf auto for blur")
        self.facts[view.number] = {
            "transform": view.frame.warp.matrix.round(9).tolist(),
            "gain": view.frame.gain,
            "used": float(view.used.mean()),
        }
        return view


def _exposure(first: Array, other: Array, used: Array) -> tuple[Array, Array]:
    """The gain and offset for each channel that take the other view's values to the first's."""
    step = max(round(math.sqrt(used.size) / 400), 1)
    seen = local_mean(used[::step, ::step].astype(np.float32), 2, 2) > 0.99
    lines = []
    for pair in zip(first, other, strict=True):
        ours, theirs = (local_mean(each[::step, ::step], 2, 2)[seen].astype(float) for each in pair)
        gain, offset, weights = 1.0, 0.0, np.ones(len(ours))
        for _ in range(8 if len(ours) > 50 and ours.std() > 0 and theirs.std() > 0 else 0):
            means = [np.average(each, weights=weights) for each in (ours, theirs)]
            (own, shared), (_, their_own) = np.cov(ours, theirs, aweights=weights)
            # Both are noisy, so take the ratio of spreads; weakly correlated views give no gain.
            gain = math.sqrt(own / their_own) if shared > 0.8 * math.sqrt(own * their_own) else 1.0
            offset = means[0] - gain * means[1]
            residual = gain * theirs + offset - ours
            tolerance = 2 * robust_deviation(residual) + 0.05 * np.abs(ours - means[0]) + 1e-6
            weights = 1 / (1 + (residual / tolerance) ** 2) ** 2
        lines.append((gain, offset))
    gains, offsets = np.array(lines, np.float32).T[..., None, None]
    return gains, offsets


def _disagreeing(view: View, baseline: Array, noise: Noise, tolerance: _Tolerance) -> Array:
    grey, difference = baseline.mean(axis=0), (view.values - baseline) * view.used
    level: Array | int = 1
    if noise.slope:
        level = noise.level(local_mean(grey, 2, 2) * np.float32(math.sqrt(len(baseline))))
    expected = noise.sigma * math.sqrt(1 + 1 / view.precision)
    outliers = np.zeros(grey.shape, bool)
    for radius in tolerance.radii:
        excess = np.sqrt(np.square(local_mean(difference, 2, radius)).mean(axis=0)) / level
        usual = robust_deviation(excess[::5, ::5][view.used[::5, ::5]])
        # Correlated noise falls more slowly with the size of a box, and shows in the difference.
        sigma = np.clip(usual, 0.5 * expected / (2 * radius + 1), 1.5 * expected)
        sigma /= 1.25 if len(baseline) > 1 else 1
        detail = local_mean(np.abs(grey - local_mean(grey, 2, radius + 2)), 2, radius + 1)
        allowed = (_SIGMAS + (radius == 0)) * sigma + tolerance.of_the_detail * detail / level
        outliers |= excess > allowed + _UNSEEN
    return outliers
