"""`zoom`: the forward model takes the mean, or the first pixel, of each block."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dctv_cli.options.kinds import Number
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Interpolation

if TYPE_CHECKING:
    from dctv_cli.observing.forward_model import ForwardModel
    from dctv_cli.observing.observation import Observation


class Zoom(Interpolation):
    name = "zoom"
    summary = "Enlarge a picture, keeping its edges sharp."
    everyday = ("{picture}", "{picture} --factor 3", "{picture} --factor 4")
    examples = (
        "small.png -o large.png --factor 4",
        "small.jpg -o large.png --sigma 0         # keep its noise and compression",
    )
    common = "output factor model sigma quality jobs"
    options = "factor sampling save_psf stack"
    help = {
        "factor": "How many times larger, such as 1.5. [2]",
        "sigma": "The noise's standard deviation, or auto. [auto if it is noisy or a JPEG, else 0]",
    }
    kinds = {"factor": Number("F", least=1, most=64)}

    def defaults(self, s: Settings) -> dict[str, Any]:
        return super().defaults(s) | {"factor": 2}

    def adapted(self, s: Settings, observation: Observation) -> Settings | None:
        from dctv_cli.tasks.zoom.cleaning import needs_cleaning

        return replace(s, sigma=("auto",)) if needs_cleaning(observation, s) else None

    def forward_model(self, s: Settings, plain: ForwardModel) -> ForwardModel:
        from dctv_cli.tasks.zoom.forward_model import Downsampling

        return Downsampling(**vars(plain), factor=s.factor) if s.factor > 1 else plain
