"""H is a convolution."""

from __future__ import annotations

from typing import Any

from dctv_cli.imports import deferred
from dctv_cli.tasks.restoration import Inversion

with deferred(globals()):
    from numpy.typing import ArrayLike

    from dctv_cli.restoring.result import Result


class Deblur(Inversion):
    name = "deblur"
    summary = "Undo a known blur."
    everyday = ("{picture} --psf gaussian:1", "{picture} --psf disk:9", "{stack} --psf gaussian:1")
    examples = (
        "blurry.tif -o sharp.tif --psf gaussian:1.5",
        "shaken.png -o sharp.png --psf kernel.png --model patch",
    )
    options = "keep_missing eta save_psf"
    required = "psf"


@Deblur.public
def deblur(values: ArrayLike, **options: Any) -> Result:
    """Undo the blur `psf`."""
    return Deblur().call([values], options)
