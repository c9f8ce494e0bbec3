"""H keeps one colour at each pixel, in a Bayer pattern. The constants were chosen on Kodak."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dctv_cli.errors import InputError, OptionError
from dctv_cli.imports import deferred
from dctv_cli.models.sltv import Sltv
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.camera import Camera
from dctv_cli.tasks.restoration import Interpolation

with deferred(globals()):
    import numpy as np
    import scipy
    from numpy.typing import ArrayLike

    from dctv_cli.estimates import noise, photons
    from dctv_cli.estimates.smoothing import fill, local_mean
    from dctv_cli.kernels import Array
    from dctv_cli.layout import describe
    from dctv_cli.operators.sampling import bayer_mask
    from dctv_cli.restoring.result import Result
    from dctv_cli.restoring.scene import Scene
    from dctv_cli.terms.patch_filter import Annealing, Grouping


_REACH = 2  # 1 leaves false colours for good
_LUMA_WEIGHT = 0.5  # at that reach; Condat's goes with his reach of 4, which is slower
_WEIGHT_FACTOR = 0.58
_SHARED_LUMINANCE = 0.2  # of what one colour lacks, the part that the other two lack as well


class Demosaic(Interpolation):
    name = "demosaic"
    summary = "Make a colour picture from a Bayer mosaic or a camera RAW file."
    everyday = ("{grey} --pattern RGGB", "{grey} --pattern RGGB --sigma auto")
    examples = ("shot.dng -o shot.tif", "bayer.pgm -o colour.png --pattern RGGB")
    common = "output pattern model strength linear depth format jobs"
    options = "pattern linear save_psf"
    takes_raw = makes_colour = True
    plain = Sltv(_REACH)

    def for_raw(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """A sensor has noise, and hot pixels."""
        usual: dict[str, Any] = {} if "sigma_map" in options else {"sigma": "auto"}
        as_it_is = options.keys() & {"weight", "radius", "constrained"} or _is_zero(
            options.get("sigma")
        )
        return usual | ({} if as_it_is else {"despeckle": True}) | dict(options)

    def defaults(self, s: Settings) -> dict[str, Any]:
        return super().defaults(s) | {"reach": _REACH}

    def check(self, s: Settings, scene: Scene) -> None:
        space = scene.layout.space
        if s.pattern is None:
            raise OptionError("demosaic needs --pattern, unless the input is a RAW file")
        if scene.stored_channels != 1:
            raise InputError(f"a Bayer mosaic has one channel, not {scene.stored_channels}")
        if len(space) < 2 or min(space[-2:]) < 2:
            raise InputError(f"a Bayer mosaic is at least 2x2, not {describe(space)}")

    def camera(self, s: Settings, plain: Camera) -> Camera:
        return Mosaic(**vars(plain), pattern=s.pattern or "")

    def weight_factor(self, colour: bool) -> float:
        return _WEIGHT_FACTOR

    def exact_luma_weight(self, s: Settings) -> float:
        at_our_reach = s.prior == self.plain or not s.prior.has_energy
        return (
            _LUMA_WEIGHT
            if at_our_reach and "reach" not in s.given
            else super().exact_luma_weight(s)
        )


@dataclass(frozen=True, eq=False)
class Mosaic(Camera):
    pattern: str

    channels, period = 3, 2

    def samples(self, stored: Array, known: Array | None) -> tuple[Array, Array]:
        measured = bayer_mask(self.pattern, stored.shape[2:])[None]
        known = measured if known is None else known & measured
        return np.broadcast_to(stored, measured.shape), known

    def holes(self, known: Array) -> Array:
        return ~known.max(axis=0)

    def filled(self, values: Array, known: Array) -> Array:
        """Colour differences are smoother than colours, most of all along edges."""
        sites, holes = bayer_mask(self.pattern, values.shape[1:]), self.holes(known)
        mosaic = (fill(values, known) if holes.any() else values).sum(axis=0, where=sites)
        to_green = _green_less_colour(mosaic, np.where(sites[1], np.int8(-1), np.int8(1)))
        green = np.where(sites[1], mosaic, mosaic + to_green)
        red, blue = green - fill(np.stack([to_green] * 2), sites[::2])
        return np.where(known, values, np.stack([red, green, blue]))

    def measure_noise(
        self, view: Array, known: Array | None, basis: Array | None, robust: bool
    ) -> list[noise.Noise]:
        """A sensor's noise is white, and shows best where the four phases are apart."""
        assert known is not None
        phases, seen = _phases(view[0]), _phases(known.max(axis=0))
        if counted := photons.of_a_sensor(phases, seen):
            return [counted.stretched(math.sqrt(3))] * 3
        noises = noise.measure(phases, seen)
        sigma = math.sqrt(np.mean([each.rings[-1] ** 2 for each in noises]))
        middle = sorted(noises, key=lambda each: each.slope)[1]
        return [replace(middle.stretched(math.sqrt(3)), rings=noise.Noise.white(sigma).rings)] * 3

    def annealing(self) -> Annealing:
        """False colours are faint, and a pixel or two wide."""
        return Annealing(Grouping(4, 16, stride=2), 10, 1.5, coupled=True)

    def shared_out(self, correction: Array) -> Array:
        return correction + _SHARED_LUMINANCE * (correction.sum(axis=0) - correction)


def _is_zero(sigma: Any) -> bool:
    try:
        return float(sigma) == 0
    except (TypeError, ValueError):
        return False


def _green_less_colour(mosaic: Array, signs: Array) -> Array:
    """Hamilton and Adams's estimates along rows and columns, each trusted as far as it is even."""
    total = trust = np.zeros((), mosaic.dtype)
    for axis in (-2, -1):
        along = functools.partial(scipy.ndimage.correlate1d, axis=axis, mode="mirror")
        difference = signs * along(mosaic, [-0.25, 0.5, -0.5, 0.5, -0.25])
        unevenness = local_mean(np.abs(along(difference, [-1, 0, 1])), 2, 2)
        weight = 1 / (unevenness + 1e-3) ** 2
        total, trust = total + weight * along(difference, [0.25, 0.5, 0.25]), trust + weight
    return total / trust


def _phases(mosaic: Array) -> Array:
    rows, columns = (length // 2 * 2 for length in mosaic.shape[-2:])
    return np.stack([mosaic[..., y:rows:2, x:columns:2] for y in (0, 1) for x in (0, 1)])


@Demosaic.public
def demosaic(values: ArrayLike, **options: Any) -> Result:
    """Recover red, green and blue, along a new last axis, from a Bayer mosaic."""
    return Demosaic().call([values], options)
