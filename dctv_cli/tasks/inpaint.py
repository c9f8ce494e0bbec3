"""H leaves out the pixels that are missing."""

from __future__ import annotations

from typing import Any

from dctv_cli.errors import OptionError
from dctv_cli.imports import deferred
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Interpolation

with deferred(globals()):
    from numpy.typing import ArrayLike

    from dctv_cli.restoring.result import Result
    from dctv_cli.restoring.scene import Scene


class Inpaint(Interpolation):
    name = "inpaint"
    summary = "Fill missing pixels, and leave the others as they are."
    everyday = ("{picture} --mask {mask}",)
    examples = (
        "photo.png -o mended.png --mask scratches.png",
        "heights.tif -o filled.tif --nodata -9999",
    )

    def check(self, s: Settings, scene: Scene) -> None:
        if s.mask is None and s.nodata is None and scene.views[0].dtype.kind != "f":
            raise OptionError("inpaint needs --mask or --nodata, to say which pixels are missing")


@Inpaint.public
def inpaint(values: ArrayLike, **options: Any) -> Result:
    """Fill the pixels that `mask`, NaN or `nodata` mark as missing."""
    return Inpaint().call([values], options)
