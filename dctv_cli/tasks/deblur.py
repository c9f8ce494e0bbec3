"""`deblur`: the forward model is a convolution."""

from typing import Any

from dctv_cli.models.dctv import Dctv
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.kinds import AUTO, Psf
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Inversion


class Deblur(Inversion):
    name = "deblur"
    summary = "Undo camera shake, defocus or any known blur."
    everyday = (
        "{picture}",
        "{picture} --psf gaussian:1",
        "{picture} --psf disk:9",
        "{picture} --psf disk:9 --model wtv --mask {mask} --max-iter 20",  # clipped highlights
        "{stack} --psf gaussian:1",
    )
    examples = (
        "shaken.jpg -o sharp.jpg                  # finds the blur itself",
        "blurry.tif -o sharp.tif --psf gaussian:1.5",
        "cells.tif -o sharp.tif --psf widefield:1.4,520 --depth unscaled",
        "m31.fits -o sharp.fits --psf points --despeckle",
    )
    common = "output psf strength model despeckle depth save_psf jobs"
    options = "keep_missing eta save_psf psf_size stack"
    help = {"psf": f"The blur: {Psf.FORMS}, or a file. Repeat it for each channel. [auto]"}

    def defaults(self, s: Settings) -> dict[str, Any]:
        """Default to a blind run with wtv: dctv's node weights would keep a wrong PSF's ripples."""
        is_blind = s.is_blind or not s.psf
        takes_dctv = s.given & Dctv.SELECTED_BY
        model = {"model": Wtv.name} if is_blind and not takes_dctv else {}
        return super().defaults(s) | model | {"psf": (AUTO,)}
