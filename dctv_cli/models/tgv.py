"""Total generalised variation of second order (Bredies, Kunisch and Pock, 2010).

R(x) is the least ‖∇x - v‖₁ + 2 ‖E v‖₁ over fields of slopes v, where E v is the symmetric part of
v's Jacobian. A jump costs as in `tv`, and a ramp nothing.
"""

from typing import TYPE_CHECKING

from dctv_cli.models.model import Model

if TYPE_CHECKING:
    from dctv_cli.graphs.grid import Grid
    from dctv_cli.kernels import Array
    from dctv_cli.terms.prior import Prior


class Tgv(Model):
    name = "tgv"
    takes_graphs = cheap_g_norm = False
    facets_voids = True
    arrays_per_flow = 5
    context = 8

    def on_grid(self, grid: "Grid", like: "Array", weight: float, g: "Array | None") -> "Prior":
        from dctv_cli.models.tgv_prior import TgvPrior

        return TgvPrior(super().on_grid(grid, like, weight, g), grid)
