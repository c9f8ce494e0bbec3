"""Turn `--psf` into the kernels of the forward model: one for each view, or for each channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Observation
from dctv_cli.operators.psf import from_array, from_formula, numbers
from dctv_cli.options.kinds import AUTO, Shape
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.psfs import blind, microscope, points
from dctv_cli.tasks.psfs.measured import Measured, adapted

_FROM_THE_DATA = {"points": points.psfs, "widefield": microscope.psfs, "confocal": microscope.psfs}


def with_psfs(observation: Observation, s: Settings, as_given: bool = False) -> Observation:
    specs, views, forward = s.psf, len(observation.views), observation.forward
    if views > 1:
        if len(specs) == 1 and isinstance(specs[0], Measured) and specs[0].frames == views:
            specs = specs[0].by_frame()
        if s.is_blind and any(not isinstance(each, Shape) or each != AUTO for each in specs):
            raise OptionError("--psf auto finds the blurs of all the views; give it alone")
        if len(specs) not in (0, 1, views):
            raise OptionError(f"--psf is given {len(specs)} times for {views} views")
        specs = () if s.is_blind else specs  # they are found once the views are in register
        # Several views are told apart by their blurs, so each needs one.
        specs = (specs or (Shape("none"),)) * (views if len(specs) < 2 else 1)
        each = [_kernels(spec, observation, view, s, as_given) for view, spec in enumerate(specs)]
        psfs = [stacked(kernels).mean(0) for kernels in each]
        return replace(observation, forward=replace(forward, psfs=psfs))
    if s.is_blind:
        if len(specs) > 1:
            raise OptionError("--psf auto finds one blur for all the channels; give it once")
        return blind.found(observation, s)
    if len(specs) not in (0, 1, observation.channels):
        raise OptionError(f"--psf is given {len(specs)} times for {observation.channels} channels")
    each = [_kernels(spec, observation, 0, s, as_given) for spec in specs]
    if not each:
        return observation
    kernels = stacked(each[0] if len(each) == 1 else [k[n % len(k)] for n, k in enumerate(each)])
    if (kernels == kernels[0]).all():
        return replace(observation, forward=replace(forward, psfs=[kernels[0]]))
    forward = replace(forward, psfs=[kernels.mean(0)], by_channel=kernels)
    return replace(observation, forward=forward)


def stacked(kernels: Sequence[Array]) -> Array:
    """The kernels in one array, each padded around its centre to a common size."""
    size = np.max([kernel.shape for kernel in kernels], axis=0)
    padded = []
    for kernel in kernels:
        before = size // 2 - np.array(kernel.shape) // 2
        padded.append(np.pad(kernel, np.c_[before, size - kernel.shape - before]))
    return np.stack(padded)


def _kernels(
    spec: Any, observation: Observation, view: int, s: Settings, as_given: bool
) -> list[Array]:
    """The kernels of one `--psf`: one for all the channels, or one for each."""
    space, channels = observation.result.space, observation.channels
    if isinstance(spec, Shape) and spec.name not in _FROM_THE_DATA:
        return [from_formula(spec.name, spec.sizes, space, s.max_psf)]
    if isinstance(spec, Shape):
        kernels = _FROM_THE_DATA[spec.name](spec, observation, view, s)
    else:
        measured = spec if isinstance(spec, Measured) else _from_python(numbers(spec), observation)
        kernels = [
            adapted(kernel, measured.voxel, observation, s, as_given=as_given or s.stated)
            for kernel in measured.channels(channels)
        ]
    if len(kernels) not in (1, channels):
        raise InputError(f"the PSF has {len(kernels)} channels, and the image {channels}")
    may_be_deeper = s.boundary == "unknown" and len(space) == 3
    return [from_array(kernel, space, s.max_psf, may_be_deeper) for kernel in kernels]


def _from_python(values: Array, observation: Observation) -> Measured:
    """An array as a measured PSF. An extra axis, first or last, holds the channels."""
    if values.ndim == len(observation.result.space) + 1 > 2 and observation.channels > 1:
        if len(values) == observation.channels:
            return Measured(values[None])
        if values.shape[-1] == observation.channels:
            return Measured(np.moveaxis(values, -1, 0)[None])
    return Measured(values[None, None])
