"""All that is measured of a frame before a plan is made: range, noise, background and contrast."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.errors import InputError, flag
from dctv_cli.estimates import background
from dctv_cli.estimates.background import Background
from dctv_cli.estimates.defects import impulses, padding
from dctv_cli.estimates.defects.impulses import Impulses
from dctv_cli.estimates.noise import Noise, as_stored, on_graph, robust_deviation
from dctv_cli.estimates.noise_bounds import between_frames
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.layout import scattered
from dctv_cli.observing.observation import Crop, Frame, Observation
from dctv_cli.observing.units import SPAN, Ranges, Units, count_peaks, find_ranges
from dctv_cli.options.settings import Settings

NOISE_PIXELS, PILOT_PIXELS = 2**20, 2**16  # in the crops that are measured, and that are solved
_USUAL_PEAK = 0.1  # the share of a star's light in its brightest pixel
_ROBUST_CONTRAST = 2.5  # a photograph's standard deviation is seldom more, over the robust one


class Statistics(NamedTuple):
    """What the rule for weights needs to know of the picture."""

    contrasts: tuple[float, ...] = ()  # the standard deviation in each group of channels
    brightness: float = 0.0
    known: float = 1.0  # the share of the samples
    gain: float = 1.0  # the root mean square of `--gain`
    node_weight: float | None = None  # the mean of `--node-weights`
    guide_slope: float | None = None  # the root mean square of the gradient of `--guide`
    has_impulses: bool = False  # many lone pixels are black or white


@dataclass(frozen=True)
class Measurements:
    """The measurements of one frame, in grey levels."""

    ranges: Ranges
    noise: list[list[Noise]] = field(default_factory=list)  # [view][channel, in the colour basis]
    given: tuple[Any, ...] = ()  # for each view the user's sigma, or "auto" if it was measured
    impulses: Impulses | None = None
    background: Background = field(default_factory=Background)
    statistics: Statistics = field(default_factory=Statistics)
    compression: float = 0.0  # the error that the file's compression is known to have left

    @property
    def units(self) -> Units:
        return self.ranges.units

    @property
    def sigmas(self) -> list[float]:
        """The noise of each view, as the root mean square over its channels."""
        return [math.sqrt(np.mean([each.sigma**2 for each in view])) for view in self.noise]

    @property
    def sigma(self) -> float:
        """The noise of the cleanest view, or 0 if none was measured."""
        return min(self.sigmas, default=0.0)

    @property
    def least_sigma(self) -> float:
        """The noise of the cleanest pixel in a sigma map, or else of the cleanest view."""
        return self.ranges.least_sigma * self.units.scale or self.sigma

    @property
    def precisions(self) -> list[float]:
        """The factor on each view's residual: the smallest sigma over its own."""
        sigmas = np.maximum(self.sigmas, 0.02)
        return (sigmas.min() / sigmas).tolist() if len(sigmas) else []

    @property
    def best_noise(self) -> list[Noise]:
        """The noise in each channel of the cleanest view, to which the weights refer."""
        return self.noise[int(np.argmin(self.sigmas))] if self.noise else []

    @property
    def is_poisson(self) -> bool:
        return any(noise.is_poisson for noise in self.best_noise)

    @property
    def has_few_photons(self) -> bool:
        return any(noise.has_few_photons for noise in self.best_noise)


def measure(frame: Frame, s: Settings) -> Measurements:
    """Measure a frame. Noise that the observation already knows is not measured again."""
    observation, noise_model = frame.observation, s.noise_model
    ranges = find_ranges(frame, noise_model.counts, s.stated or noise_model.has_outliers)
    given = observation.sigmas if s.profile.needs_noise else ()
    _check_proportions(s, given, ranges.units.scale)
    if not given:
        return Measurements(ranges)
    is_needed = noise_model.has_outliers or "auto" in given or not s.exact
    crop = frame.sample(NOISE_PIXELS if is_needed else 1, 64)
    found = find_impulses(crop, ranges) if noise_model.has_outliers else None
    noise = [_noise(frame, crop, view, ranges.units, found, s) for view in range(len(given))]
    if found and (s.stated or s.constrained):  # the l1 loss must then see every sample
        found = replace(found, limits=None, elusive=found.share)
    return Measurements(
        ranges, noise, given, found, _background(frame, crop, ranges, noise[0], s),
        statistics(observation, frame.sample(PILOT_PIXELS, 32), ranges),
        s.least_sigma * ranges.units.scale,
    )  # fmt: skip


def survey(
    observation: Observation, s: Settings, frames: slice = slice(None)
) -> tuple[Observation, list[Measurements]]:
    """Measure frames for a step that precedes the plan, ignoring any given weight or radius.

    The observation that is returned knows their noise.
    """
    automatic = replace(s, weight=None, radius=None, profile=s.profile._replace(needs_noise=True))
    noisy = replace(observation, sigmas=tuple(each or "auto" for each in observation.sigmas))
    known, surveys = dict(observation.noise), []
    for frame in noisy.frames[frames]:
        surveys.append(found := measure(frame, automatic))
        units, gain = found.units, _brightness_gain(observation)
        for view, noises in enumerate(found.noise):
            if found.given[view] == "auto":
                outward = 1 / units.scale, gain * units.offset
                known[frame.index, view] = [each.rescaled(*outward) for each in noises]
    return replace(observation, noise=known), surveys


def with_padding(observation: Observation, s: Settings) -> Observation:
    """The observation, with the padding of each frame marked if the run is automatic."""
    forward, found = observation.forward, {}
    is_plain = len(observation.views) == 1 and not (observation.graph or forward.channels)
    if not (is_plain and s.is_automatic and s.profile.restores) or s.exact:
        return observation
    for frame in observation.frames:
        crop = frame.take(scattered(observation.layout.space, NOISE_PIXELS // 4, 64, ends=True))
        if kinds := padding.find(crop.views[0], crop.usable_in(0)):
            found[frame.index] = kinds
    return replace(observation, padding=found)


def find_impulses(crop: Crop, ranges: Ranges) -> Impulses:
    views, usable = ranges.units.inward(crop.views, np.float32), None
    planes = views.reshape(-1, *views.shape[2:])
    if crop.usable is not None:
        usable = np.broadcast_to(crop.usable, views.shape).reshape(planes.shape)
        planes = np.where(usable, planes, sum(ranges.ends) / 2)
    return impulses.measure_impulses(planes, usable, ranges.ends)


def statistics(observation: Observation, crop: Crop, ranges: Ranges) -> Statistics:
    colours, views = observation.colour_space, ranges.units.inward(crop.views, np.float32)
    known = np.broadcast_to(True if crop.usable is None else crop.usable, views.shape)
    is_picture = crop.known is None and views.ndim > 3 and not observation.graph
    has_impulses = is_picture and impulses.are_visible(views[0], ranges.ends)
    views = views.clip(*ranges.usual)
    seen = views[known] if known.any() else np.array([78.0, 178.0])  # as in a usual photograph
    contrasts = [_contrast(seen)] * len(colours.sizes)
    for number, group in enumerate(colours.groups):
        if colours.basis is None and len(colours.sizes) > 1 and known[:, group].any():
            contrasts[number] = _contrast(views[:, group][known[:, group]])
    brightness, share = float(seen.mean()), float(known.mean())
    found = Statistics(tuple(contrasts), brightness, share, has_impulses=has_impulses)
    if crop.gain is not None:
        found = found._replace(gain=math.sqrt(np.mean(np.square(crop.gain, dtype=float))))
    if crop.node_weights is not None:
        found = found._replace(node_weight=float(np.mean(crop.node_weights, dtype=float)) or 1.0)
    if crop.guide is not None:
        guide = ranges.guide_units.inward(crop.guide, np.float32)
        slopes = (observation.graph or Grid(guide.shape[1:])).gradient_length(guide)
        found = found._replace(guide_slope=math.sqrt(np.mean(slopes**2)))
    return found


def _contrast(values: Array) -> float:
    """The standard deviation, capped so that a few highlights do not speak for the shadows."""
    return min(float(values.std()), _ROBUST_CONTRAST * robust_deviation(values - np.median(values)))


def _brightness_gain(observation: Observation) -> float:
    """The luminance of a grey pixel of value 1, if the noise is described in luminance; else 1."""
    return 1.0 if observation.colour_space.basis is None else math.sqrt(3)


def _noise(
    frame: Frame, crop: Crop, view: int, units: Units, found: Impulses | None, s: Settings
) -> list[Noise]:
    observation, sigma = frame.observation, frame.observation.sigmas[view]
    if crop.sigma_map is not None:
        sigma = float(np.mean(crop.sigma_map, dtype=np.float64))
    if sigma != "auto":
        return [Noise.white(sigma * units.scale)] * observation.channels
    if noises := observation.noise.get((frame.index, view)):
        inward = units.scale, -_brightness_gain(observation) * units.offset * units.scale
        noises = [each.rescaled(*inward) for each in noises]
    else:
        values, known = units.inward(crop.views[view], np.float32), crop.usable_in(view)
        if found and found.limits:
            sound = ~impulses.salt_and_pepper(values, found.limits)
            known = sound if known is None else known & sound
        if observation.graph:
            noises = on_graph(observation.graph, values, known)
        else:
            basis, robust = observation.colour_space.basis, bool(found and found.elusive)
            noises = observation.forward.measure_noise(values, known, basis, robust)
            if not found and len(observation.layout.frames) > 1:
                noises = _within_differences(frame, view, units, noises)
    if observation.forward.blurs and s.is_automatic and not found:
        values = units.inward(crop.views[view], np.float32)
        noises = observation.forward.unblurred_noise(
            values, crop.usable_in(view), view, observation.colour_space.basis, noises
        )
    return [each.at_least(s.least_sigma * units.scale) for each in noises]


def _within_differences(frame: Frame, view: int, units: Units, noises: list[Noise]) -> list[Noise]:
    """The noise of a frame, less any texture that the next frame shares with it.

    Frames of a series have independent noise, so their difference holds at least as much.
    """
    observation, (*others, time) = frame.observation, frame.index
    if observation.forward.channels:
        return noises
    beside = Frame(observation, (*others, time - 1 if time else 1))
    if beside.index not in observation.layout.frames:
        return noises
    crops = [each.sample(PILOT_PIXELS, 64) for each in (frame, beside)]
    masks = [mask for crop in crops if (mask := crop.usable_in(view)) is not None]
    first, second = (units.inward(crop.views[view], np.float32) for crop in crops)
    known = np.logical_and.reduce(masks) if masks else None
    return between_frames(first, second, known, observation.colour_space.basis, noises)


def _background(
    frame: Frame, crop: Crop, ranges: Ranges, noises: list[Noise], s: Settings
) -> Background:
    """The background and the points of the first view."""
    observation, forward, known = frame.observation, frame.observation.forward, crop.usable_in(0)
    # One lamp lies in up to four blocks, and must not decide for the rest of the picture.
    found = Background(has_peaks=ranges.has_peaks and count_peaks(frame, ranges) > 4)
    if observation.graph or forward.channels:
        return found
    channels = ranges.units.inward(crop.views[0], np.float32)
    if crop.gain is None:
        stored = as_stored(noises, observation.colour_space)
        found = found._replace(levels=background.levels(channels, known, stored, SPAN))
    if s.is_automatic and (forward.blurs or found.levels):  # only then is the answer of use
        peak = float(forward.psfs[0].max()) if forward.blurs else _USUAL_PEAK
        starry = background.is_starry(channels, known, noises[0].sigma, peak)
        found = found._replace(is_starry=starry)
    return found


def _check_proportions(s: Settings, sigmas: tuple[Any, ...], scale: float) -> None:
    """Refuse a sigma, weight or radius that is beyond the range of floats in grey levels."""
    sigma = max((each for each in sigmas if each != "auto"), default=0)
    weight = s.weight if s.noise_model.quadratic else None
    for name, value in {"sigma": sigma, "weight": weight, "radius": s.radius}.items():
        if value and (value * scale > 1e30 or (value * scale < 1e-30 and name != "sigma")):
            raise InputError(f"{flag(name)} {value:g} is out of all proportion to the values")
