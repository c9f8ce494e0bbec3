"""Read the views of a burst, and register them with one of them: the anchor."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.bursts.registration import Reference
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Observation
from dctv_cli.observing.units import Units
from dctv_cli.operators.warp import Warp, inside, sampled
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.despeckling import despeckled

_DOUBT = 0.25  # pixels, by which registering a faulty view may err


class Seen(NamedTuple):
    """Values in grey levels, which are a smooth guess where they are not known."""

    values: Array
    known: Array | None

    @property
    def grey(self) -> Array:
        return self.values.mean(axis=0)

    def at(self, places: Array) -> tuple[Array, Array]:
        """The values at these places, and which of those are known."""
        shape = self.values.shape[1:]
        used = inside(places, shape)
        if self.known is not None:
            axes = zip(places, shape, strict=True)
            used &= self.known[*(np.rint(each).clip(0, n - 1).astype(np.int32) for each, n in axes)]
        return sampled(self.values, places), used

    def without(self, mask: Array) -> "Seen":
        return self._replace(known=~mask if self.known is None else self.known & ~mask)


@dataclass(eq=False)
class Reader:
    observation: Observation
    units: Units
    s: Settings
    despeckles: bool
    burnt: list[int]
    padding: Array | None = None  # it stays in place while the scene moves
    specks: dict[int, Observation] = field(
        default_factory=dict
    )  # the views that have been searched
    count: int = 0  # of the specks

    @property
    def unpadded(self) -> Array | None:
        return None if self.padding is None else ~self.padding

    def whole(self, number: int) -> Seen:
        crop = self._alone(number).frames[0].whole()
        values = self.units.inward(crop.views[0], np.float32)
        if crop.usable is None:
            return Seen(values, None)
        return Seen(fill(values, crop.usable[0]), crop.usable[0].min(axis=0))

    def scene(self, number: int) -> Seen:
        """A view without its padding, nor what is clipped in it if it is burnt."""
        seen = self.whole(number)
        if number in self.burnt:
            clipped = (seen.values >= seen.values.max()).any(axis=0)
            seen = seen.without(scipy.ndimage.maximum_filter(clipped, 5))
        if self.padding is not None:
            seen = Seen(fill(seen.values, ~self.padding[None]), seen.known).without(self.padding)
        return seen

    def _alone(self, number: int) -> Observation:
        if number in self.specks:
            return self.specks[number]
        whole = self.observation
        observation = replace(
            whole, views=[whole.views[number]], sigmas=("auto",), specks=None,
            noise={((), 0): whole.noise.get(((), number), [])},
        )  # fmt: skip
        if self.despeckles:
            observation, count = despeckled(observation, self.s)
            self.specks[number], self.count = observation, self.count + count
        return observation


class Anchor:
    """The view that the others are registered with and compared to.

    It is the first unless that is faulty. Even then it is moved to the first's grid, if it can be.
    """

    def __init__(self, reader: Reader, number: int, moves: bool, flows: bool) -> None:
        self.number, self.flows, self.warp = number, flows, Warp()
        self.seen = seen = reader.scene(number)
        if moves and number and (warp := _from_the_first(reader, seen)):
            self.warp, self.seen = warp, Seen(*seen.at(warp.places(seen.values.shape[1:])))
        self.is_moved = self.seen is not seen
        self.reference = Reference(self.seen.grey, reader.unpadded) if moves else None

    def warp_to(self, number: int, seen: Seen) -> Warp | None:
        """The homography from the grid to a view, or None if it cannot be registered."""
        if self.reference is None or number == self.number:
            return self.warp
        if number == 0 and self.is_moved:
            return Warp()
        return self.reference.warp_to(seen.grey, self.flows)


def _from_the_first(reader: Reader, seen: Seen) -> Warp | None:
    """The warp from a faulty first view to a sound one, with only as much freedom as it shows."""
    first, values = reader.scene(0), seen.values
    if 0 in reader.burnt:  # clipping moves edges, so clip both alike
        levels = np.linspace(0, 1, 256)
        ours, theirs = (np.quantile(each[:, ::3, ::3], levels) for each in (values, first.values))
        values = np.interp(values, ours, theirs).astype(np.float32)
    if not (warp := Reference(first.grey, reader.unpadded).warp_to(values.mean(axis=0), False)):
        return None
    corners = np.array(np.meshgrid(*[[0.0, n - 1] for n in values.shape[1:]])).reshape(2, -1)
    moves = warp.at(*corners) - corners
    shift = moves.mean(axis=1, keepdims=True)
    if np.abs(moves - shift).max() > 2 * _DOUBT:
        return warp
    return Warp(np.block([[np.eye(2), shift], [0, 0, 1]])) if np.abs(shift).max() > _DOUBT else None
