"""Leave out the samples that a known blur cannot have made, since undoing it would spread them."""

from dataclasses import replace
from typing import Any

from dctv_cli.errors import note
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.despeckling import despeckled

_SHARPEST = 0.25  # the most of a point's light, within its plane, that may fall on one pixel


def without_impossible_specks(
    observation: Observation, s: Settings
) -> tuple[Observation, dict[str, Any]]:
    """The observation with its specks marked, if every PSF spreads a point; and their count."""
    forward, space = observation.forward, observation.layout.space
    if len(space) < 2 or min(space[-2:]) < 16 or not forward.blurs or max(forward.factors) > 1:
        return observation, {}
    planes = (
        max(psf.reshape(-1, *psf.shape[-2:]), key=lambda plane: plane.max()) for psf in forward.psfs
    )
    if s.noise_model.has_outliers or any(plane.max() > _SHARPEST * plane.sum() for plane in planes):
        return observation, {}
    marked, count = despeckled(observation, s, soft=True)
    if not count:
        return replace(marked, specks=None), {}
    note(f"samples too sharp for the blur are left out: {count}; --no-despeckle keeps them")
    # The specks have swollen the noise that was measured to find them.
    return replace(marked, noise=observation.noise), {"specks": count}
