"""Decompose every frame into parts that add up to it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.layout import Layout, Planes, whole
from dctv_cli.methods.variational import Variational
from dctv_cli.observing.measurements import measure
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings
from dctv_cli.problems.problem import CropProblem
from dctv_cli.progress import phase
from dctv_cli.restoring.plan import Plan
from dctv_cli.restoring.planning import unweighted_problem
from dctv_cli.restoring.result import Result, summarise
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.solvers.loop import Solution
from dctv_cli.tasks.decompose.gains import mixed
from dctv_cli.tasks.decompose.layers import layers
from dctv_cli.tasks.decompose.texture import cartoon


class _Frame(NamedTuple):
    parts: dict[str, Array]  # in the user's units; the last is what the others leave
    solution: Solution
    facts: dict[str, Any]


def decomposed(observation: Observation, s: Settings) -> Result:
    plans, frames, options = [], [], SolverOptions(s.solver, s.tol, s.max_iter)
    split = _into_layers if s.into == "layers" else _into_texture
    sums: list[Array | None] = []
    count = len(observation.frames)
    for number, frame in enumerate(observation.frames):
        problem = unweighted_problem(observation, measure(frame, s), s)
        problem = replace(problem, weights=problem.regulariser.constrained(0.0))
        plans.append(Plan(Variational(options), problem))
        with phase(number / count, (number + 1) / count):
            frames.append(split(crop := problem.on(frame.whole()), s, options))
        if s.gains:
            sums.append(_recomposed(crop, list(frames[-1].parts.values()), s.gains, s))
    fullest = max(frames, key=lambda frame: len(frame.parts))
    parts = {}
    for name in fullest.parts:
        layout = layout_of(name, observation)
        parts[name] = _assembled(observation, layout, [frame.parts.get(name) for frame in frames])
    shape = observation.result.shape
    stretch = np.floor_divide(shape, observation.layout.shape)
    values = np.stack(
        [p if p.shape == shape else np.kron(p, np.ones(stretch, p.dtype)) for p in parts.values()]
    )
    parts = {
        name: row if row.shape == part.shape else part
        for (name, part), row in zip(parts.items(), values, strict=True)
    }
    values = _assembled(observation, observation.result, sums) if s.gains else values
    solutions = [replace(frame.solution, values=values) for frame in frames]
    return replace(summarise(s, plans, solutions), parts=parts, **fullest.facts)


def layout_of(part: str, observation: Observation) -> Layout:
    """The layout of a part. A texture is the input less the cartoon, so it is never enlarged."""
    return observation.layout if part == "texture" else observation.result


def _into_layers(problem: CropProblem, s: Settings, options: SolverOptions) -> _Frame:
    solutions, facts, g_norm = layers(problem, s, options)
    parts = {}
    for level, (solution, fact) in enumerate(zip(solutions, facts, strict=True)):
        units = replace(problem.units, offset=0) if level else problem.units
        layer = units.outward(solution.values)
        parts[f"layer_{level:02}"] = layer
        fact.update(name=f"layer_{level:02}", energy=norm(layer) ** 2)
    explained = sum(layer.astype(np.float64) for layer in parts.values())
    parts["residual"] = _remainder(problem, explained)
    solution = Solution.combined(parts["residual"], solutions)
    solution.iterations = sum(each.iterations for each in solutions)
    fields = {"layers": facts, "g_norm": g_norm, "weight": facts[0]["scale"], "radius": None}
    return _Frame(parts, solution, fields)


def _into_texture(problem: CropProblem, s: Settings, options: SolverOptions) -> _Frame:
    units, operator = problem.units, problem.data_term.operator
    solution, radius = cartoon(problem, s, options)
    parts = {
        "cartoon": units.outward(operator.blur.crop(solution.values)),
        "texture": _remainder(problem, units.outward(operator.apply(solution.values)[0])),
    }
    fields = {"radius": s.radius or radius / units.scale}
    return _Frame(parts, replace(solution, flow=None), fields)


def _recomposed(
    problem: CropProblem, parts: list[Array], gains: tuple[float, ...], s: Settings
) -> Array:
    """The parts times their gains. Pixels with no data stay so, unless a mask asks for filling."""
    view, known = problem.crop.views[0], problem.crop.known
    stretch = np.floor_divide(parts[0].shape, parts[-1].shape)
    whole = sum(parts[:-1]) + np.kron(parts[-1], np.ones(stretch))
    if s.psf or s.factor > 1:
        return mixed(whole, parts, gains).astype(problem.units.result_dtype)
    total = mixed(view if known is None else np.where(known[0], view, whole), parts, gains)
    if known is not None and s.mask is None:
        total = np.where(known[0], total, view)
    return total.astype(problem.units.result_dtype)


def _remainder(problem: CropProblem, explained: Any) -> Array:
    """The original input less `explained`, so that the sum is exact; 0 at missing pixels."""
    crop = problem.crop
    rest = np.subtract(crop.views[0], explained, dtype=np.float64)
    rest = rest if crop.known is None else np.where(crop.known[0], rest, 0)
    return rest.astype(problem.units.result_dtype)


def _assembled(observation: Observation, layout: Layout, frames: list[Array | None]) -> Array:
    """One part of all the frames. It is zero in a frame that reached its noise in fewer layers."""
    values = np.zeros(layout.shape, observation.result_dtype)
    everywhere = whole(observation.layout.space)
    for frame, part in zip(observation.frames, frames, strict=True):
        if part is not None:
            Planes(values, layout, frame.index, slice(0, observation.channels)).fill(part)
        if observation.alpha:
            alpha = frame.opacity(everywhere)
            if layout is observation.result:
                carried = frame.carried_opacity(everywhere).astype(values.dtype)
                alpha = observation.forward.enlarged(carried)
            Planes(values, layout, frame.index, slice(observation.channels, None)).fill(alpha)
    return values
