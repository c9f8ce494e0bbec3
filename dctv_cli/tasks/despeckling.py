"""`--despeckle`: one pass finds the specks, and every later step treats them as missing."""

import functools
from dataclasses import replace

import numpy as np

from dctv_cli import budget
from dctv_cli.errors import InputError, warn
from dctv_cli.estimates.defects import specks
from dctv_cli.estimates.noise import Noise, as_stored
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.layout import slabs
from dctv_cli.observing.measurements import Measurements, survey
from dctv_cli.observing.observation import Frame, Observation, Specks
from dctv_cli.options.settings import Settings

_PER_PHOTON = 1.2  # added to sigma, since low counts have a longer tail than a Gaussian
_LEAST_SIGMA = 0.1  # grey levels
_MANY = 0.01  # of the samples; a sensor seldom has so many faults
_PER_SLAB = 2**26  # bytes that a thread takes to search one slab


def despeckled(
    observation: Observation, s: Settings, soft: bool = False
) -> tuple[Observation, int]:
    """The observation with its specks marked, and their number. `soft` is that of `specks.find`."""
    if len(observation.layout.space) < 2 or min(observation.layout.space[-2:]) < 4:
        raise InputError("--despeckle needs a picture; for a signal, use --noise impulse")
    observation, surveys = survey(observation, s)
    frames = zip(observation.frames, surveys, strict=True)
    found = {
        frame.index: _in_frame(frame, measurements, soft)
        for frame, measurements in frames
        if s.despeckle or not frame.observation.forward.is_sharp  # or it is to be left alone
    }
    count = sum(len(each.places) for each in found.values())
    if s.despeckle and (share := count / observation.samples / len(found)) > _MANY:
        warn(f"{share:.1%} of the picture was taken for specks; --no-despeckle keeps them")
    return replace(observation, specks=found), count


def _in_frame(frame: Frame, measurements: Measurements, soft: bool) -> Specks:
    observation, units, found = frame.observation, measurements.units, {}
    space, period = observation.layout.space, observation.forward.period

    def search(numbered: tuple[int, list[list[slice]]]) -> None:
        number, runs = numbered
        core = [run for (run,) in runs]
        window = core[:-2] + [
            slice(max(run.start - specks.MARGIN, 0), min(run.stop + specks.MARGIN, n))
            for run, n in zip(core[-2:], space[-2:], strict=True)
        ]
        starts, stops = [run.start for run in core], [run.stop for run in core]
        crop = frame.take([[run] for run in window])
        values = units.inward(crop.views[:, : observation.stored_channels], np.float32)
        if crop.known is not None:
            is_mosaic = observation.forward.channels is not None
            seen = crop.known.max(axis=1, keepdims=True) if is_mosaic else crop.known
            values = np.where(seen, values, np.float32(np.nan))
        for index in np.ndindex(values.shape[:-2]):
            noise = as_stored(measurements.noise[index[0]], observation.colour_space)[index[1]]
            sigma = functools.partial(_sigma, noise)
            with np.errstate(invalid="ignore"):
                places, expected = specks.find(values[index], sigma, period, soft)
            places = np.c_[np.tile(index, (len(places), 1)), places]
            places[:, 2:] += [run.start for run in window]
            own = ((places[:, 2:] >= starts) & (places[:, 2:] < stops)).all(axis=1)
            found[number, index] = places[own], units.outward(expected[own])

    with threads.limited_to(budget.at_once(_PER_SLAB, threads.count())):
        threads.share(search, [*enumerate(slabs(space, 8 * observation.result.channels))])
    budget.release()
    places, values = zip(*(found[key] for key in sorted(found)), strict=True)
    return Specks(np.concatenate(places), np.concatenate(values))


def _sigma(noise: Noise, brightness: Array) -> Array:
    sigma = noise.sigma * noise.level(brightness) + _PER_PHOTON * max(noise.gain, 0)
    return np.maximum(sigma, _LEAST_SIGMA)
