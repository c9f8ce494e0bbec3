"""`inpaint`: the forward model leaves out the pixels that are missing."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dctv_cli.errors import OptionError, note
from dctv_cli.options.rules import Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Interpolation

if TYPE_CHECKING:
    from dctv_cli.observing.observation import Observation


class Inpaint(Interpolation):
    name = "inpaint"
    summary = "Fill missing pixels, and leave the others as they are."
    everyday = (
        "{picture} --mask {mask}",
        "{picture} --mask {mask} --fill texture",
        "{picture} --mask auto",
    )
    examples = (
        "prints/ -o mended/ --mask auto --save-mask 'masks/{stem}.png'",
        "photo.png -o mended.png --mask scratches.png",
        "beach.png -o empty.png --mask tourist.png --fill texture",
        "heights.tif -o filled.tif --nodata -9999 --model tgv",
    )
    common = "output mask save_mask invert_mask nodata fill model sigma"
    options = "fill save_psf stack"
    rules = (
        *Interpolation.rules,
        Rule(
            "fill",
            lambda s: s.fill != "smooth" and s.graph_name == "custom",
            "needs a grid",
            "graph",
        ),
    )
    fills_holes = True

    def check(self, s: Settings, observation: Observation) -> None:
        if s.mask is None and s.nodata is None and observation.views[0].dtype.kind != "f":
            raise OptionError(
                "inpaint needs --mask or --nodata, to say which pixels are missing; "
                "--mask auto finds dust and scratches"
            )

    def prepared(self, s: Settings, observation: Observation) -> tuple[Observation, dict[str, Any]]:
        from dctv_cli.tasks.inpaint import wide

        if "mask" in observation.maps and not observation.graph and not s.invert_mask:
            wide.warn_if_inverted(observation.frames[0].sample(2**20, 128).known)
        if s.fill == "texture":
            wide.expect_texture(observation)
        observation, found = super().prepared(s, observation)
        if s.fill == "texture":
            observation, missing = wide.with_texture(observation)
            return observation, found | {"missing": missing}
        if "fill" not in s.given and wide.would_smudge(observation):
            note("a wide hole is filled smoothly; --fill texture copies detail into it")
        return observation, found
