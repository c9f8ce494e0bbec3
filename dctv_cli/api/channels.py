"""`channel_axis`: move the channels to the last axis for a run, and move them back after it."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError
from dctv_cli.layout import Layout, Source, as_source, guess_axes
from dctv_cli.observing.observation import ON_RESULT, ON_SENSOR
from dctv_cli.operators.psf import numbers
from dctv_cli.options.kinds import Damage
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.psfs.measured import Measured
from dctv_cli.tasks.running import run
from dctv_cli.tasks.task import Task


def run_channels_last(task: Task, given: Sequence[Any], s: Settings, channel_axis: Any) -> Result:
    """Run a task on arrays that have their channels along `channel_axis`, as the result will."""
    channel_axis = checked_axis(channel_axis)
    views = [as_source(view, "the input") for view in given]
    shape, maps = tuple(views[0].shape), [*ON_RESULT, "reference"]
    if any(tuple(view.shape) != shape for view in views):
        return run(task, views, s)  # which refuses them, and quotes the caller's shapes
    if task.makes_colour and "C" not in (s.axes or ""):
        mosaic = Layout(s.axes or guess_axes(shape), shape)
        axes = _with_channels(mosaic.axes.replace("C", ""), channel_axis, "a result")
        lengths = dict(zip(mosaic.axes, shape, strict=True)) | {"C": 3}
        layout = Layout(axes, tuple(lengths[axis] for axis in axes))
    else:
        layout = Layout(input_axes(shape, s.axes, channel_axis), shape)
        views = [_moved(view, layout.axes) for view in views]
        s, maps = replace(s, axes=layout.axes.replace("C", "") + "C"), [*maps, *ON_SENSOR]
    moved = {name: _map(getattr(s, name), name, layout) for name in maps if hasattr(s, name)}
    s = replace(s, **moved, psf=tuple(_psf(each, layout) for each in s.psf))
    try:
        result = run(task, views, s)
    except InputError as error:
        if "but must be" in str(error) and not layout.axes.endswith("C"):
            error.args = (f"{error} (its channel_axis, if it has one, is listed last here)",)
        raise
    return _moved_back(result, layout)


def checked_axis(given: Any) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral):
        raise OptionError(f"channel_axis must be a whole number, not {given!r}")
    return int(given)


def _moved_back(result: Result, layout: Layout) -> Result:
    # Counted from the end, it also suits the parts of `decompose` when they are stacked.
    place = layout.axes.index("C") - len(layout.axes)
    parts = result.parts and {name: np.moveaxis(p, -1, place) for name, p in result.parts.items()}
    psf = result.psf
    if _is_per_channel(psf, layout):
        psf = np.moveaxis(psf, 0, _place_in_frame(layout))
    trace = result.trace and replace(result.trace, channel_axis=place)
    values, axes = np.moveaxis(result.values, -1, place), result.axes or ""
    axes = layout.axes if "C" in axes else axes
    return replace(result, values=values, parts=parts, psf=psf, trace=trace, axes=axes)


def input_axes(shape: tuple[int, ...], axes: str | None, index: int) -> str:
    """The letters of all the input's axes. Those that are given may leave out the C."""
    if len(shape) < 2:
        raise InputError(f"channel_axis needs an array of 2 axes or more, not of shape {shape}")
    if axes is None and len(shape) > 4:
        raise InputError(f'an array of shape {shape} needs axes as well, such as "TZYX"')
    others = axes.replace("C", "") if axes else "ZYX"[4 - len(shape) :]
    if len(others) != len(shape) - 1:
        raise InputError(f'axes="{axes}" and channel_axis do not fit an array of shape {shape}')
    every = _with_channels(others, index, "an array")
    if axes not in (None, others, every):
        raise OptionError(f'channel_axis={index} is not where axes="{axes}" has its C')
    return every


def _with_channels(others: str, index: int, what: str) -> str:
    count = len(others) + 1
    if not -count <= index < count:
        raise InputError(f"channel_axis={index} is out of range for {what} of {count} axes")
    return others[: index % count] + "C" + others[index % count :]


def _moved(source: Source, axes: str) -> Source:
    return np.moveaxis(np.asarray(source), axes.index("C"), -1) if "C" in axes[:-1] else source


def _map(given: Any, name: str, like: Layout) -> Any:
    """A map with its channels last. It may lack time, depth or channels, as in `Layout.fitting`."""
    if given is None or isinstance(given, str | Damage):
        return given
    source, readings = as_source(given, name), []
    for dropped in ("", "T", "C", "TC", "TZ", "TZC"):
        kept = [(a, n) for a, n in zip(like.axes, like.shape, strict=True) if a not in dropped]
        if len(kept) == len(source.shape):
            differing = {a for (a, n), own in zip(kept, source.shape, strict=True) if n != own}
            # Y and X tell nothing, since a map may be on the finer grid of the result.
            if not differing & {"T", "Z"}:
                readings.append(("C" in differing, "".join(a for a, _ in kept)))
    return _moved(source, min(readings, key=lambda each: each[0])[1]) if readings else source


def _psf(given: Any, like: Layout) -> Any:
    if not _is_per_channel(given, like):
        return given
    return Measured(np.moveaxis(numbers(given), _place_in_frame(like), 0)[None])


def _is_per_channel(psf: Any, like: Layout) -> bool:
    """Whether it is an array with a kernel for each channel. A list is never moved."""
    return getattr(psf, "ndim", None) == len(like.space) + 1


def _place_in_frame(layout: Layout) -> int:
    return layout.axes.replace("T", "").index("C")
