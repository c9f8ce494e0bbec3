"""The base classes of the six restoration tasks, three of which interpolate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dctv_cli import budget
from dctv_cli.models.dctv import Dctv
from dctv_cli.models.sltv import Sltv
from dctv_cli.models.tv import Tv
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.declaration import Group
from dctv_cli.options.rules import NEEDS_WEIGHT, Rule
from dctv_cli.options.settings import Profile, Settings
from dctv_cli.tasks.task import Product, Task

if TYPE_CHECKING:
    from dctv_cli.observing.observation import Observation
    from dctv_cli.restoring.pipeline import Tiler
    from dctv_cli.restoring.result import Result


class Restoration(Task):
    product = Product.RESTORATION
    groups = Task.groups | Group.WRITING | Group.SOLVING | Group.RESTORING
    rules: tuple[Rule, ...] = (
        Rule(
            "strength",
            lambda s: s.exact and s.has_energy,
            "changes nothing while the data are exact; add --sigma auto",
            "sigma",
        ),
        Rule(
            "weight",
            lambda s: s.noiseless and s.weight != 0,
            "changes nothing while --sigma 0 keeps the data exact; give one of them",
            "sigma",
        ),
        Rule("grain", lambda s: bool(s.psf), "cannot be put back under a blur", "psf"),
        Rule("peak", lambda s: s.reference is None, "needs --reference", "reference"),
    )

    def defaults(self, s: Settings) -> dict[str, Any]:
        # TV's bound on the flow is the same everywhere, and so is its hold on a prior image.
        is_held = s.prior_image is not None and not s.given & Dctv.SELECTED_BY
        return {
            "model": Wtv.name if s.graph_name == "nonlocal" else Tv.name if is_held else Dctv.name,
            "sigma": ("auto",),
            "constrained": s.radius is not None or s.named_noise.always_constrained,
        }

    def profile(self, s: Settings) -> Profile:
        # With --weight or --radius, the noise serves only a pilot estimate, or the record if given.
        weighs_nodes = s.prior.weighs_nodes and s.node_weights is None and s.guide is None
        needs_pilot = (weighs_nodes and s.weight != 0) or s.graph_name == "nonlocal"
        needs_noise = not s.stated or s.floor == "auto" or needs_pilot or self.merges
        return super().profile(s)._replace(
            restores=True, needs_noise=needs_noise or "auto" not in s.sigma,
            patch_neighbors=6,  # faster than 10, and better on noisy photographs
        )  # fmt: skip

    def prepared(self, s: Settings, observation: Observation) -> tuple[Observation, dict[str, Any]]:
        from dctv_cli.restoring.memory import least
        from dctv_cli.tasks.despeckling import despeckled
        from dctv_cli.tasks.outliers import without_impossible_specks
        from dctv_cli.tasks.variance import with_own_variance

        budget.release()
        budget.needs(*least(observation))
        observation = with_own_variance(observation, s)
        if s.despeckle:
            observation, count = despeckled(observation, s)
            return observation, {"specks": count}
        if s.despeckle is None and s.is_automatic and not s.exact:
            return without_impossible_specks(observation, s)
        return observation, {}

    def solve(self, observation: Observation, s: Settings, tiler: Tiler | None) -> Result:
        from dctv_cli.restoring.pipeline import restore

        return restore(observation, s, tiler)


class Inversion(Restoration):
    """A restoration that may undo a blur, and is ill-posed without a prior."""

    groups = Restoration.groups | Group.BLURRING
    options = "save_psf"
    rules = (NEEDS_WEIGHT, *Restoration.rules)


class Interpolation(Inversion):
    """An inversion whose data are exact by default, and whose prior favours slopes over edges."""

    help = {
        "sigma": "The noise's standard deviation, or auto to measure it. [0: the data are exact]"
    }

    def defaults(self, s: Settings) -> dict[str, Any]:
        noisy = s.sigma_map is not None or s.stated or not s.named_noise.quadratic
        model = Sltv.name if s.graph_name == "grid4" else Wtv.name
        return super().defaults(s) | {"model": model, "sigma": ("auto" if noisy else 0.0,)}

    def profile(self, s: Settings) -> Profile:
        usual = super().profile(s)
        in_colour = usual.weight_factors[1]  # here the smaller factor is best for grey too
        return usual._replace(pilot=Sltv(), weight_factors=(in_colour, in_colour))
