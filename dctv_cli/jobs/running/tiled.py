"""Restore tile by tile, here or on a cluster, into memory, a file or a Zarr store."""

import functools
import hashlib
import itertools
import json
import shutil
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import dctv_cli
from dctv_cli import budget
from dctv_cli.errors import collecting_remarks, warn
from dctv_cli.formats.catalogue import Format
from dctv_cli.jobs.planning.plan import companions
from dctv_cli.jobs.running.loading import Loader
from dctv_cli.jobs.running.sink import Sink
from dctv_cli.kernels.runtime import threads
from dctv_cli.layout import Source
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import WITHOUT_EFFECT
from dctv_cli.progress import current_watcher, watched_by
from dctv_cli.restoring import memory
from dctv_cli.restoring.plan import Plan
from dctv_cli.restoring.tiling import HoleTooWide, Tile, Tiling, memory_for_whole, solve_tile
from dctv_cli.solvers.loop import Solution


class NeedsTiles(Exception):
    """Raised by a cluster's worker to hand back a large file, to be shared out in tiles."""


@dataclass(frozen=True, eq=False)
class TileWork:
    """Everything that a worker needs to solve a tile, except the tile."""

    observation: Observation
    plans: dict[tuple[int, ...], Plan]  # by frame
    threads: int  # on a cluster
    room: int
    sink: Sink
    store: Source  # if workers may write to it themselves

    def __call__(self, tile: Tile) -> tuple[Tile, Solution, list[str]]:
        with watched_by(None), collecting_remarks() as remarks:
            solution = solve_tile(self.observation, tile, self.plans[tile.frame], self.room)
            solution.values = self.sink.encoding(solution.values)
        if self.store is not None:
            self.sink.put(self.store, tile.frame, tile.enlarged(self.observation), solution.values)
            solution.values = np.empty(0)
        return tile, solution, remarks.warnings


@dataclass(frozen=True, eq=False)
class TiledSolve:
    loader: Loader
    sink: Sink
    target: Format
    cluster: Any
    facts: dict[str, Any]  # filled in during the solve, for the record

    def __call__(self, observation: Observation, plans: Sequence[Plan]) -> list[Solution]:
        try:
            return self._solve(observation, plans)
        except HoleTooWide as error:
            enough = memory_for_whole(observation, plans)
            raise HoleTooWide(f"{error} ({enough} holds the whole picture)") from None

    def _solve(self, observation: Observation, plans: Sequence[Plan]) -> list[Solution]:
        job, space = self.loader.job, observation.layout.space
        cost = memory.per_pixel(observation, plans)
        tiling = Tiling.within(space, plans, cost, self.loader.budget, job.io.tile)
        if job.io.tile and not self.cluster:
            budget.needs(tiling.pixels * cost, f"--tile {job.io.tile}")
        store, ledger = self._store(observation, tiling)
        tiles = tiling.tiles(observation)
        solutions = {tile: found for tile in tiles if ledger and (found := ledger.recall(tile))}
        remaining = [tile for tile in tiles if tile not in solutions]
        watcher, turn = current_watcher(), threading.Lock()

        def collect(tile: Tile, solution: Solution, warnings: list[str]) -> None:
            if ledger:
                ledger.note(tile, solution)
            else:
                self.sink.put(store, tile.frame, tile.enlarged(observation), solution.values)
            budget.release()
            with turn:
                solutions[tile] = replace(solution, values=np.empty(0))
                for message in warnings:
                    warn(message)
                if watcher:
                    watcher(len(solutions) / len(tiles))

        if self.cluster:
            observation = observation.with_sources(self.loader.shared)
        by_frame = dict(zip(observation.layout.frames, plans, strict=True))
        shared = store if ledger else None
        work = TileWork(observation, by_frame, job.threads or 1, tiling.room, self.sink, shared)
        at_once = budget.at_once(tiling.pixels * cost, tiling.at_once)
        budget.release()
        (self.cluster or functools.partial(_locally, at_once))(work, remaining, collect)
        resumed = len(tiles) - len(remaining)
        self.facts.update(count=len(tiles), resumed=resumed, sides=tiling.sides, halo=tiling.halo)
        frames = itertools.groupby(tiles, key=lambda tile: tile.frame)
        return [Solution.combined(store, [solutions[tile] for tile in own]) for _, own in frames]

    def _store(self, observation: Observation, tiling: Tiling) -> tuple[Source, "Ledger | None"]:
        layout, dtype = self.sink.layout, self.sink.picture.values.dtype
        scratch, module = self.loader.scratch, self.target.module
        # Workers may write by themselves only where each tile is a whole chunk.
        if self.target.name == "zarr" and observation.solved == observation.result:
            ledger = Ledger(scratch.lasting(), self._fingerprint(tiling))
            enlarged = np.multiply(tiling.sides, observation.forward.factors).tolist()
            sides = dict(zip(layout.space_axes, enlarged, strict=True))
            chunks = tuple(
                min(sides.get(axis, 1 if axis == "T" else n), n)
                for axis, n in zip(layout.axes, layout.shape, strict=True)
            )
            assert self.loader.job.output
            is_ome = module.names_ome(self.loader.job.output)
            return module.create(ledger.folder / "store", self.sink.picture, chunks, is_ome), ledger
        make: Any = self.loader.array if module.CAPACITY.streamed else np.empty
        return make(layout.shape, dtype), None

    def _fingerprint(self, tiling: Tiling) -> str:
        job = self.loader.job
        paths = *job.inputs, *companions(job.options)
        files = [each for path in paths for each in (path, *sorted(path.rglob("*")))]
        states = [
            (str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns)
            for path in filter(Path.is_file, files)
        ]
        options = sorted(item for item in job.options.items() if item[0] not in WITHOUT_EFFECT)
        chosen = job.io.depth, job.io.series, job.io.linear, tiling.sides, tiling.halo
        described = repr((dctv_cli.__version__, job.command, states, options, chosen))
        return hashlib.sha256(described.encode()).hexdigest()


class Ledger:
    """The tiles that a store already holds. It is reset if the input or the settings change."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder, self._notes = folder, folder / fingerprint
        if not (self._notes.is_dir() and (folder / "store").is_dir()):
            shutil.rmtree(folder, ignore_errors=True)
            self._notes.mkdir(parents=True)

    def note(self, tile: Tile, solution: Solution) -> None:
        facts = solution.solver, solution.iterations, solution.converged, solution.gap
        sums = None if solution.sums is None else solution.sums.tolist()
        (self._notes / tile.name).write_text(json.dumps([*facts, solution.stop, sums]))

    def recall(self, tile: Tile) -> Solution | None:
        try:
            *facts, sums = json.loads((self._notes / tile.name).read_text())
            return replace(Solution(np.empty(0), *facts), sums=sums and np.array(sums, float))
        except (OSError, TypeError, ValueError):
            return None


def _locally(at_once: int, work: TileWork, tiles: list[Tile], collect: Callable[..., None]) -> None:
    """Solve the tiles here: one for each thread if memory allows, else one at a time."""
    if min(at_once, len(tiles)) < max(threads.count() // 2, 2):
        for tile in tiles:
            collect(*work(tile))
        return
    with threads.limited_to(min(at_once, threads.count())):
        threads.share(lambda tile: collect(*work(tile)), tiles)
