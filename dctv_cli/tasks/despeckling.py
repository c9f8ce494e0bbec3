"""`--despeckle`: one pass finds the specks, and every later stage sees them as missing."""

import functools
from dataclasses import replace

import numpy as np

from dctv_cli import budget
from dctv_cli.errors import InputError
from dctv_cli.estimates import specks
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.layout import slabs
from dctv_cli.restoring.measurement import Measurement, measure
from dctv_cli.restoring.method import Fidelity
from dctv_cli.restoring.scene import Frame, Scene, Specks

_PER_PHOTON = 1.2  # the tail of a few photons is longer than a Gaussian's
_LEAST_SIGMA = 0.1  # grey levels
_PER_SLAB = 2**26  # bytes, while a thread searches it


def despeckled(scene: Scene, fidelity: Fidelity) -> Scene:
    if len(scene.layout.space) < 2 or min(scene.layout.space[-2:]) < 4:
        raise InputError("--despeckle needs a picture; for a signal, use --noise impulse")
    sigmas = tuple(each or "auto" for each in fidelity.sigmas) or ("auto",) * len(scene.views)
    fidelity = replace(fidelity, sigmas=sigmas, weight=None, radius=None)
    found = {frame.index: _in_frame(frame, measure(frame, fidelity)) for frame in scene.frames}
    return replace(scene, specks=found)


def _in_frame(frame: Frame, measurement: Measurement) -> Specks:
    scene, units, found = frame.scene, measurement.ranges.units, {}
    space = scene.layout.space

    def search(numbered: tuple[int, list[list[slice]]]) -> None:
        number, runs = numbered
        core = [run for (run,) in runs]
        window = core[:-2] + [
            slice(max(run.start - specks.MARGIN, 0), min(run.stop + specks.MARGIN, n))
            for run, n in zip(core[-2:], space[-2:], strict=True)
        ]
        excerpt = frame.take([[run] for run in window])
        values = units.inward(excerpt.views[:, : scene.stored_channels], np.float32)
        if excerpt.known is not None:
            seen = (
                excerpt.known.max(axis=1, keepdims=True) if scene.camera.channels else excerpt.known
            )
            values = np.where(seen, values, np.float32(np.nan))
        for index in np.ndindex(values.shape[:-2]):
            noise = _noise(measurement, scene, *index[:2])
            sigma = functools.partial(_sigma, noise)
            with np.errstate(invalid="ignore"):
                places, expected = specks.find(values[index], sigma, scene.camera.period)
            places = np.c_[np.tile(index, (len(places), 1)), places]
            places[:, 2:] += [run.start for run in window]
            own = (places[:, 2:] >= [run.start for run in core]) & (
                places[:, 2:] < [run.stop for run in core]
            )
            found[number, index] = places[own.all(axis=1)], units.outward(expected[own.all(axis=1)])

    with threads.limited_to(budget.at_once(_PER_SLAB, threads.count())):
        threads.share(search, [*enumerate(slabs(space, 8 * scene.result.channels))])
    budget.release()
    places, values = zip(*(found[key] for key in sorted(found)), strict=True)
    return Specks(np.concatenate(places), np.concatenate(values))


def _noise(measurement: Measurement, scene: Scene, view: int, channel: int) -> Noise:
    noises = measurement.noise[view]
    return noises[channel] if scene.colours.basis is None else noises[0].stretched(3**-0.5)


def _sigma(noise: Noise, brightness: Array) -> Array:
    sigma = noise.sigma * noise.level(brightness) + _PER_PHOTON * max(noise.gain, 0)
    return np.maximum(sigma, _LEAST_SIGMA)
