"""The noise of a merged burst, and the record of the noise in its views."""

import math
from dataclasses import replace
from typing import Any

from dctv_cli.estimates.noise import Noise
from dctv_cli.observing.observation import Observation
from dctv_cli.restoring.result import described_noise
from dctv_cli.tasks.fuse.burst import Burst

# A fit on a finer grid adds so many grey levels of noise, and at most doubles the variance.
_ROUNDING, _GROWTH = 0.5, 2


def with_noise(merged: Observation, variance: float, burst: Burst) -> Observation:
    """The merged burst with its noise, whose usual `variance` follows from the views' own."""
    noises = from_differences(variance, burst)
    if burst.aliased or "auto" not in burst.s.sigma:
        if noises:  # texture may have passed for a view's own noise
            variance = min(variance, _GROWTH * sum(each.sigma**2 for each in noises) / len(noises))
        sigma = math.sqrt(variance + _ROUNDING**2 * burst.aliased)
        return replace(merged, sigmas=(sigma / burst.measurements.units.scale,))
    # One view may show that photons were counted, and then tells their line more exactly.
    for channel, own in enumerate(burst.measurements.noise[burst.anchor.number]):
        if noises and own.is_poisson:
            white = Noise.white(noises[channel].at(own.brightness))
            noises[channel] = replace(own, spectrum=white.spectrum)
    return replace(merged, sigmas=("auto",), noise={((), 0): outward(noises, burst)})


def from_differences(variance: float, burst: Burst) -> list[Noise]:
    """The noise of each channel for this variance; or none, if it must be measured otherwise."""
    is_noise = "auto" in burst.s.sigma and not burst.disagrees
    return [each.scaled(math.sqrt(variance)) for each in burst.weighing.noise if is_noise]


def outward(noises: list[Noise], burst: Burst) -> list[Noise]:
    """The noise in the user's units, in which luminance is √3 times a grey value."""
    units, in_colour = burst.measurements.units, burst.observation.colour_space.basis is not None
    return [each.rescaled(1 / units.scale, units.offset * 3 ** (in_colour / 2)) for each in noises]


def described(burst: Burst) -> dict[str, Any]:
    """The record's `noise`. Its sigma is that of the cleanest view that is sound."""
    measurements, found, noises = burst.measurements, burst.weighing, [*burst.measurements.noise]
    sound = [number for number in found.warps if number not in found.blurred + burst.faulty.burnt]
    for number in sound if found.noise and not burst.aliased else ():
        gain = burst.facts[number]["gain"]
        if measurements.given[number] == "auto" and not measurements.is_poisson:
            own = from_differences(found.variances[number] / gain**2, burst)
            noises[number] = own or noises[number]
    noise = described_noise(replace(measurements, noise=noises), burst.observation.colour_space)
    sigma = min(noise.get("views", [noise])[number]["sigma"] for number in sound or found.warps)
    return {"kind": burst.s.noise_model.kind(measurements.is_poisson), **noise, "sigma": sigma}
