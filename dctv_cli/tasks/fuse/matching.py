"""Compare a registered view with the baseline: its exposure, its padding, and what has moved."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.noise import Noise, robust_deviation
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array

_SIGMAS, _UNSEEN = 4.0, 0.05  # local means disagree beyond so many sigmas plus so many grey levels


class Tolerance(NamedTuple):
    radii: tuple[int, ...]  # of the local means that are compared
    of_the_detail: float  # the share of local contrast that may differ though nothing has moved


# Interpolation changes a little of the detail; seeing, aliasing and another blur change much.
USUAL, OF_STARS = Tolerance((1, 3), 0.15), Tolerance((0, 1, 3), 0.6)
OF_ALIASES, OF_BLURS = Tolerance((1, 3), 0.75), Tolerance((15,), 0.45)


def exposure(first: Array, other: Array, used: Array) -> tuple[Array, Array]:
    """The gain and offset for each channel that take the other view's values to the first's."""
    step = max(round(math.sqrt(used.size) / 400), 1)
    seen = local_mean(used[::step, ::step].astype(np.float32), 2, 2) > 0.99
    lines = []
    for pair in zip(first, other, strict=True):
        ours, theirs = (local_mean(each[::step, ::step], 2, 2)[seen].astype(float) for each in pair)
        gain, offset, weights = 1.0, 0.0, np.ones(len(ours))
        for _ in range(8 if len(ours) > 50 and ours.std() > 0 and theirs.std() > 0 else 0):
            means = [np.average(each, weights=weights) for each in (ours, theirs)]
            (own, shared), (_, their_own) = np.cov(ours, theirs, aweights=weights)
            # Both are noisy, so take the ratio of spreads; weakly correlated views give no gain.
            gain = math.sqrt(own / their_own) if shared > 0.8 * math.sqrt(own * their_own) else 1.0
            offset = means[0] - gain * means[1]
            residual = gain * theirs + offset - ours
            tolerance = 2 * robust_deviation(residual) + 0.05 * np.abs(ours - means[0]) + 1e-6
            weights = 1 / (1 + (residual / tolerance) ** 2) ** 2
        lines.append((gain, offset))
    gains, offsets = np.array(lines, np.float32).T[..., None, None]
    return gains, offsets


def disagreeing(
    values: Array, used: Array, baseline: Array, noise: Noise, variance: float, tolerance: Tolerance
) -> Array:
    """Where a view differs from the baseline, whose `noise` it has `variance` times."""
    grey, difference = baseline.mean(axis=0), (values - baseline) * used
    level: Array | int = 1
    if noise.slope:
        level = noise.level(local_mean(grey, 2, 2) * np.float32(math.sqrt(len(baseline))))
    expected = noise.sigma * math.sqrt(1 + variance)
    outliers = np.zeros(grey.shape, bool)
    for radius in tolerance.radii:
        excess = np.sqrt(np.square(local_mean(difference, 2, radius)).mean(axis=0)) / level
        usual = robust_deviation(excess[::5, ::5][used[::5, ::5]])
        # Correlated noise falls more slowly with the size of a box, and shows in the difference.
        sigma = np.clip(usual, 0.5 * expected / (2 * radius + 1), 1.5 * expected)
        sigma /= 1.25 if len(baseline) > 1 else 1
        detail = local_mean(np.abs(grey - local_mean(grey, 2, radius + 2)), 2, radius + 1)
        allowed = (_SIGMAS + (radius == 0)) * sigma + tolerance.of_the_detail * detail / level
        outliers |= excess > allowed + _UNSEEN
    return outliers


def padding(first: Array, other: Array) -> Array | None:
    """The constant regions at the border that are the same in two views, and so do not move."""
    mask = np.zeros(first.shape[1:], bool)
    rim = np.hstack([first[:, 0], first[:, -1], first[:, :, 0], first[:, :, -1]])
    values, counts = np.unique(rim.T, axis=0, return_counts=True)
    for value in values[counts > rim.shape[1] / 8]:
        ours, theirs = ((value == each.T).all(axis=-1).T for each in (first, other))
        ours, theirs = (
            scipy.ndimage.binary_opening(each, np.ones((3, 3))) for each in (ours, theirs)
        )
        labels, _ = scipy.ndimage.label(ours)
        outer = np.unique(np.r_[labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()])
        moved = np.bincount(labels[~theirs], minlength=labels.max() + 1)
        fixed = moved[outer] < 0.1 * np.sqrt(np.bincount(labels.ravel())[outer])
        mask |= np.isin(labels, outer[fixed & (outer > 0)])
    return mask if 0 < mask.mean() < 0.75 else None
