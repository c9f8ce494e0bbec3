"""`reconstruct`: the forward model is the caller's own linear operator. Only Python has it."""

from typing import Any

from dctv_cli.models.dctv import Dctv
from dctv_cli.models.tv import Tv
from dctv_cli.options.rules import NEEDS_WEIGHT, Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Restoration


class Reconstruct(Restoration):
    name = "reconstruct"
    rules = (
        NEEDS_WEIGHT,
        *Restoration.rules,
        Rule(
            "constrained noise",
            lambda s: s.constrained and s.radius is None and "auto" in s.sigma,
            "needs --radius or --sigma, since the noise of an operator's data cannot be seen",
        ),
        Rule("floor", lambda s: s.floor == "auto", "must be a number here, such as 0"),
    )

    def defaults(self, s: Settings) -> dict[str, Any]:
        usual = super().defaults(s)
        takes_tv = s.graph_name == "grid4" and not s.given & Dctv.SELECTED_BY
        return usual | ({"model": Tv.name} if takes_tv else {})
