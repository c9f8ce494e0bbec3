"""Cut an observation into tiles with halos, each of which is restored as if it were the whole."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.budget import as_option
from dctv_cli.errors import InputError
from dctv_cli.observing.observation import Frame, Observation
from dctv_cli.options.settings import Settings
from dctv_cli.problems.holes import wide_holes
from dctv_cli.restoring import memory
from dctv_cli.restoring.plan import Plan
from dctv_cli.restoring.windows import solve_window
from dctv_cli.solvers.loop import Solution

# Sides and halos are multiples of this, which keeps a Bayer pattern and DCTV's colours in phase.
_STEP = 4
_FELT_ACROSS = 5  # the width from which a hole carries a change along it
_USUAL_PIXELS = 2**21  # in a tile: larger ones save little, and leave threads idle at the end


class HoleTooWide(InputError):
    """The surroundings of a hole do not fit in the memory."""


@dataclass(frozen=True)
class Tile:
    frame: tuple[int, ...]
    core: tuple[tuple[int, int], ...]  # on the sensor
    halo: tuple[int, ...]

    @property
    def name(self) -> str:
        return "-".join(map(str, (*self.frame, *(start for start, _ in self.core))))

    def window(self, space: Sequence[int]) -> list[slice]:
        axes = zip(self.core, self.halo, space, strict=True)
        return [slice(max(start - halo, 0), min(stop + halo, n)) for (start, stop), halo, n in axes]

    def enlarged(self, observation: Observation) -> list[slice]:
        """The slices of the result that the core covers."""
        forward, space = observation.forward, observation.layout.space
        starts, stops = (forward.in_result(at, space) for at in zip(*self.core, strict=True))
        return [*map(slice, starts, stops)]


@dataclass(frozen=True)
class Tiling:
    sides: tuple[int, ...]
    halo: tuple[int, ...]
    room: int  # pixels of the sensor that the memory holds
    at_once: int  # tiles that the memory holds at the same time
    pixels: int  # in a tile with its halo

    @classmethod
    def within(
        cls, space: Sequence[int], plans: Sequence[Plan], cost: int, budget: int,
        side: int | None,
    ) -> "Tiling":  # fmt: skip
        """Choose tiles that fit the budget. Threads play no part, so cannot change the result."""
        halos = [plan.halo for plan in plans]
        halo, room = tuple(map(_rounded, np.max(halos, axis=0))), memory.room(budget) // cost

        def sides(side: int) -> tuple[int, ...]:
            axes = zip(space, halo, strict=True)
            return tuple(n if n <= side + h else _rounded(n / math.ceil(n / side)) for n, h in axes)

        def size(sides: Sequence[int]) -> int:
            axes = zip(sides, halo, space, strict=True)
            return math.prod(min(side + 2 * h, n) for side, h, n in axes)

        if side:
            chosen = tuple(min(_rounded(side), n) for n in space)
        else:
            options = [sides(16 * math.ceil(1.1**power)) for power in range(130, -1, -1)]
            efficient = (each for each in options if math.prod(each) >= size(each) / 2)
            usual = _USUAL_PIXELS * (len(space) - 1 or 1) ** 2
            most = min(room / 2, usual / math.prod(plans[0].problem.forward.factors))
            small = (each for each in efficient if size(each) <= most)
            possible = (each for each in options if size(each) <= room)
            chosen = next(itertools.chain(small, possible), ())
        if not chosen:
            needed = (size(sides(64)) * cost + memory.INTERPRETER) / 2**20
            remedy = f"give --memory {needed:.0f}M or more"
            raise InputError(f"its tiles need a halo of {max(halo)} pixels; {remedy}")
        return cls(chosen, halo, room, max(room // size(chosen), 1), size(chosen))

    def tiles(self, observation: Observation) -> list[Tile]:
        along = [
            [(start, min(start + side, n)) for start in range(0, n, side)]
            for n, side in zip(observation.layout.space, self.sides, strict=True)
        ]
        frames, cores = observation.layout.frames, list(itertools.product(*along))
        return [Tile(frame, core, self.halo) for frame in frames for core in cores]


def memory_for_whole(observation: Observation, plans: Sequence[Plan]) -> str:
    """The option under which no tiles are needed."""
    size = memory.whole(observation, plans)
    return f"--memory {as_option(min(size + memory.INTERPRETER, 2 * size))}"


def check_tileable(observation: Observation, plans: Sequence[Plan], s: Settings) -> None:
    if observation.graph:
        raise InputError("a graph has no tiles; leave out --tile")
    remedy = f"give {memory_for_whole(observation, plans)} and no --tile"
    sample_by_sample = s.exact or s.noise_model.exponent == math.inf
    if s.constrained and not sample_by_sample:
        why = "a constraint binds the whole picture, and has no tiles"
        raise InputError(f"{why}; use a weight, or {remedy}")
    if observation.forward.eta:
        raise InputError(f"--eta acts on the whole picture, so it cannot be tiled; {remedy}")
    if observation.forward.boundary == "periodic":
        why = "--boundary periodic joins opposite sides, so it cannot be tiled"
        raise InputError(f"{why}; {remedy}")


def solve_tile(observation: Observation, tile: Tile, plan: Plan, room: int) -> Solution:
    """Restore a tile, and return the values of its core alone."""
    frame, keep_missing = observation.frame(tile.frame), plan.keep_missing
    if plan.problem.measurements.ranges.missing and not keep_missing:
        tile = _around_holes(frame, tile, room, may_keep=keep_missing is not None)
    window = tile.window(observation.layout.space)
    solution = solve_window(frame, [[run] for run in window], plan)
    origin = observation.forward.in_result([run.start for run in window], observation.layout.space)
    axes = zip(tile.enlarged(observation), origin, strict=True)
    core = [slice(own.start - first, own.stop - first) for own, first in axes]
    return replace(solution, values=solution.values[(slice(None), *core)])


def _around_holes(frame: Frame, tile: Tile, room: int, may_keep: bool) -> Tile:
    """Widen the halo until no wide hole leads from the core to the edge of the window.

    What a hole is filled with depends on all of its rim, however far that is.
    """
    space = frame.observation.layout.space
    while True:
        window = tile.window(space)
        known = frame.take([[run] for run in window]).known
        if known is None:
            return tile
        missing = frame.observation.forward.holes(known.max(axis=0))
        labels = wide_holes(missing, _FELT_ACROSS)
        axes = zip(tile.core, window, strict=True)
        core = tuple(slice(start - run.start, stop - run.start) for (start, stop), run in axes)
        cuts = [
            labels.take(end, axis)
            for axis, (run, n) in enumerate(zip(window, space, strict=True))
            for end, cut in ((0, run.start > 0), (-1, run.stop < n))
            if cut
        ]
        if not any(np.intersect1d(cut[cut > 0], labels[core]).size for cut in cuts):
            return tile
        tile = replace(tile, halo=tuple(2 * halo for halo in tile.halo))
        if math.prod(run.stop - run.start for run in tile.window(space)) > room:
            remedy = "give more --memory" + ", or leave it with --keep-missing" * may_keep
            raise HoleTooWide(f"a hole is too wide to be filled in tiles; {remedy}")


def _rounded(length: float) -> int:
    return math.ceil(length / _STEP) * _STEP
