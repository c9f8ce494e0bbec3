"""Semi-local total variation: the differences between nearby gradients (Condat (7))."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dctv_cli.models.model import Model

if TYPE_CHECKING:
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.operators.differences import Pattern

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

    def pattern(self, grid: "Grid") -> "Pattern":
        from dctv_cli.operators.differences import semilocal

        return semilocal(grid, self.reach)

    def rate_on_grid(self, grid: "Grid") -> float:
        return _RATE * super().rate_on_grid(grid) / len(self.pattern(grid))
