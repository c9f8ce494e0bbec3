"""How far x has come lately, which stands in for how far it has yet to go."""

import math

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import combine, norm
from dctv_cli.solvers.problem import Problem


class Path:
    """Over the last quarter of the run, or a little more. It tells nothing until followed."""

    def __init__(self, problem: Problem) -> None:
        self._blur = problem.observation.blur
        self._older = self._newer = problem.start
        self._newer_iteration = 0
        self.rms, self.furthest = math.inf, 0.0

    def follow(self, iteration: int, x: Array) -> Array:
        """The way from there to `x`."""
        if iteration >= 1.3 * self._newer_iteration:
            self._older, self._newer, self._newer_iteration = self._newer, x.copy(), iteration
        way = combine((1, x), (-1, self._older))
        self.rms = norm(way) / math.sqrt(x.size)
        # A rim as wide as the margin is only half seen, and creeps on for long: it counts for less.
        scene, margins = self._blur.crop(way), self._blur.margins
        inner = scene[(..., *(slice(after, -before or None) for before, after in margins))]
        self.furthest = max(_largest(inner), _largest(scene) / 4 if inner.size < scene.size else 0)
        return way


def _largest(values: Array) -> float:
    return float(max(values.max(initial=0), -values.min(initial=0)))
