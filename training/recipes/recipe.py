"""What a recipe is, and the layouts that the recipes share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dctv_cli.operators.colour import LUMA_CHROMA
from training.pictures import Pictures
from training.unet import Shape

FOLDED_COLOURS = (0,) * 4 + (1,) * 4 + (2,) * 4


class Example(NamedTuple):
    planes: np.ndarray  # the network's input
    wanted: np.ndarray  # its ideal output
    floor: float  # a mean squared error that is too small to matter
    outputs: slice = slice(None)  # the outputs that `wanted` speaks of
    costs: np.ndarray | None = None  # of a mistake at each output, if `wanted` is yes or no


@dataclass(frozen=True)
class Recipe:
    shape: Shape
    steps: int
    example: Callable[[Pictures, Generator, int], Example]  # of a given side at the first level
    # Crops and their side, in turn. In the larger ones, some pixels are far from any border.
    batches: tuple[tuple[int, int], ...] = (16, 32), (16, 32), (7, 48)


def luma_chroma(values: np.ndarray) -> np.ndarray:
    """Luminance and two chrominances, which are zero in a grey picture."""
    if len(values) == 1:
        return np.pad(values, ((0, 2), (0, 0), (0, 0)))
    return np.tensordot(np.float32(LUMA_CHROMA), values, 1)


def folded(values: np.ndarray, factor: int = 2) -> np.ndarray:
    """Each place in a block of `factor` squared pixels, as a plane of its own."""
    side = values.shape[1] // factor
    blocks = values.reshape(-1, side, factor, side, factor)
    return blocks.transpose(0, 2, 4, 1, 3).reshape(-1, side, side)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()
