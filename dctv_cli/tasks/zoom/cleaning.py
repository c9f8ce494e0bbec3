"""Decide whether a picture should be cleaned as it is enlarged, or be met exactly."""

from dataclasses import replace

import numpy as np

from dctv_cli.denoisers import LEARNED
from dctv_cli.observing.observation import Observation
from dctv_cli.observing.units import find_ranges
from dctv_cli.options.settings import Settings
from dctv_cli.progress import watched_by
from dctv_cli.restoring.learning import has_one_pass
from dctv_cli.restoring.pipeline import planned
from dctv_cli.restoring.trials import noise_level

_NOISY = 2.8  # grey levels; the grain of a good photograph is less
_CAMERA = 0.8  # the least that is left in the finest band of a camera's coarse noise
_PIXELS, _ROOM_TO_MEASURE = 2**17, 128  # of the crop; and the least side for coarse noise
_COMPRESSED = 2.0  # the error of a JPEG at a quality of about 93
_ALL_TEXTURE = 0.8  # of the contrast; under more than that, no picture is known to lie


def needs_cleaning(observation: Observation, s: Settings) -> bool:
    may_choose = (s.may_learn or s.model == LEARNED) and s.exact and "sigma" not in s.given
    if not (may_choose and has_one_pass(observation)):
        return False
    if s.quantisation and s.least_sigma > _COMPRESSED:
        return True
    frame, noisy = observation.frames[0], replace(s, sigma=("auto",))
    crop, units = frame.sample(_PIXELS, 64), find_ranges(frame, False, stated=False).units
    if crop.known is not None:
        return False
    values = units.inward(crop.views[0], np.float32)
    with watched_by(None):
        finest = float(np.median(noise_level.in_blocks(values, observation.colour_space)[0]))
    if not _CAMERA < finest < _ALL_TEXTURE * values.std():
        return False
    side = min(observation.layout.space)
    # A tiny picture spans few values, so its grain counts for more grey levels.
    least = 2 * _NOISY if side < _ROOM_TO_MEASURE / 2 else _NOISY
    if finest > least or side < _ROOM_TO_MEASURE:
        return finest > least
    plan = planned(replace(observation, sigmas=noisy.sigma).frames[0], noisy)
    return plan.problem.measurements.best_noise[0].blotchiness > 2 * _NOISY
