"""Measure a frame: its range, and the noise in each view where the user has not given it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dctv_cli.errors import InputError, flag
from dctv_cli.estimates import background
from dctv_cli.estimates.impulses import Impulses, salt_and_pepper
from dctv_cli.estimates.noise import Noise, on_graph
from dctv_cli.kernels import Array
from dctv_cli.restoring.method import Fidelity
from dctv_cli.restoring.scene import Excerpt, Frame, Scene
from dctv_cli.restoring.units import SPAN, Ranges, Units, find_ranges


@dataclass(frozen=True)
class Measurement:
    """In our units."""

    ranges: Ranges
    noise: list[list[Noise]] = field(default_factory=list)  # [view][channel, in the colour basis]
    impulses: Impulses | None = None
    background: tuple[float, ...] | None = None  # in each channel, if objects are sparse and bright
    is_starry: bool = False  # many bright points; only looked for where it can choose the solver

    @property
    def sigmas(self) -> list[float]:
        """For each view, the root mean square over its channels."""
        return [math.sqrt(np.mean([each.sigma**2 for each in view])) for view in self.noise]

    @property
    def least_sigma(self) -> float:
        """Of the cleanest view, or of the cleanest pixel in a sigma map."""
        return self.ranges.least_sigma * self.ranges.units.scale or min(self.sigmas)

    @property
    def precisions(self) -> list[float]:
        """The factor on each view's residual: the smallest sigma over its own."""
        sigmas = np.maximum(self.sigmas, 0.02)
        return (sigmas.min() / sigmas).tolist() if len(sigmas) else []

    @property
    def best_noise(self) -> list[Noise]:
        """Of the cleanest view, which the weights refer to."""
        return self.noise[int(np.argmin(self.sigmas))]

    @property
    def is_counted(self) -> bool:
        return bool(self.noise) and any(noise.counted for noise in self.best_noise)

    def severity(self, group: slice) -> float:
        return math.sqrt(np.mean([noise.severity**2 for noise in self.best_noise[group]]))


def measure(frame: Frame, fidelity: Fidelity) -> Measurement:
    ranges = find_ranges(frame, fidelity.law.counts, fidelity.stated or fidelity.law.has_outliers)
    scale = ranges.units.scale
    _check_proportions(fidelity, scale)
    if not fidelity.sigmas:
        return Measurement(ranges)
    looking = fidelity.law.has_outliers or "auto" in fidelity.sigmas or not fidelity.exact
    sample = frame.sample(2**20 if looking else 1, 64)
    impulses, noise = fidelity.law.outliers(sample, ranges), []
    for view, sigma in enumerate(fidelity.sigmas):
        if sample.sigma_map is not None:
            sigma = float(np.mean(sample.sigma_map, dtype=np.float64))
        if sigma == "auto":
            own = _noise(frame.scene, sample, view, ranges.units, impulses)
            noise.append([each.at_least(fidelity.least_sigma * scale) for each in own])
        else:
            noise.append([Noise.white(sigma * scale)] * frame.scene.channels)
    if impulses and (fidelity.stated or fidelity.constrained):  # that loss must see every sample
        impulses = replace(impulses, limits=None, elusive=impulses.share)
    first_view = frame.scene, sample, ranges.units, noise[0]
    is_starry = fidelity.may_deconvolve and _is_starry(*first_view)
    return Measurement(ranges, noise, impulses, _background(*first_view), is_starry)


def _usable(sample: Excerpt, view: int) -> Array | None:
    """[channel, *sensor]"""
    usable = sample.usable
    return None if usable is None else np.broadcast_to(usable, sample.views.shape)[view]


def _is_starry(scene: Scene, sample: Excerpt, units: Units, noises: list[Noise]) -> bool:
    if not scene.camera.blurs or sample.views.ndim != 4 or min(sample.views.shape[2:]) < 32:
        return False
    plane = units.inward(sample.views[0], np.float32).mean(axis=0)
    if (usable := _usable(sample, 0)) is not None:
        known = usable.all(axis=0)
        plane = np.where(known, plane, np.median(plane[known]) if known.any() else 0)
    width = max(float(scene.camera.psfs[0].max()) ** -0.5, 2)  # about that at half the height
    return background.is_starry(plane, noises[0].sigma, width)


def _background(
    scene: Scene, sample: Excerpt, units: Units, noises: list[Noise]
) -> tuple[float, ...] | None:
    if scene.graph or scene.camera.channels or sample.gain is not None:
        return None
    known = _usable(sample, 0)
    levels = []
    for number, channel in enumerate(sample.views[0]):
        own = noises[number] if scene.colours.basis is None else noises[0].stretched(3**-0.5)
        seen = None if known is None else known[number]
        if (level := background.level(units.inward(channel, np.float32), seen, own, SPAN)) is None:
            return None
        levels.append(level)
    return tuple(levels)


def _noise(
    scene: Scene, sample: Excerpt, view: int, units: Units, impulses: Impulses | None
) -> list[Noise]:
    values, known = units.inward(sample.views[view], np.float32), _usable(sample, view)
    if impulses and impulses.limits:
        sound = ~salt_and_pepper(values, impulses.limits)
        known = sound if known is None else known & sound
    if scene.graph:
        return on_graph(scene.graph, values, known)
    robust = bool(impulses and impulses.elusive)
    return scene.camera.measure_noise(values, known, scene.colours.basis, robust)


def _check_proportions(fidelity: Fidelity, scale: float) -> None:
    """These must be floats in our units too."""
    sigma = max((each for each in fidelity.sigmas if each != "auto"), default=0)
    weight = fidelity.weight if fidelity.law.quadratic else None
    for name, value in {"sigma": sigma, "weight": weight, "radius": fidelity.radius}.items():
        if value and (value * scale > 1e30 or (value * scale < 1e-30 and name != "sigma")):
            raise InputError(f"{flag(name)} {value:g} is out of all proportion to the values")
