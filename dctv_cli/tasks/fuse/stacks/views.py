"""The views of a stack, one at a time: from 0 for black to 1 for white, on the first one's grid."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.estimates.bursts.registration import Reference
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Observation
from dctv_cli.observing.units import Units
from dctv_cli.operators.warp import Warp
from dctv_cli.progress import report_step
from dctv_cli.tasks.fuse.anchor import Seen

Alike = Callable[[Array, Array], tuple[Array, Array]]  # makes two grey views comparable

_CLIPPED = 20  # so many samples at the highest value show that it is the white level


def _brightest(values: Array) -> tuple[float, int]:
    top = values.max()
    return float(top), int(np.count_nonzero(values == top))


@dataclass(frozen=True, eq=False)
class Views:
    observation: Observation
    units: Units
    warps: dict[int, Warp | None]  # of the views that are used; None if one is not moved

    @classmethod
    def of(cls, observation: Observation, white: float | None) -> "Views":
        numbers, dtype = range(len(observation.views)), observation.views[0].dtype
        units = Units(0.0, 1.0, np.dtype("f4"), observation.result_dtype)
        stack = cls(observation, units, dict.fromkeys(numbers))
        if white is None:  # 12 bits may lie in 16, and floats may run to anything
            white, count = max(_brightest(stack.read(number).values) for number in numbers)
            if dtype == np.uint8 or (dtype.kind in "ui" and count < _CLIPPED):
                white = max(2 ** int(white).bit_length() - 1, 255)
        return replace(stack, units=replace(units, scale=1 / (white or 1)))

    def read(self, number: int) -> Seen:
        alone = replace(self.observation, views=[self.observation.views[number]])
        crop = alone.frames[0].whole()
        values = self.units.inward(crop.views[0])
        if crop.usable is None:
            return Seen(values, None)
        return Seen(fill(values, crop.usable[0]), crop.usable[0].min(axis=0))

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """Each view, and where it has data."""
        for done, number in enumerate(self.warps):
            report_step(done, len(self.warps))
            yield self.placed(number)

    def placed(self, number: int) -> tuple[Array, Array]:
        seen, shape = self.read(number), self.observation.layout.space
        if warp := self.warps[number]:
            return seen.at(warp.places(shape))
        return seen.values, np.ones(shape, bool) if seen.known is None else seen.known

    def registered(self, order: Sequence[int], alike: Alike, is_similarity: bool) -> "Views":
        """Register each view with its neighbour in `order`, which it resembles most."""
        warps, first = {0: Warp()}, order.index(0)
        for side in (order[first + 1 :], order[:first][::-1]):
            last = 0
            for number in side:
                for other in dict.fromkeys((last, *reversed(warps))):
                    fixed, moving = alike(self.read(other).grey, self.read(number).grey)
                    reference = Reference(fixed, is_similarity=is_similarity)
                    if step := reference.warp_to(moving, flows=False):
                        warps[number], last = Warp(step.matrix @ warps[other].matrix), number
                        break
                else:
                    warn(f"view {number + 1} cannot be registered with any other, and is left out")
                report_step(len(warps), len(order))
        return replace(
            self, warps={number: warps[number] if number else None for number in sorted(warps)}
        )

    def alignment(self) -> list[dict[str, Any]]:
        """The record's `alignment`: each view's matrix, or None if the view was left out."""
        matrices = {n: (warp or Warp()).matrix.round(9).tolist() for n, warp in self.warps.items()}
        return [{"transform": matrices.get(n)} for n in range(len(self.observation.views))]
