"""What the six restorations have in common, and the three of them that interpolate."""

from __future__ import annotations

from typing import Any

from dctv_cli.imports import deferred
from dctv_cli.models.dctv import Dctv
from dctv_cli.models.sltv import Sltv
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.declaration import Group
from dctv_cli.options.rules import NEEDS_WEIGHT, Rule
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.model import Model
from dctv_cli.tasks.task import Product, Task

with deferred(globals()):
    from dctv_cli import budget
    from dctv_cli.restoring.method import Method
    from dctv_cli.restoring.pipeline import restore
    from dctv_cli.restoring.result import Result
    from dctv_cli.restoring.scene import Scene
    from dctv_cli.restoring.tiles import memory
    from dctv_cli.tasks import assembly
    from dctv_cli.tasks.despeckling import despeckled


class Restoration(Task):
    product = Product.RESTORATION
    groups = Task.groups | Group.WRITING | Group.SOLVING | Group.RESTORING
    sketched = True
    patch_neighbors = 6  # faster than 10, and better on noisy photographs
    rules: tuple[Rule, ...] = (
        Rule(
            "strength",
            lambda s: s.exact and s.prior.has_energy,
            "changes nothing while the data are exact; add --sigma auto",
            "sigma",
        ),
        Rule(
            "weight",
            lambda s: s.noiseless and s.weight != 0,
            "changes nothing while --sigma 0 keeps the data exact; give one of them",
            "sigma",
        ),
        Rule("peak", lambda s: s.reference is None, "needs --reference", "reference"),
    )

    def defaults(self, s: Settings) -> dict[str, Any]:
        return {
            "model": Wtv.name if s.graph_name == "nonlocal" else Dctv.name,
            "sigma": ("auto",),
            "constrained": s.radius is not None or s.law.always_constrained,
        }

    def needs_noise(self, s: Settings) -> bool:
        """A stated problem needs it for its first estimate, or for the record if it is given."""
        estimates = s.prior.weighs_nodes and s.node_weights is None and s.guide is None
        estimates = (estimates and s.weight != 0) or s.graph_name == "nonlocal"
        return (
            not s.stated or s.floor == "auto" or estimates or self.merges or "auto" not in s.sigma
        )

    def prepared(self, s: Settings, scene: Scene) -> tuple[Scene, dict[str, Any]]:
        budget.release()
        budget.needs(*memory.least(scene))
        if not s.despeckle:
            return scene, {}
        scene = despeckled(scene, assembly.method(self, scene, s).fidelity)
        return scene, {"specks": sum(len(each.places) for each in (scene.specks or {}).values())}

    def solve(self, scene: Scene, method: Method, s: Settings) -> Result:
        return restore(scene, method)


class Inversion(Restoration):
    """It may undo a blur, and has no answer without a prior."""

    groups = Restoration.groups | Group.BLURRING
    options = "save_psf"
    rules = (NEEDS_WEIGHT, *Restoration.rules)


class Interpolation(Inversion):
    """Its data are exact unless the user speaks of noise, and slopes matter more than edges."""

    help = {
        "sigma": "The noise's standard deviation, or auto to measure it. [0: the data are exact]"
    }
    plain: Model = Sltv()

    def defaults(self, s: Settings) -> dict[str, Any]:
        noisy = s.sigma_map is not None or s.stated or s.law.implies_noise
        model = Sltv.name if s.graph_name == "grid4" else Wtv.name
        return super().defaults(s) | {"model": model, "sigma": ("auto" if noisy else 0.0,)}

    def weight_factor(self, colour: bool) -> float:
        return super().weight_factor(colour=True)  # grey does best at as little
