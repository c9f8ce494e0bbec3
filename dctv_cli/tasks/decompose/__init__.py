"""`decompose`: parts that add up to the picture, as layers of scale or cartoon and texture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dctv_cli.models.tv import Tv
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.declaration import Group
from dctv_cli.options.rules import NEEDS_FACTOR, NEEDS_WEIGHT, Rule
from dctv_cli.options.settings import Profile, Settings
from dctv_cli.tasks.task import Product, Task

if TYPE_CHECKING:
    from dctv_cli.observing.observation import Observation
    from dctv_cli.restoring.pipeline import Tiler
    from dctv_cli.restoring.result import Result


class Decompose(Task):
    name = "decompose"
    summary = "Split a picture into layers of scale, or into cartoon and texture."
    everyday = ("{picture} --levels 2",)
    examples = (
        "photo.png -o parts/ --into layers --levels 8",
        "photo.png -o parts/ --into texture",
        "photo.jpg -o crisp.jpg --gains 1,1,1.5,2 --weight 60",
    )
    product = Product.PARTS
    groups = Task.groups | Group.WRITING | Group.SOLVING | Group.BLURRING
    common = "output into levels gains weight strength sigma format"
    options = "into levels gains texture_norm factor sampling signal"
    help = {
        "output": "The folder for the parts; with --gains, the file for their sum.",
        "strength": "Multiply the automatic first scale, or radius, by K. [1]",
        "model": "The prior; patch has no energy to decompose by. [auto]",
        "sigma": "Stop when what is left is noise of this standard deviation.",
        "weight": "The first layer's scale. [a quarter of the G-norm]",
        "radius": "The bound on the texture's negative norm. [from the picture]",
    }
    rules = (
        Rule(
            "model",
            lambda s: not s.has_energy,
            "{s.model} has no energy to decompose by; use wtv, tv, atv, dctv or sltv",
        ),
        NEEDS_WEIGHT,
        NEEDS_FACTOR,
        Rule("levels weight sigma", lambda s: s.into == "texture", "needs --into layers", "into"),
        Rule(
            "texture_norm radius psf factor",
            lambda s: s.into == "layers",
            "needs --into texture",
            "into",
        ),
        Rule("radius", lambda s: s.radius == 0, "must be above zero here"),
        Rule("gains", lambda s: bool(s.sigma), "fixes the number of layers; drop --sigma", "sigma"),
        Rule(
            "gains",
            lambda s: s.into == "texture" and len(s.gains or "") != 2,
            "needs two numbers with --into texture: for the cartoon, and for the texture",
            "into",
        ),
        Rule(
            "gains",
            lambda s: bool(s.levels) and len(s.gains or "") - 1 != s.levels,
            "needs a number for each of the {s.levels} layers, and one for the residual",
            "levels",
        ),
    )
    mesh_signals = "positions", "colors"

    def under(self, options: Mapping[str, Any]) -> Task:
        return self if options.get("gains") is None else Recompose()

    def defaults(self, s: Settings) -> dict[str, Any]:
        return {"model": Tv.name if s.into == "texture" else Wtv.name}  # after Ng, and Hidane

    def profile(self, s: Settings) -> Profile:
        return super().profile(s)._replace(needs_noise=bool(s.sigma))

    def solve(self, observation: Observation, s: Settings, tiler: Tiler | None) -> Result:
        from dctv_cli.tasks.decompose.parts import decomposed

        return decomposed(observation, s)


class Recompose(Decompose):
    """`decompose --gains`, which writes one picture or mesh."""

    product = Product.RESTORATION
