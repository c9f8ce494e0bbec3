"""One restoration, from top to bottom."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.layout import Planes, whole
from dctv_cli.progress import in_turn
from dctv_cli.restoring.measurement import measure
from dctv_cli.restoring.method import Method
from dctv_cli.restoring.rehearsal import rehearsed
from dctv_cli.restoring.result import Result, summarise
from dctv_cli.restoring.scene import Frame, Scene
from dctv_cli.restoring.solving import solve_window
from dctv_cli.restoring.statement import Statement
from dctv_cli.restoring.weights import choose
from dctv_cli.solvers.choice import Effort
from dctv_cli.solvers.loop import Solution

Solve = Callable[[Scene, Sequence[Statement], Effort], Solution]


def restore(scene: Scene, method: Method, solve: Solve | None = None) -> Result:
    """`solve` stands in for solving each frame whole and in memory."""
    regulariser, fidelity, statements = method.regulariser, method.fidelity, []
    for frame in scene.frames:
        measurement = measure(frame, fidelity)
        weights = choose(frame, measurement, regulariser, fidelity)
        chosen = regulariser.smoothed() if weights.smooth else regulariser
        statements.append(Statement(scene.camera, chosen, fidelity, measurement, weights))
    solution = (solve or _in_memory)(scene, statements, method.effort)
    return summarise(method, statements, solution)


def _in_memory(scene: Scene, statements: Sequence[Statement], effort: Effort) -> Solution:
    values = np.empty(scene.result.shape, scene.result_dtype)

    def solve(each: tuple[Frame, Statement]) -> Solution:
        frame, statement = each
        own = rehearsed(frame, statement, effort, tiled=False)
        solution = solve_window(frame, whole(scene.layout.space), statement, own)
        Planes(values, scene.result, frame.index, slice(None)).fill(solution.values)
        return replace(solution, values=values)

    return Solution.combined(values, in_turn(solve, [*zip(scene.frames, statements, strict=True)]))
