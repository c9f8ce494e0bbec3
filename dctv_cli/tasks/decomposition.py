"""Decompose every frame of a scene into parts that add up to it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.solvers.loop import Solution
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.frames import carried_alpha, summarise
from dctv_cli.tasks.layers import layers
from dctv_cli.tasks.layout import Layout, Planes, whole
from dctv_cli.tasks.result import Result
from dctv_cli.tasks.scene import Scene
from dctv_cli.tasks.statement import Statement
from dctv_cli.tasks.survey import survey
from dctv_cli.tasks.texture import cartoon
from dctv_cli.tasks.tuning import measured
from dctv_cli.tasks.weighting import shares


class _Frame(NamedTuple):
    parts: dict[str, Array]  # in the user's units; the last is what the others leave
    solution: Solution
    calibration: Calibration
    facts: dict[str, Any]


def decompose_scene(scene: Scene) -> Result:
    split = _into_layers if scene.settings.into == "layers" else _into_texture
    frames = [split(_statement(scene, frame)) for frame in scene.layout.frames]
    fullest = max(frames, key=lambda frame: len(frame.parts))
    parts = {}
    for name in fullest.parts:
        layout = scene.layout if name == "texture" else scene.result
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
    result = summarise(scene, [frame.calibration for frame in frames], solution)
    return replace(result, parts=parts, **fullest.facts)


def _statement(scene: Scene, frame: tuple[int, ...]) -> Statement:
    calibration = (
        measured(scene, frame) if scene.settings.sigma else Calibration(survey(scene, frame))
    )
    calibration = replace(
        calibration, weights=tuple(10 * share for share in shares(scene)), radius=0.0
    )
    return Statement(scene, scene.take(frame, whole(scene.layout.space)), calibration)


def _into_layers(statement: Statement) -> _Frame:
    units, dtype = statement.calibration.survey.units, statement.scene.result_dtype
    solutions, facts, g_norm = layers(statement)
    parts = {}
    for level, (solution, fact) in enumerate(zip(solutions, facts, strict=True)):
        layer = (replace(units, offset=0) if level else units).outward(solution.values, dtype)
        parts[f"layer_{level:02}"] = layer
        fact.update(name=f"layer_{level:02}", energy=norm(layer) ** 2)
    parts["residual"] = _remainder(
        statement, sum(layer.astype(np.float64) for layer in parts.values())
    )
    solution = Solution.combined(parts["residual"], solutions)
    solution.iterations = sum(each.iterations for each in solutions)
    told = {"layers": facts, "g_norm": g_norm, "weight": facts[0]["scale"], "radius": None}
    return _Frame(parts, solution, statement.calibration, told)


def _into_texture(statement: Statement) -> _Frame:
    units, observation = statement.calibration.survey.units, statement.evidence.observation
    solution, radius = cartoon(statement)
    parts = {
        "cartoon": units.outward(
            observation.blur.crop(solution.values), statement.scene.result_dtype
        ),
        "texture": _remainder(
            statement,
            units.outward(observation.apply(solution.values)[0], statement.scene.result_dtype),
        ),
    }
    told = {"radius": statement.scene.settings.radius or radius / units.scale}
    return _Frame(parts, replace(solution, flow=None), statement.calibration, told)


def _remainder(statement: Statement, explained: Any) -> Array:
    """From the input as it came, so that the sum is exact. It is 0 where a pixel is missing."""
    excerpt = statement.excerpt
    rest = np.subtract(excerpt.views[0], explained, dtype=np.float64)
    rest = rest if excerpt.known is None else np.where(excerpt.known[0], rest, 0)
    return rest.astype(statement.scene.result_dtype)


def _assembled(scene: Scene, layout: Layout, frames: list[Array | None]) -> Array:
    """A frame that reached its noise early has zeros for its last layers."""
    values, everywhere = (
        np.zeros(layout.shape, scene.result_dtype),
        [slice(None)] * len(layout.space),
    )
    for frame, part in zip(layout.frames, frames, strict=True):
        if part is not None:
            Planes(values, layout, frame, slice(0, scene.channels)).write(everywhere, part)
        if scene.alpha:
            alpha = scene.opacity(frame, whole(scene.layout.space))
            alpha = carried_alpha(scene, alpha) if layout is scene.result else alpha
            Planes(values, layout, frame, slice(scene.channels, None)).write(everywhere, alpha)
    return values
