"""Build a checked `Observation` from arrays and settings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError, flag, warn
from dctv_cli.graphs.graph import Graph, as_graph
from dctv_cli.layout import Layout, Source, as_source, describe, guess_axes
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.observing.measurements import with_padding
from dctv_cli.observing.observation import ON_RESULT, ON_SENSOR, Observation
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.options.kinds import Damage
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.inpaint import damage
from dctv_cli.tasks.psfs.choice import with_psfs
from dctv_cli.tasks.task import Task


def observe(task: Task, given: Sequence[Any], s: Settings) -> Observation:
    views = _views(given)
    layout, graph = _layout(tuple(views[0].shape), s)
    holes_in_alpha = isinstance(s.mask, str) and s.mask == "alpha"
    alpha = s.alpha or (holes_in_alpha and layout.channels in (2, 4))
    factors = tuple(1 if axis == "Z" else s.whole_factor for axis in layout.space_axes)
    plain = ForwardModel((), s.boundary, factors, s.sampling == "area", s.eta, task.direct)
    forward = task.forward_model(s, plain)
    channels = forward.channels or layout.channels - alpha
    result = layout.resized(forward.in_result(layout.space, layout.space), channels + alpha)
    in_colour = (result.axes[-1] == "C" and graph is None) or s.luma_weight is not None
    colours = ColourSpace.named(s.color or ("lumachroma" if in_colour else "separate"), channels)
    bare = Observation(
        views, layout, result, *_types(views), forward, colours, graph, {}, alpha, holes_in_alpha,
        s.invert_mask, s.nodata, _each_view("sigma", s.sigma or ("auto",), len(views)),
    )  # fmt: skip
    _check(s, bare)
    task.check(s, bare)
    return with_psfs(with_padding(replace(bare, maps=dict(_maps(s, bare))), s), s)


def _views(given: Sequence[Any]) -> list[Source]:
    first, *others = views = [as_source(view, "the input") for view in given]
    for number, view in enumerate(others, start=2):
        if tuple(view.shape) != tuple(first.shape):
            sizes = f"{describe(view.shape)}, but view 1 is {describe(first.shape)}"
            raise InputError(f"view {number} is {sizes}; crop or resample them to one size")
        if view.dtype != first.dtype and view.dtype.kind == first.dtype.kind == "u":
            raise InputError(f"view {number} is {view.dtype}, unlike view 1; give them one scale")
    return views


def _types(views: Sequence[Source]) -> tuple[np.dtype, np.dtype]:
    """The dtype of the arithmetic, and that of a result that holds every input value exactly."""
    double = all(view.dtype.kind == "f" and view.dtype.itemsize >= 8 for view in views)
    wide = any(view.dtype.itemsize > (4 if view.dtype.kind == "f" else 2) for view in views)
    return np.dtype("f8" if double else "f4"), np.dtype("f8" if wide else "f4")


def _layout(shape: tuple[int, ...], s: Settings) -> tuple[Layout, Graph | None]:
    """The layout and any custom graph, whose nodes are the array's rows or a picture's pixels."""
    if s.graph_name != "custom":
        return Layout(s.axes or guess_axes(shape), shape), None
    graph = as_graph(s.graph)
    rows = len(shape) == 1 or (len(shape) == 2 and graph.nodes <= shape[0])
    layout = Layout(s.axes or ("XC"[: len(shape)] if rows else guess_axes(shape)), shape)
    return layout, graph.over(math.prod(layout.space))


def _each_view(name: str, values: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    """An option's value for each view. It may be given once for all of them."""
    if len(values) not in (0, 1, count):
        raise OptionError(f"{flag(name)} is given {len(values)} times for {count} views")
    return values * count if len(values) == 1 else values


def _maps(s: Settings, observation: Observation) -> Iterator[tuple[str, tuple[Source, Layout]]]:
    for name in (*ON_SENSOR, *ON_RESULT):
        if getattr(s, name, None) is None or (name == "mask" and observation.holes_in_alpha):
            continue
        if name == "mask" and isinstance(s.mask, Damage):
            yield name, damage.found(observation, s.mask.eagerness)
            continue
        source = as_source(getattr(s, name), flag(name))
        like = observation.layout if name in ON_SENSOR else observation.solved
        layout = like.fitting(tuple(source.shape), flag(name))
        allowed = {"mask": layout.channels, "guide": layout.channels, "node_weights": 1}
        wanted = allowed.get(name, like.channels - observation.alpha)
        with_alpha = like.channels if name == "prior_image" else wanted
        if layout.channels not in (1, wanted, with_alpha):
            remedy = "give a grey picture" + f", or one with {wanted}" * (wanted > 1)
            raise InputError(f"{flag(name)} has {layout.channels} channels; {remedy}")
        yield name, (source, layout)


def _check(s: Settings, observation: Observation) -> None:
    channels, axes = observation.channels, observation.layout.space_axes
    if s.signal:
        raise InputError("--signal is for meshes and point clouds")
    if s.neighbors and s.graph_name != "nonlocal":
        raise OptionError("--neighbors needs --graph nonlocal, or a point cloud")
    if observation.holes_in_alpha and not observation.alpha:
        raise InputError("--mask alpha needs an input with an alpha channel")
    if not observation.stored_channels:
        raise InputError("--alpha leaves no channel to work on")
    if s.spacing and len(s.spacing) != len(axes):
        raise InputError(f"--spacing has {len(s.spacing)} sizes for the axes {axes}")
    if channels not in (1, 3) and (s.color == "lumachroma" or s.luma_weight is not None):
        raise InputError(f"lumachroma needs 3 channels, not {channels}; use --color coupled")
    if channels == 1 and s.luma_weight is not None:
        warn("--luma-weight has no effect on a grey picture")
