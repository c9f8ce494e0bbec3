"""`--mask auto`: the mask of the damage that is found in each frame."""

import math

import numpy as np

from dctv_cli import budget
from dctv_cli.errors import InputError
from dctv_cli.estimates.defects import damage
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout, Planes, Source
from dctv_cli.observing.observation import Crop, Observation
from dctv_cli.observing.units import SPAN
from dctv_cli.progress import in_turn, phase

_PER_PIXEL, _NETWORK = 45, 300 * 2**20  # bytes


def found(observation: Observation, eagerness: float) -> tuple[Source, Layout]:
    layout = observation.layout
    is_picture = len(layout.space) == 2 and observation.stored_channels in (1, 3)
    if not is_picture or len(observation.views) > 1 or observation.forward.channels:
        raise InputError("--mask auto needs one grey or RGB picture; give a mask as a file")
    pixels = math.prod(layout.space)
    budget.needs(pixels * _PER_PIXEL + min(_NETWORK, 150 * pixels), "--mask auto")
    layout = layout.resized(layout.space, 1)
    mask = np.zeros(layout.shape, bool)

    def search(frame: tuple[int, ...]) -> None:
        crop = observation.frame(frame).whole()
        marks = damage.find(_from_black_to_white(crop), eagerness)
        Planes(mask, layout, frame, slice(None)).fill(marks[None])

    with phase(0, 0.3):
        in_turn(search, layout.frames)
    budget.release()
    return mask, layout


def _from_black_to_white(crop: Crop) -> Array:
    """In grey levels. Deeper values may not fill their type, so their own range is taken."""
    values = crop.views[0].astype(np.float32)
    if crop.usable is not None:
        values = fill(values, crop.usable[0])
    if crop.views.dtype == np.uint8:
        return values
    low, high = float(values.min()), float(values.max())
    low = 0 if 0 < low < high / 2 else low
    whites = (each for each in (1, 255, 4095, 65535) if each / 2 < high <= each and not low)
    values -= low
    values *= SPAN / (next(whites, high - low) or 1)
    return values
