"""Find light streaks, which at night trace the kernel itself (Hu, Cho, Wang and Yang, 2014)."""

import numpy as np
import scipy

from dctv_cli.estimates.blur import kernels
from dctv_cli.estimates.blur.windows import Window
from dctv_cli.kernels import Array

_THICKEST, _SHORTEST = 11, 9  # pixels
_FAINTEST = 0.06  # of the span
_MOST = 12


def find(window: Window, widest: int) -> list[Array]:
    """Thin bright trails that stand alone on a dark ground, from the most distinct down."""
    values = scipy.ndimage.gaussian_filter(window.values, 0.6)
    ground = scipy.ndimage.grey_opening(values, _THICKEST)
    light = values - ground
    faintest = max(_FAINTEST, 4 * window.sigma)
    labels, _ = scipy.ndimage.label(light > faintest, np.ones((3, 3)))
    found = []
    for label, box in enumerate(scipy.ndimage.find_objects(labels), start=1):
        if not _SHORTEST <= max(run.stop - run.start for run in box) <= widest:
            continue
        trail = (light[box] - faintest / 2) * (labels[box] == label)
        contrast = trail.max() / (ground[box].mean() + _FAINTEST)
        if contrast > 1 and window.valid[box].mean() > 0.97:
            found.append((-contrast, label, kernels.trimmed(trail)))
    return [kernel for *_, kernel in sorted(found)[:_MOST]]
