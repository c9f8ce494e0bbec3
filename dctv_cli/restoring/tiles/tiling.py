"""Cut a scene into tiles with halos, each of which is restored as if it were the whole."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.budget import as_option
from dctv_cli.errors import InputError
from dctv_cli.restoring.holes import wide_holes
from dctv_cli.restoring.method import Method
from dctv_cli.restoring.scene import Frame, Scene
from dctv_cli.restoring.solving import solve_window
from dctv_cli.restoring.statement import Statement
from dctv_cli.restoring.tiles import halos, memory
from dctv_cli.solvers.choice import Effort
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

    def enlarged(self, scene: Scene) -> list[slice]:
        """The core, in the result."""
        corners = zip(*self.core, strict=True)
        return [*map(slice, *(scene.camera.in_result(at, scene.layout.space) for at in corners))]


@dataclass(frozen=True)
class Tiling:
    sides: tuple[int, ...]
    halo: tuple[int, ...]
    room: int  # pixels of the sensor that the memory holds
    at_once: int  # tiles
    pixels: int  # in a tile with its halo

    @classmethod
    def within(
        cls, space: Sequence[int], statements: Sequence[Statement], cost: int, budget: int,
        side: int | None,
    ) -> "Tiling":  # fmt: skip
        """The size does not depend on the number of threads, and so neither does the result."""
        halo, room = tuple(map(_rounded, halos.halo(statements))), memory.room(budget) // cost

        def sides(side: int) -> tuple[int, ...]:
            return tuple(
                n if n <= side + h else _rounded(n / math.ceil(n / side))
                for n, h in zip(space, halo, strict=True)
            )

        def size(sides: Sequence[int]) -> int:
            return math.prod(
                min(side + 2 * h, n) for side, h, n in zip(sides, halo, space, strict=True)
            )

        if side:
            chosen = tuple(min(_rounded(side), n) for n in space)
        else:
            options = [sides(16 * math.ceil(1.1**power)) for power in range(130, -1, -1)]
            efficient = (each for each in options if math.prod(each) >= size(each) / 2)
            usual = _USUAL_PIXELS * (len(space) - 1 or 1) ** 2
            most = min(room / 2, usual / math.prod(statements[0].camera.factors))
            small = (each for each in efficient if size(each) <= most)
            possible = (each for each in options if size(each) <= room)
            chosen = next(itertools.chain(small, possible), ())
        if not chosen:
            needed = (size(sides(64)) * cost + memory.INTERPRETER) / 2**20
            raise InputError(
                f"its tiles need a halo of {max(halo)} pixels; give --memory {needed:.0f}M or more"
            )
        return cls(chosen, halo, room, max(room // size(chosen), 1), size(chosen))

    def tiles(self, scene: Scene) -> list[Tile]:
        along = [
            [(start, min(start + side, n)) for start in range(0, n, side)]
            for n, side in zip(scene.layout.space, self.sides, strict=True)
        ]
        return [
            Tile(frame, core, self.halo)
            for frame in scene.layout.frames
            for core in itertools.product(*along)
        ]


def memory_for_whole(scene: Scene, method: Method) -> str:
    """The option under which no tiles are needed."""
    size = memory.whole(scene, method)
    return f"--memory {as_option(min(size + memory.INTERPRETER, 2 * size))}"


def check_tileable(scene: Scene, method: Method) -> None:
    if scene.graph:
        raise InputError("a graph has no tiles; leave out --tile")
    fidelity, remedy = method.fidelity, f"give {memory_for_whole(scene, method)} and no --tile"
    sample_by_sample = fidelity.exact or fidelity.law.exponent == math.inf
    if fidelity.constrained and not sample_by_sample:
        raise InputError(
            f"a constraint binds the whole picture, and has no tiles; use a weight, or {remedy}"
        )
    if scene.camera.eta:
        raise InputError(f"--eta acts on the whole picture, so it cannot be tiled; {remedy}")
    if scene.camera.boundary == "periodic":
        raise InputError(
            f"--boundary periodic joins opposite sides, so it cannot be tiled; {remedy}"
        )


def solve_tile(
    scene: Scene, tile: Tile, statement: Statement, effort: Effort, room: int
) -> Solution:
    """The values of the core alone."""
    frame, keep_missing = Frame(scene, tile.frame), statement.fidelity.keep_missing
    if statement.measurement.ranges.missing and not keep_missing:
        tile = _around_holes(frame, tile, room, may_keep=keep_missing is not None)
    window = tile.window(scene.layout.space)
    solution = solve_window(frame, [[run] for run in window], statement, effort)
    origin = scene.camera.in_result([run.start for run in window], scene.layout.space)
    axes = zip(tile.enlarged(scene), origin, strict=True)
    core = [slice(own.start - first, own.stop - first) for own, first in axes]
    return replace(solution, values=solution.values[(slice(None), *core)])


def _around_holes(frame: Frame, tile: Tile, room: int, may_keep: bool) -> Tile:
    """Widen the halo until no wide hole leads from the core to the edge of the window.

    What a hole is filled with depends on all of its rim, however far that is.
    """
    space = frame.scene.layout.space
    while True:
        window = tile.window(space)
        known = frame.take([[run] for run in window]).known
        if known is None:
            return tile
        missing = frame.scene.camera.holes(known.max(axis=0))
        labels = wide_holes(missing, _FELT_ACROSS)
        core = tuple(
            slice(start - run.start, stop - run.start)
            for (start, stop), run in zip(tile.core, window, strict=True)
        )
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
