"""Decompose every frame of a scene into parts that add up to it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.layout import Layout, Planes, whole
from dctv_cli.restoring.measurement import measure
from dctv_cli.restoring.method import Method
from dctv_cli.restoring.result import Result, summarise
from dctv_cli.restoring.scene import Scene
from dctv_cli.restoring.statement import Statement, Terms, Weights
from dctv_cli.solvers.choice import Effort
from dctv_cli.solvers.loop import Solution
from dctv_cli.tasks.decompose.layers import layers
from dctv_cli.tasks.decompose.texture import cartoon


class _Frame(NamedTuple):
    parts: dict[str, Array]  # in the user's units; the last is what the others leave
    solution: Solution
    facts: dict[str, Any]


def decompose_scene(
    scene: Scene, method: Method, into: str, levels: int | None, p: float
) -> Result:
    regulariser, fidelity, effort = method.regulariser, method.fidelity, method.effort
    statements, frames, weights = [], [], Weights.bounded(regulariser, 0.0)
    for frame in scene.frames:
        measurement = measure(frame, fidelity)
        statements.append(Statement(scene.camera, regulariser, fidelity, measurement, weights))
        terms = statements[-1].on(frame.whole())
        frames.append(
            _into_layers(terms, levels, effort)
            if into == "layers"
            else _into_texture(terms, p, effort)
        )
    fullest = max(frames, key=lambda frame: len(frame.parts))
    parts = {}
    for name in fullest.parts:
        layout = layout_of(name, scene)
        parts[name] = _assembled(scene, layout, [frame.parts.get(name) for frame in frames])
    stretch = np.floor_divide(scene.result.shape, scene.layout.shape)
    values = np.stack(
        [
            p if p.shape == scene.result.shape else np.kron(p, np.ones(stretch, p.dtype))
            for p in parts.values()
        ]
    )
    parts = {
        name: row if row.shape == part.shape else part
        for (name, part), row in zip(parts.items(), values, strict=True)
    }
    solution = Solution.combined(values, [frame.solution for frame in frames])
    return replace(summarise(method, statements, solution), parts=parts, **fullest.facts)


def layout_of(part: str, scene: Scene) -> Layout:
    """A texture is what the cartoon leaves of the input, so it is never enlarged."""
    return scene.layout if part == "texture" else scene.result


def _into_layers(terms: Terms, levels: int | None, effort: Effort) -> _Frame:
    solutions, facts, g_norm = layers(terms, levels, effort)
    parts = {}
    for level, (solution, fact) in enumerate(zip(solutions, facts, strict=True)):
        layer = (replace(terms.units, offset=0) if level else terms.units).outward(solution.values)
        parts[f"layer_{level:02}"] = layer
        fact.update(name=f"layer_{level:02}", energy=norm(layer) ** 2)
    parts["residual"] = _remainder(terms, sum(layer.astype(np.float64) for layer in parts.values()))
    solution = Solution.combined(parts["residual"], solutions)
    solution.iterations = sum(each.iterations for each in solutions)
    told = {"layers": facts, "g_norm": g_norm, "weight": facts[0]["scale"], "radius": None}
    return _Frame(parts, solution, told)


def _into_texture(terms: Terms, p: float, effort: Effort) -> _Frame:
    units, observation = terms.units, terms.evidence.observation
    solution, radius = cartoon(terms, p, effort)
    parts = {
        "cartoon": units.outward(observation.blur.crop(solution.values)),
        "texture": _remainder(terms, units.outward(observation.apply(solution.values)[0])),
    }
    told = {"radius": terms.fidelity.radius or radius / units.scale}
    return _Frame(parts, replace(solution, flow=None), told)


def _remainder(terms: Terms, explained: Any) -> Array:
    """From the input as it came, so that the sum is exact. It is 0 where a pixel is missing."""
    excerpt = terms.excerpt
    rest = np.subtract(excerpt.views[0], explained, dtype=np.float64)
    rest = rest if excerpt.known is None else np.where(excerpt.known[0], rest, 0)
    return rest.astype(terms.units.result_dtype)


def _assembled(scene: Scene, layout: Layout, frames: list[Array | None]) -> Array:
    """A frame that reached its noise early has zeros for its last layers."""
    values, everywhere = np.zeros(layout.shape, scene.result_dtype), whole(scene.layout.space)
    for frame, part in zip(scene.frames, frames, strict=True):
        if part is not None:
            Planes(values, layout, frame.index, slice(0, scene.channels)).fill(part)
        if scene.alpha:
            alpha = frame.opacity(everywhere)
            if layout is scene.result:
                alpha = scene.camera.enlarged(
                    frame.carried_opacity(everywhere).astype(values.dtype)
                )
            Planes(values, layout, frame.index, slice(scene.channels, None)).fill(alpha)
    return values
