"""Semi-local total variation: the differences between nearby gradients (Condat (7))."""

from __future__ import annotations

from dataclasses import dataclass

from dctv_cli.imports import deferred
from dctv_cli.restoring.model import Model

with deferred(globals()):
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.operators import differences


_RATE = 0.76  # on a flat grid, shared among the offsets


@dataclass(frozen=True)
class Sltv(Model):
    reach: int = 1

    name = "sltv"
    options = "reach"
    takes_graphs = cheap_g_norm = False

    @property
    def context(self) -> int:
        return self.reach + 1

    def pattern(self, grid: Grid) -> differences.Pattern:
        return differences.semilocal(grid, self.reach)

    def rate_on_grid(self, grid: Grid) -> float:
        return _RATE * super().rate_on_grid(grid) / len(self.pattern(grid))
