"""H takes the mean, or the first pixel, of each block."""

from __future__ import annotations

from typing import Any

from dctv_cli.imports import deferred
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.camera import Camera
from dctv_cli.tasks.restoration import Interpolation

with deferred(globals()):
    from numpy.typing import ArrayLike

    from dctv_cli.restoring.result import Result
    from dctv_cli.terms.patch_filter import Annealing, Grouping


_FIRST_SIGMA, _LAST_SIGMA = 20, 3.5  # for each unit of the factor; chosen on Set12 and Kodak


class Zoom(Interpolation):
    name = "zoom"
    summary = "Enlarge a picture, keeping its edges sharp."
    everyday = ("{picture}", "{picture} --factor 3", "{picture} --factor 4")
    examples = (
        "small.png -o large.png --factor 4",
        "small.jpg -o large.png --sigma auto      # and remove its noise",
    )
    options = "factor sampling save_psf"
    help = Interpolation.help | {"factor": "How many times larger. [2]"}

    def defaults(self, s: Settings) -> dict[str, Any]:
        return super().defaults(s) | {"factor": 2}

    def camera(self, s: Settings, plain: Camera) -> Camera:
        return Coarse(**vars(plain)) if s.factor > 1 else plain


class Coarse(Camera):
    def annealing(self) -> Annealing:
        """The larger the zoom, the stronger the jags that must go."""
        sigmas = _FIRST_SIGMA * max(self.factors), _LAST_SIGMA * max(self.factors)
        return Annealing(Grouping(6, 16, stride=3), *sigmas, rounds=16)


@Zoom.public
def zoom(values: ArrayLike, **options: Any) -> Result:
    """Enlarge by `factor`, keeping edges sharp."""
    return Zoom().call([values], options)
