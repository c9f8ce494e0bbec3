"""Tell a bracket or a focus stack from a burst, by a sample of blocks from each view."""

from dataclasses import replace

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.estimates.blocks import tile
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Observation

_PIXELS, _SIDE = 2**19, 32  # pixels sampled from a view; the side of a sampled block
_REGIONS = 5  # along each side; each has edges in all directions, so a shake blurs all alike
_BRACKET, _SAME = 1.5, 1.12  # ratios of brightness: across a bracket, and within a burst
_SHARPER = 1.8  # times the energy of fine detail, by which each of two views must win somewhere


def warn_of_a_stack(observation: Observation) -> None:
    layout = observation.layout
    if len(layout.space) != 2 or len(layout.frames) > 1 or min(layout.space) < 2 * _SIDE:
        return
    facts = np.array([_of_regions(observation, number) for number in range(len(observation.views))])
    means, fine, coarse = facts[:, :, np.isfinite(facts).all(axis=(0, 1))].swapaxes(0, 1)
    if not means.size:
        return
    if _is_a_bracket(means):
        warn("the views look like a bracket of exposures; --merge exposures takes the best of each")
    elif _is_a_focus_stack(fine, coarse):
        warn("the views look like a focus stack; --merge focus takes what is sharp in each")


def _of_regions(observation: Observation, number: int) -> Array:
    """The mean of each region, the energy of its fine detail, and that of all its detail."""
    alone = replace(observation, views=[observation.views[number]])
    crop = alone.frames[0].sample(_PIXELS, _SIDE)
    with np.errstate(all="ignore"):
        usable = True if crop.usable is None else crop.usable[0]
        grey = np.where(usable, crop.views[0].astype(float), np.nan).mean(axis=0)
        blocks = tile(grey, _SIDE)
        soft = local_mean(blocks, 2, 1)
        energies = (each.var(axis=(1, 2)) for each in (soft - local_mean(soft, 2, 1), soft))
        facts = np.reshape([blocks.mean(axis=(1, 2)), *energies], (3, len(grey) // _SIDE, -1))
        for axis in (1, 2):
            parts = np.array_split(facts, min(_REGIONS, facts.shape[axis]), axis)
            facts = np.stack([part.mean(axis) for part in parts], axis)
    return facts.reshape(3, -1)


def _is_a_bracket(means: Array) -> bool:
    """Whether the views step through brightness. One faulty view in a burst does not."""
    levels = np.sort(means.mean(axis=1))
    if not (levels[0] > 0 and levels[-1] > _BRACKET * levels[0]):
        return False
    darkest, brightest = means[np.argsort(means.mean(axis=1))[[0, -1]]]
    steps = np.count_nonzero(levels[1:] > _SAME * levels[:-1])
    return bool(steps >= min(len(levels) - 1, 2) and darkest.std() and brightest.std())


def _is_a_focus_stack(fine: Array, coarse: Array) -> bool:
    """Whether each of two views is plainly the sharper in some regions."""
    # Defocus changes fine detail far more than coarse detail; a moving object changes both.
    both = np.log(np.stack([fine, coarse]) + 1e-30)
    for one in both.swapaxes(0, 1):
        in_fine, in_coarse = both - one[:, None]
        gains = np.where(np.abs(in_fine) > 2 * np.abs(in_coarse), in_fine, 0)
        wins, losses = (np.sum(sign * gains > np.log(_SHARPER), axis=1) for sign in (1, -1))
        if (np.minimum(wins, losses) >= max(fine.shape[1] / 10, 1)).any():
            return True
    return False
