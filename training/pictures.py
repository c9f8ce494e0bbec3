"""The clean pictures, and random crops of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image

from training import drawn

_DRAWN_SHARE = 0.15


@dataclass(frozen=True)
class Pictures:
    photographs: Sequence[Image.Image]
    drawings: Sequence[Image.Image]

    def crop(self, rng: Generator, side: int, grey: float, soft: float = 0.15) -> np.ndarray:
        """A crop as [colour, row, column] in 0-255, turned, scaled and toned at random.

        `grey` is the chance of one channel. `soft` is that of an enlargement, which looks like a
        camera's picture at full size. Of two crops, the one with more detail is taken.
        """
        is_drawn = self.drawings and rng.random() < _DRAWN_SHARE
        pool = self.drawings if is_drawn else self.photographs
        crops = (_cut(pool[rng.integers(len(pool))], rng, side, soft) for _ in range(2))
        values = max(crops, key=lambda each: np.abs(np.diff(each[1, ::4])).mean())
        values = np.rot90(values, rng.integers(4), (1, 2))[:, :: rng.choice([1, -1])]
        if rng.random() < 0.3:
            values = values[rng.permutation(3)]
        if rng.random() < 0.3:
            values = 255 * (values / 255) ** np.float32(1.5 ** rng.uniform(-1, 1))
        if rng.random() < grey:
            values = np.tensordot(np.float32([[0.3, 0.55, 0.15]]), values, 1)
        return np.ascontiguousarray(values)


def _cut(picture: Image.Image, rng: Generator, side: int, soft: float) -> np.ndarray:
    scale = 2.5 ** -rng.random() if rng.random() < soft else max(2 ** rng.uniform(-1.3, 1), 1)
    span = min(round(side * scale), *picture.size)
    left, top = (int(rng.integers(length - span + 1)) for length in picture.size)
    box = left, top, left + span, top + span
    part = picture.resize((side, side), rng.choice([Image.LANCZOS, Image.BICUBIC]), box)
    return np.asarray(part).transpose(2, 0, 1).astype(np.float32)


def load(folder: Path) -> tuple[Pictures, Pictures]:
    """The pictures to train on, and those on which checkpoints are chosen.

    Every eighth photograph is in neither: the benchmarks report on those.
    """
    files = sorted(folder.glob("training/*.webp"))
    if not files:
        raise SystemExit(f"{folder / 'training'} has no *.webp; see training/README.md")
    usable = {n: Image.open(file).convert("RGB") for n, file in enumerate(files) if n % 8}
    rng = np.random.default_rng(0)
    drawings = [draw(rng) for draw, count in drawn.KINDS.items() for _ in range(count)]
    training = [picture for n, picture in usable.items() if n % 24 != 4]
    validation = [picture for n, picture in usable.items() if n % 24 == 4]
    return Pictures(training, drawings), Pictures(validation, [])
