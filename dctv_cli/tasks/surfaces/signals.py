"""Meshes and point clouds: which signal is worked on, on which graph, and how it is scored."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli import budget
from dctv_cli.errors import InputError, OptionError, flag
from dctv_cli.estimates import metrics
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.surface import Surface, sums_by
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import working_clock
from dctv_cli.layout import Layout
from dctv_cli.options.settings import Settings
from dctv_cli.restoring import memory
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.decompose.gains import mixed
from dctv_cli.tasks.degrade import Degrade
from dctv_cli.tasks.degrade.spoiling import spoil
from dctv_cli.tasks.info import Info
from dctv_cli.tasks.info.facts import facts as array_facts
from dctv_cli.tasks.running import run
from dctv_cli.tasks.surfaces.blending import denoise_mesh, is_free
from dctv_cli.tasks.surfaces.clouds.denoising import denoise_cloud
from dctv_cli.tasks.surfaces.clouds.roughness import strays
from dctv_cli.tasks.surfaces.normals import measure_noise
from dctv_cli.tasks.task import Task

_FOR_PICTURES = (
    "graph psf factor pattern drop mask nodata keep_missing gain sigma_map guide node_weights "
    "axes spacing alpha prior_image grain"
)
_SCIPY = 60 * 2**20  # bytes of its sparse and spatial packages
_PER_CORNER = 1300  # measured bytes, mostly for the sparse systems that fit points to normals
_PER_POINT = 1200  # of a cloud
_FINEST = 0.1  # the scale that the last layer should reach, in mean edges
_EDGES_PER_NEIGHBOUR = 0.6  # in a cloud, where most neighbours are mutual


class Solved(NamedTuple):
    result: Result
    surface: Surface  # as it was solved: without its strays, and with a cloud's new normals
    signal: str


def signal_of(task: Task, surface: Surface, s: Settings) -> str:
    """The signal that the task works on. Raises for options that do not suit this surface."""
    if not task.mesh_signals:
        raise OptionError(f"{task.name} works on pictures; denoise and decompose take a mesh")
    for name in sorted(s.given & set(_FOR_PICTURES.split())):
        why = "applies to pictures and tables, not to a mesh or point cloud"
        raise OptionError(f"{flag(name)} {why}")
    if not s.takes_graphs:
        raise OptionError(f"--model {s.model} needs a pixel grid; use dctv, wtv or atv")
    faces = len(surface.sizes) > 0
    signal = s.signal or (task.mesh_signals[0] if faces or is_free(s) else "positions")
    if signal not in task.mesh_signals:
        raise OptionError(f"{task.name} takes --signal positions or colors")
    if signal != "colors" and (s.named_noise.counts or s.given & {"color", "luma_weight"}):
        raise OptionError("--color, --luma-weight and Poisson noise need --signal colors")
    if faces and s.despeckle:
        raise OptionError("--despeckle removes the strays of a point cloud; this is a mesh")
    if signal == "colors" and surface.colors is None:
        raise InputError("it has no vertex colours; use --signal positions")
    if faces and s.neighbors:
        raise InputError("--neighbors is for point clouds; a mesh has its own edges")
    return signal


def with_signal(surface: Surface, signal: str, values: Array) -> Surface:
    if signal == "colors":
        return replace(surface, colors=values)
    return replace(surface, positions=values)


def solve_surface(task: Task, surface: Surface, s: Settings) -> Solved:
    """Run a task on a surface. The result has a row for each vertex: its colour or position."""
    signal, started, is_named = signal_of(task, surface, s), working_clock(), bool(s.signal)
    (mesh, points), specks = surface.welded(), None
    _declare_memory(mesh, signal, s.neighbors or 10)
    if s.despeckle:
        is_stray = strays(mesh.positions)[points]
        specks = int(is_stray.sum())
        surface = surface.only(np.flatnonzero(~is_stray)) if specks else surface
        mesh, points = surface.welded()
    s = replace(s, model=s.prior.name_on_graphs, reference=None, signal=None, despeckle=None)
    original, values = _values(surface, signal), _on_points(surface, signal, points)
    if signal == "normals" and len(mesh.sizes):
        result = denoise_mesh(mesh, s)
    elif signal == "normals" and (found := denoise_cloud(mesh.positions, s)):
        result, directions = found
        surface = replace(surface, directions=directions[points])
    elif signal == "normals" and is_named:
        raise InputError("its points are too few, or lie on no surface; use --signal positions")
    else:
        signal = "positions" if signal == "normals" else signal
        centre = values.mean(axis=0) * (signal == "positions")  # survey coordinates are far from 0
        if signal == "positions" and "auto" in s.sigma:
            s = replace(s, sigma=(measure_noise(mesh, s.neighbors or 10),))
        # Gains are applied below, to the parts in the file's own precision.
        levels = len(s.gains) - 1 if s.gains and s.into == "layers" else s.levels
        on_graph = replace(_on_graph(mesh, s, signal), gains=None, levels=levels)
        if signal == "positions":
            on_graph = replace(on_graph, finest=_FINEST * _spacing(mesh.positions, on_graph.graph))
        result = run(task, [(values - centre).astype(np.float32)], on_graph)
        result.values = result.values.astype(np.float64)
        (result.values[0] if result.parts else result.values)[...] += centre
    unmoved = result.solver is None and not result.parts
    result.values = original if unmoved else result.values[..., points, :]
    if result.parts:
        result.values[-1] = original - result.values[:-1].sum(axis=0)
        result.parts = dict(zip(result.parts, result.values, strict=True))
        if s.gains:
            result.values = mixed(original, list(result.values), s.gains)
    result.specks = specks
    result.graph = "mesh" if len(surface.sizes) else "nearest"
    result.solve_seconds = result.seconds = working_clock() - started
    return Solved(result, surface, signal)


def degrade_surface(surface: Surface, s: Settings) -> Array:
    """The degraded signal. Vertices in one place move together, so that seams stay closed."""
    signal, (_, points) = signal_of(Degrade(), surface, s), surface.welded()
    if signal == "positions" and s.named_noise.has_outliers:
        raise OptionError(f"{s.noise} noise needs --signal colors")
    values = _on_points(surface, signal, points).astype(_values(surface, signal).dtype)
    return spoil(values, replace(s, axes="XC", signal=None))[0][points]


def inspect_surface(surface: Surface, s: Settings) -> dict[str, Any]:
    signal_of(Info(), surface, s)
    mesh, _ = surface.welded()
    on_graph = _on_graph(mesh, s, "positions")
    facts = {
        "vertices": len(surface.positions),
        "points": len(mesh.positions),
        "faces": len(surface.sizes),
        "edges": len(on_graph.graph.tails),
        "components": int(on_graph.graph.components.max()) + 1,
        "colors": surface.colors is not None,
        "extent": np.ptp(surface.positions, axis=0).tolist(),
        "mean_edge": surface.mean_edge or None,
        "sigma": measure_noise(mesh, s.neighbors or 10),
    }
    if s.dual_norms:
        observation = observe(Info(), [mesh.positions - mesh.positions.mean(axis=0)], on_graph)
        norms = array_facts(observation, on_graph)
        facts |= {name: norms[name] for name in ("g_norm", "negative_norms")}
    return facts


def compare_surfaces(
    truth: Surface, surface: Surface, signal: str, peak: float | None
) -> metrics.Metrics:
    """Scores vertex by vertex, about the truth's centre, and the mean angle between normals."""
    if len(truth.positions) != len(surface.positions):
        counts = f"{len(truth.positions)} vertices, but must have {len(surface.positions)}"
        raise InputError(f"the reference has {counts}")
    if signal == "colors" and truth.colors is None:
        raise InputError("the reference has no vertex colours")
    u, x = _values(truth, signal), _values(surface, signal)
    if signal != "colors":
        u, x = u - u.mean(axis=0), x - u.mean(axis=0)
    layout = Layout("XC", u.shape)
    peak = peak or metrics.peak_of(u, layout)
    scores = {**metrics.compare(u, x, layout, False, peak), "ssim": None, "peak": peak}
    if signal != "colors" and len(truth.sizes) and np.array_equal(truth.sizes, surface.sizes):
        ours, theirs = surface.normals, truth.normals
        sines = np.linalg.norm(np.cross(ours, theirs), axis=1)
        angles = np.arctan2(sines, np.sum(ours * theirs, axis=1))
        scores["normal_error"] = float(np.degrees(angles).mean())
    return scores


def _declare_memory(mesh: Surface, signal: str, neighbors: int) -> None:
    corners, points = len(mesh.corners), len(mesh.positions)
    if signal == "normals":
        needed = _PER_CORNER * corners or _PER_POINT * points
        budget.needs(needed + _SCIPY, "denoising the whole mesh")
    else:
        edges = corners // 2 or int(_EDGES_PER_NEIGHBOUR * neighbors * points)
        budget.needs(*memory.on_graph(points, edges, 3))


def _spacing(positions: Array, graph: Graph) -> float:
    lengths = np.linalg.norm(positions[graph.heads] - positions[graph.tails], axis=1)
    return float(lengths.mean()) if len(lengths) else 0.0


def _values(surface: Surface, signal: str) -> Array:
    is_colour = signal == "colors"
    return surface.colors if is_colour and surface.colors is not None else surface.positions


def _on_points(surface: Surface, signal: str, points: Array) -> Array:
    if signal != "colors":
        return surface.positions[np.unique(points, return_index=True)[1]]
    sums = sums_by(points, _values(surface, signal), points.max() + 1)
    return sums / np.bincount(points)[:, None]


def _on_graph(mesh: Surface, s: Settings, signal: str) -> Settings:
    color = (s.color or "lumachroma") if signal == "colors" else "coupled"
    graph = mesh.point_graph(s.neighbors or 10)
    return replace(s, graph=graph, color=color, axes="XC", neighbors=None)
