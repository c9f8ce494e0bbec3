"""H leaves out the pixels that are missing."""

from __future__ import annotations

from typing import Any

from dctv_cli.errors import OptionError, note, warn
from dctv_cli.imports import deferred
from dctv_cli.options.rules import Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Interpolation

with deferred(globals()):
    import scipy
    from numpy.typing import ArrayLike

    from dctv_cli.kernels import Array
    from dctv_cli.restoring.result import Result
    from dctv_cli.restoring.scene import Scene
    from dctv_cli.tasks.inpaint.wide import expect_texture, with_texture, would_smudge


_SOLID = 7  # pixels


class Inpaint(Interpolation):
    name = "inpaint"
    summary = "Fill missing pixels, and leave the others as they are."
    everyday = ("{picture} --mask {mask}", "{picture} --mask {mask} --fill texture")
    examples = (
        "photo.png -o mended.png --mask scratches.png",
        "beach.png -o empty.png --mask tourist.png --fill texture",
        "heights.tif -o filled.tif --nodata -9999 --model tgv",
    )
    common = "output mask invert_mask nodata fill model sigma"
    options = "fill save_psf"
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

    def check(self, s: Settings, scene: Scene) -> None:
        if s.mask is None and s.nodata is None and scene.views[0].dtype.kind != "f":
            raise OptionError("inpaint needs --mask or --nodata, to say which pixels are missing")

    def prepared(self, s: Settings, scene: Scene) -> tuple[Scene, dict[str, Any]]:
        if "mask" in scene.maps and not scene.graph and not s.invert_mask:
            _doubt_mask(scene.frames[0].sample(2**20, 128).known)
        if s.fill == "texture":
            expect_texture(scene)
        scene, found = super().prepared(s, scene)
        if s.fill == "texture":
            scene, missing = with_texture(scene)
            return scene, found | {"missing": missing}
        if "fill" not in s.given and would_smudge(scene):
            note("a wide hole is filled smoothly; --fill texture copies detail into it")
        return scene, found


def _doubt_mask(known: Array | None) -> None:
    """Scattered pixels may be most of a picture, but a solid hole seldom is."""
    if known is None or not 0.5 < (share := 1 - known.mean()) < 1:
        return
    if 1 - scipy.ndimage.maximum_filter(known[0].min(axis=0), _SOLID).mean() > 0.8 * share:
        warn(
            f"the mask hides {min(share, 0.99):.0%} of the picture; if black marks the holes, add "
            "--invert-mask, and if they are erased in the input, use --mask alpha",
            at_once=True,
        )


@Inpaint.public
def inpaint(values: ArrayLike, **options: Any) -> Result:
    """Fill the pixels that `mask`, NaN or `nodata` mark as missing."""
    return Inpaint().call([values], options)
