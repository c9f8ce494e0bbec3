"""The network that undoes JPEG compression. It is told the file's quantisation tables."""

import io

import numpy as np
from numpy.random import Generator
from PIL import Image

from dctv_cli.networks.conditions import Quantisation
from training import camera
from training.pictures import Pictures
from training.recipes.recipe import (
    FOLDED_COLOURS,
    Example,
    Recipe,
    folded,
    log_uniform,
    luma_chroma,
)
from training.unet import Shape

_MARGIN = 16  # of a block of subsampled chrominance


def _standard_tables() -> np.ndarray:
    file = io.BytesIO()
    Image.new("RGB", (8, 8)).save(file, "JPEG", quality=50)
    return np.array([*Image.open(file).quantization.values()], float)


_STANDARD = _standard_tables()


def example(pictures: Pictures, rng: Generator, side: int) -> Example:
    clean = pictures.crop(rng, 2 * side + _MARGIN, grey=0.12)
    tables = _STANDARD
    if rng.random() < 0.3:  # other encoders' tables are flatter or steeper, and treat colour anew
        tables = 30 * (tables / 30) ** rng.uniform(0.3, 1.3) * [[1], [log_uniform(rng, 0.6, 1.5)]]
    tables = (tables * log_uniform(rng, 0.15, 7)).round().clip(1, 255).astype(int)
    subsampling = int(rng.choice([0, 1, 2, 2, 2, 2]))
    decoded = camera.compressed(clean, qtables=tables.tolist(), subsampling=subsampling)
    # The blocks start at the corner, unless the picture was turned or cropped.
    top, left = 8 * rng.integers(2, size=2) if rng.random() < 0.85 else rng.integers(16, size=2)
    window = np.s_[:, top : top + 2 * side, left : left + 2 * side]
    used = map(tuple, tables[: 2 if len(clean) == 3 else 1])
    numbers = Quantisation(*used, is_subsampled=subsampling > 0).conditions()
    told = np.broadcast_to(numbers[:, None, None], (len(numbers), side, side))
    planes = np.concatenate([folded(luma_chroma(decoded[window])), told])
    return Example(planes, folded(luma_chroma((clean - decoded)[window])), len(clean))


RECIPE = Recipe(Shape(FOLDED_COLOURS, 7, 12, (48, 64, 96), (1, 1, 2), (1, 1)), 18_000, example)
