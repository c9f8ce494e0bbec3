"""`demosaic`: the forward model is a Bayer mosaic. The constants were chosen on Kodak."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dctv_cli.errors import InputError, OptionError
from dctv_cli.models.sltv import Sltv
from dctv_cli.options.settings import Profile, Settings
from dctv_cli.tasks.denoise import Denoise
from dctv_cli.tasks.restoration import Interpolation
from dctv_cli.tasks.task import Task

if TYPE_CHECKING:
    from dctv_cli.observing.forward_model import ForwardModel
    from dctv_cli.observing.observation import Observation


_REACH = 2  # of sltv; at 1, false colours remain however long it runs
_LUMA_WEIGHT = 0.5  # for that reach; Condat's value suits his reach of 4, which is slower
_WEIGHT_FACTOR = 0.58


class Demosaic(Interpolation):
    name = "demosaic"
    summary = "Make a colour picture from a Bayer mosaic or a camera RAW file."
    everyday = ("{grey} --pattern RGGB", "{grey} --pattern RGGB --sigma auto")
    examples = (
        "shot.nef -o shot.tif",
        "shot.nef -o shot.dng   # to finish in a RAW developer",
        "bayer.pgm -o colour.png --pattern RGGB",
    )
    common = "output pattern model strength linear depth format jobs"
    options = "pattern linear save_psf grain"
    takes_raw = makes_colour = True

    def for_raw(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """Measure the noise and remove hot pixels by default, since a real sensor has both."""
        usual: dict[str, Any] = {} if "sigma_map" in options else {"sigma": "auto"}
        is_explicit = options.keys() & {"weight", "radius", "constrained"}
        as_it_is = is_explicit or _is_zero(options.get("sigma"))
        return usual | ({} if as_it_is else {"despeckle": True}) | dict(options)

    def defaults(self, s: Settings) -> dict[str, Any]:
        return super().defaults(s) | {"reach": _REACH}

    def check(self, s: Settings, observation: Observation) -> None:
        space = observation.layout.space
        if s.pattern is None:
            raise OptionError("demosaic needs --pattern, unless the input is a RAW file")
        if observation.stored_channels != 1:
            raise InputError(f"a Bayer mosaic has one channel, not {observation.stored_channels}")
        if len(space) < 2 or min(space[-2:]) < 2:
            raise InputError(f"a Bayer mosaic is at least 2x2, not {'x'.join(map(str, space))}")

    def forward_model(self, s: Settings, plain: ForwardModel) -> ForwardModel:
        from dctv_cli.tasks.demosaic.mosaic import Mosaic
        from dctv_cli.tasks.demosaic.xtrans import XTrans

        pattern = s.pattern or ""
        return (XTrans if len(pattern) > 4 else Mosaic)(**vars(plain), pattern=pattern)

    def without_mosaic(self) -> Task:
        return Denoise()

    def profile(self, s: Settings) -> Profile:
        profile = super().profile(s)
        profile = profile._replace(pilot=Sltv(_REACH), weight_factors=(_WEIGHT_FACTOR,) * 2)
        at_our_reach = (s.prior == profile.pilot or not s.has_energy) and "reach" not in s.given
        return profile._replace(exact_luma_weight=_LUMA_WEIGHT) if at_our_reach else profile


def _is_zero(sigma: Any) -> bool:
    try:
        return float(sigma) == 0
    except (TypeError, ValueError):
        return False
