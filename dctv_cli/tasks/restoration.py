"""Restore one excerpt, given the calibration of the frame it belongs to."""

from dataclasses import replace

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.options.settings import Settings
from dctv_cli.solvers.choice import Effort, solve
from dctv_cli.solvers.loop import Solution
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.holes import neighbourhoods
from dctv_cli.tasks.patching import restore_by_patches
from dctv_cli.tasks.scene import Excerpt, Scene
from dctv_cli.tasks.statement import Statement


def restore(scene: Scene, excerpt: Excerpt, calibration: Calibration) -> Solution:
    """The solution's values are (channels, *space), in the user's units."""
    s, known = scene.settings, excerpt.known
    direct = max(scene.factors) == 1 and s.gain is None and len(scene.views) == 1
    direct &= all(psf.size == 1 for psf in scene.psfs)
    pinned = direct and calibration.radius == 0
    if direct and (s.weight == 0 or (pinned and known is None)):
        return Solution(excerpt.views[0].astype(scene.result_dtype), solver=None)

    if pinned and known is not None and s.command != "demosaic" and not scene.graph:
        solution = _hole_by_hole(scene, excerpt, calibration, ~known[0].all(axis=0))
    else:
        solution = _solve(scene, excerpt, calibration)
    if known is not None and (pinned or s.keep_missing):  # exact, whatever the units round
        np.copyto(
            solution.values,
            excerpt.views[0],
            where=pinned | ~known[0] if s.keep_missing else known[0],
        )
    if excerpt.hidden is not None and solution.values.shape == excerpt.views.shape[1:]:
        np.copyto(
            solution.values, excerpt.views[0], where=excerpt.hidden & (known is None or known[0])
        )
    return solution


def effort(settings: Settings) -> Effort:
    return Effort(settings.solver, settings.tol, settings.max_iter)


def context(settings: Settings) -> int:
    """How far the prior at a pixel, and the weights and graph it is built from, can see."""
    if settings.model == "patch":
        return 48
    if settings.graph_name == "nonlocal":
        return settings.window + settings.patch_size
    return 12 if settings.model == "dctv" else (settings.reach or 1) + 1


def _solve(scene: Scene, excerpt: Excerpt, calibration: Calibration) -> Solution:
    statement = Statement(scene, excerpt, calibration)
    if scene.settings.model == "patch":
        solution = restore_by_patches(statement)
    else:
        solution = solve(statement.problem(), effort(scene.settings))
    values = statement.evidence.observation.blur.crop(solution.values)
    if scene.settings.noise == "poisson":
        values = np.maximum(values, 0)
    return replace(
        solution, values=calibration.survey.units.outward(values, scene.result_dtype), flow=None
    )


def _hole_by_hole(
    scene: Scene, excerpt: Excerpt, calibration: Calibration, missing: Array
) -> Solution:
    values, parts = excerpt.views[0].astype(scene.result_dtype), []
    for piece in neighbourhoods(missing, context(scene.settings)):
        index = (..., *piece)
        arrays = {name: each[index] for name, each in vars(excerpt).items() if each is not None}
        cut = replace(excerpt, **arrays)
        parts.append(_solve(scene, cut, calibration))
        values[index] = parts[-1].values
    return Solution.combined(values, parts)
