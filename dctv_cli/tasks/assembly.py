"""From arrays and settings to what the stages take: a checked `Scene`, and a `Method`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError, flag, warn
from dctv_cli.estimates.edges import Falloff
from dctv_cli.graphs.graph import Graph, as_graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.layout import Layout, Source, as_source, describe, guess_axes
from dctv_cli.models.sltv import Sltv
from dctv_cli.models.wtv import Wtv
from dctv_cli.operators.colour import Colours
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.camera import Camera
from dctv_cli.restoring.method import Fidelity, Method, PatchGraph, Regulariser
from dctv_cli.restoring.scene import ON_RESULT, ON_SENSOR, Scene
from dctv_cli.solvers.choice import SOLVERS, Effort
from dctv_cli.tasks.psfs import with_psfs
from dctv_cli.tasks.task import Task


def scene(task: Task, given: Sequence[Any], s: Settings) -> Scene:
    views = _views(given)
    layout, graph = _layout(tuple(views[0].shape), s)
    holes_in_alpha = isinstance(s.mask, str) and s.mask == "alpha"
    alpha = s.alpha or (holes_in_alpha and layout.channels in (2, 4))
    factors = tuple(1 if axis == "Z" else s.whole_factor for axis in layout.space_axes)
    camera = task.camera(
        s, Camera((), s.boundary, factors, s.sampling == "area", s.eta, task.direct)
    )
    channels = camera.channels or layout.channels - alpha
    result = layout.resized(camera.in_result(layout.space, layout.space), channels + alpha)
    in_colour = (result.axes[-1] == "C" and graph is None) or s.luma_weight is not None
    colours = Colours.named(s.color or ("lumachroma" if in_colour else "separate"), channels)
    bare = Scene(
        views, layout, result, *_types(views), camera, colours, graph, {}, alpha, holes_in_alpha,
        s.invert_mask, s.nodata,
    )  # fmt: skip
    _check(s, bare)
    task.check(s, bare)
    return with_psfs(replace(bare, maps=dict(_maps(s, bare))), s)


def method(task: Task, scene: Scene, s: Settings) -> Method:
    spacing = s.spacing and tuple(np.divide(s.spacing, scene.camera.factors).tolist())
    patches = PatchGraph(s.neighbors or task.patch_neighbors, s.patch_size, s.window)
    regulariser = Regulariser(
        model=s.prior,
        plain=Wtv() if scene.graph else task.plain,
        sketched=task.sketched,
        colours=scene.colours,
        luma_weight=s.luma_weight,
        exact_luma_weight=task.exact_luma_weight(s),
        weight_factor=task.weight_factor(scene.colours.basis is not None),
        falloff=Falloff(s.chi, s.epsilon),
        grid=Grid(scene.solved.space, s.graph_name == "grid8", spacing),
        patches=patches if s.graph_name == "nonlocal" else None,
        graph=scene.graph,
        smooth=Sltv() if _leaves_the_model_open(s) else None,
    )
    sigmas = scene.sigmas or _each_view("sigma", s.sigma or ("auto",), len(scene.views))
    keep_missing = s.keep_missing or (False if "keep_missing" in task.options else None)
    # Where no blur was found, nothing was asked for, unless the user has spoken of noise.
    is_left = scene.camera.is_sharp and not (
        s.stated or s.given & {"sigma", "noise", "constrained", "floor"}
    )
    exact = s.exact or is_left
    is_free = not s.asks_for_the_minimiser and scene.graph is None
    law = s.law.settled(s.stated or s.constrained)
    fidelity = Fidelity(
        law, sigmas if task.needs_noise(s) else (), s.least_sigma, exact, s.constrained,
        s.weight, s.radius, s.strength, keep_missing,
        may_finish=is_free and s.prior.has_energy,
        may_mend=(is_free or not s.prior.has_energy) and law.quadratic and not exact,
        floor=_floor(s, scene), fills_masked="keep_missing" not in s.given,
    )  # fmt: skip
    effort = Effort(s.solver, s.tol, s.max_iter)
    return Method(task.name, s.graph_name, regulariser, fidelity, effort)


def _leaves_the_model_open(s: Settings) -> bool:
    of_a_model = {"model", "solver", "graph", "norm", "chi", "epsilon", "guide", "node_weights"}
    return not (s.stated or s.given & of_a_model)


def _floor(s: Settings, scene: Scene) -> float | str | None:
    if s.floor is not None:
        return None if s.floor == "none" or s.exact else s.floor
    can_keep_it = s.solver == "auto" or SOLVERS[s.solver].takes_floors
    automatic = not (s.stated or s.constrained or s.exact)
    return "auto" if automatic and can_keep_it and scene.camera.blurs else None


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
    """Of the arithmetic, and of a result that holds every input value exactly."""
    double = all(view.dtype.kind == "f" and view.dtype.itemsize >= 8 for view in views)
    wide = any(view.dtype.itemsize > (4 if view.dtype.kind == "f" else 2) for view in views)
    return np.dtype("f8" if double else "f4"), np.dtype("f8" if wide else "f4")


def _layout(shape: tuple[int, ...], s: Settings) -> tuple[Layout, Graph | None]:
    """On a graph, values are a row for each node, unless the nodes are a picture's pixels."""
    if s.graph_name != "custom":
        return Layout(s.axes or guess_axes(shape), shape), None
    graph = as_graph(s.graph)
    rows = len(shape) == 1 or (len(shape) == 2 and graph.nodes <= shape[0])
    layout = Layout(s.axes or ("XC"[: len(shape)] if rows else guess_axes(shape)), shape)
    return layout, graph.over(math.prod(layout.space))


def _each_view(name: str, values: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    """An option that is given once, or once for each view."""
    if len(values) not in (0, 1, count):
        raise OptionError(f"{flag(name)} is given {len(values)} times for {count} views")
    return values * count if len(values) == 1 else values


def _maps(s: Settings, scene: Scene) -> Iterator[tuple[str, tuple[Source, Layout]]]:
    for name in (*ON_SENSOR, *ON_RESULT):
        if getattr(s, name, None) is None or (name == "mask" and scene.holes_in_alpha):
            continue
        source = as_source(getattr(s, name), flag(name))
        like = scene.layout if name in ON_SENSOR else scene.solved
        layout = like.fitting(tuple(source.shape), flag(name))
        allowed = {"mask": layout.channels, "guide": layout.channels, "node_weights": 1}
        if layout.channels not in (1, allowed.get(name, scene.stored_channels)):
            raise InputError(f"{flag(name)} has {layout.channels} channels; give a grey picture")
        yield name, (source, layout)


def _check(s: Settings, scene: Scene) -> None:
    channels, axes = scene.channels, scene.layout.space_axes
    if s.signal:
        raise InputError("--signal is for meshes and point clouds")
    if s.neighbors and s.graph_name != "nonlocal":
        raise OptionError("--neighbors needs --graph nonlocal, or a point cloud")
    if scene.holes_in_alpha and not scene.alpha:
        raise InputError("--mask alpha needs an input with an alpha channel")
    if not scene.stored_channels:
        raise InputError("--alpha leaves no channel to work on")
    if s.spacing and len(s.spacing) != len(axes):
        raise InputError(f"--spacing has {len(s.spacing)} sizes for the axes {axes}")
    if channels not in (1, 3) and (s.color == "lumachroma" or s.luma_weight is not None):
        raise InputError(f"lumachroma needs 3 channels, not {channels}; use --color coupled")
    if channels == 1 and s.luma_weight is not None:
        warn("--luma-weight has no effect on a grey picture")
