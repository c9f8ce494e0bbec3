"""Cut a scene into tiles with halos, each of which is restored as if it were the whole."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from dctv_cli.errors import InputError
from dctv_cli.solvers.loop import Solution
from dctv_cli.tasks import halos, memory
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.frames import restore_window
from dctv_cli.tasks.scene import Scene

# Sides and halos are multiples of this, which keeps a Bayer pattern, the colouring of DCTV and
# the grid of reference patches in phase.
_STEP = 4
_USUAL_PIXELS = 2**21  # in a tile: larger ones save little, and leave threads idle at the end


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
        return [
            slice(start * f, stop * f)
            for (start, stop), f in zip(self.core, scene.factors, strict=True)
        ]


@dataclass(frozen=True)
class Tiling:
    sides: tuple[int, ...]
    halo: tuple[int, ...]
    at_once: int  # tiles that the memory holds

    @classmethod
    def within(
        cls, scene: Scene, calibrations: Sequence[Calibration], budget: int, side: int | None
    ) -> "Tiling":
        """The size does not depend on the number of threads, and so neither does the result."""
        space, halo = scene.layout.space, tuple(map(_rounded, halos.halo(scene, calibrations)))
        cost = memory.bytes_per_sample(scene)
        room = memory.room(budget) // cost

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
            most = min(room / 2, _USUAL_PIXELS * (len(space) - 1 or 1) ** 2)
            small = (each for each in efficient if size(each) <= most)
            possible = (each for each in options if size(each) <= room)
            chosen = next(itertools.chain(small, possible), ())
        if not chosen:
            needed = (size(sides(64)) * cost + memory.INTERPRETER) / 2**20
            raise InputError(
                f"its tiles need a halo of {max(halo)} pixels; give --memory {needed:.0f}M or more"
            )
        return cls(chosen, halo, max(room // size(chosen), 1))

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


def check_tileable(scene: Scene) -> None:
    s, remedy = scene.settings, "give more --memory and no --tile"
    if scene.graph:
        raise InputError("a graph has no tiles; leave out --tile")
    if s.constrained and s.noise != "uniform" and not s.exact:
        raise InputError(
            f"a constraint binds the whole picture, and has no tiles; use a weight, or {remedy}"
        )
    if s.eta:
        raise InputError(f"--eta acts on the whole picture, so it cannot be tiled; {remedy}")
    if s.boundary == "periodic":
        raise InputError(
            f"--boundary periodic joins opposite sides, so it cannot be tiled; {remedy}"
        )


def restore_tile(scene: Scene, tile: Tile, calibration: Calibration, budget: int) -> Solution:
    """The values of the core alone."""
    if calibration.survey.missing and not scene.settings.keep_missing:
        tile = _around_holes(scene, tile, budget)
    window = tile.window(scene.layout.space)
    solution = restore_window(scene, tile.frame, [[run] for run in window], calibration)
    axes = zip(tile.enlarged(scene), window, scene.factors, strict=True)
    core = [slice(own.start - run.start * f, own.stop - run.start * f) for own, run, f in axes]
    return replace(solution, values=solution.values[(slice(None), *core)])


def _around_holes(scene: Scene, tile: Tile, budget: int) -> Tile:
    """Widen the halo until no wide hole leads from the core to the edge of the window.

    What a hole is filled with depends on all of its rim, however far that is.
    """
    space = scene.layout.space
    while True:
        window = tile.window(space)
        known = scene.take(tile.frame, [[run] for run in window]).known
        if known is None:
            return tile
        seen = known.any(axis=0)
        missing = ~(seen.any(axis=0) if scene.settings.command == "demosaic" else seen.all(axis=0))
        side = [min(5, n) for n in missing.shape]
        wide = scipy.ndimage.maximum_filter(
            scipy.ndimage.minimum_filter(missing, side), [2 * n + 1 for n in side]
        )
        labels, _ = scipy.ndimage.label(wide)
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
        pixels = math.prod(run.stop - run.start for run in tile.window(space))
        if pixels * memory.bytes_per_sample(scene) > memory.room(budget):
            optional = scene.settings.command in ("denoise", "deblur")
            remedy = "give more --memory" + ", or leave it with --keep-missing" * optional
            raise InputError(f"a hole is too wide to be filled in tiles; {remedy}")


def _rounded(length: float) -> int:
    return math.ceil(length / _STEP) * _STEP
