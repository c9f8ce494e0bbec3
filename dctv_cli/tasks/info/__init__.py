"""`info`: the range, the noise and the dual norms of an array, without restoring it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dctv_cli.options.rules import Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.demosaic import Demosaic
from dctv_cli.tasks.task import Product, Task

if TYPE_CHECKING:
    from dctv_cli.observing.forward_model import ForwardModel


class Info(Task):
    name = "info"
    summary = "Tell what is read from a file, and the noise found in it."
    examples = ("scan.tif", "photo.png --dual-norms --json")
    product = Product.FACTS
    common = "json axes series"
    options = "mask invert_mask nodata dual_norms graph neighbors tol max_iter spacing"
    rules = (Rule("tol max_iter", lambda s: not s.dual_norms, "needs --dual-norms"),)
    takes_raw = True
    mesh_signals = ("positions",)

    def forward_model(self, s: Settings, plain: ForwardModel) -> ForwardModel:
        """A mosaic under --pattern, since its noise must be measured colour by colour."""
        return Demosaic().forward_model(s, plain) if s.pattern else plain
