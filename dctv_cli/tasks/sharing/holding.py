"""Restore a series or a cube: make one estimate g, then solve each frame with TV(x - g)."""

from dataclasses import replace

from dctv_cli.denoisers.learned import Learned
from dctv_cli.denoisers.patch import Patch
from dctv_cli.models.tv import Tv
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.pipeline import Tiler, restore
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.sharing.estimating import Estimator

_LEAST_SIDE = 16
_SLACK = 1.7  # times the usual weight on TV(x - g), which would let too much noise back in
_ESTIMATE_SHARE = 0.5  # of the time, for the progress bar


def restored_together(observation: Observation, s: Settings, tiler: Tiler | None) -> Result | None:
    """The result, or None if each frame and each band should be restored by itself."""
    layout = observation.layout
    is_plain = s.noise_model.quadratic and not (s.exact or observation.maps.keys() - {"mask"})
    has_pictures = len(layout.space) > 1 and min(layout.space[-2:]) >= _LEAST_SIDE
    has_several = len(layout.frames) > 1 or observation.channels > 3
    if not (s.leaves_the_method_open and is_plain and has_pictures and has_several):
        return None
    estimator = Estimator(observation, Learned() if s.learned else Patch(), s.strength)
    with phase(0, _ESTIMATE_SHARE):
        estimate = estimator()
    if estimate is None:
        return None
    held = replace(s, model=Tv.name, prior_image=estimate.values, slack=_SLACK)
    held = replace(held, given=s.given | {"prior_image"})
    with phase(_ESTIMATE_SHARE, 1):
        result = restore(estimator.with_estimate(estimate), held, tiler)
    chosen = {
        "method": ("filter", "each principal component is denoised"),
        "prior": (estimator.denoiser.name, "it cleans a component as it would a picture"),
        "shared": (estimate.choice, "they have much in common"),
        "hold": (f"{Tv.name} around the estimate", "it bounds the change"),
    }
    plan = {name: {"choice": what, "reason": why} for name, (what, why) in chosen.items()}
    return replace(result, model=estimator.denoiser.name, plan=(result.plan or {}) | plan)
