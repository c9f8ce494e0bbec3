"""Run files, and the tiles of large ones, on a Dask cluster that shares our storage."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dctv_cli.errors import InputError
from dctv_cli.formats.picture import optional
from dctv_cli.jobs import libraries
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.plan import companions
from dctv_cli.jobs.reports.records import Outcome, failure
from dctv_cli.jobs.running.single import run_job
from dctv_cli.jobs.running.tiled import NeedsTiles, TileWork
from dctv_cli.kernels.runtime import threads
from dctv_cli.machine import usable_memory
from dctv_cli.progress import Watcher
from dctv_cli.restoring.tiling import Tile

_PATIENCE = 3  # seconds, for a scheduler to answer

log = logging.getLogger(__name__)


def on_cluster(jobs: Sequence[Job], watcher: Watcher | None) -> Iterator[Outcome]:
    distributed = optional("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    address = jobs[0].io.scheduler
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "check the address, or run `dask scheduler`"
        raise InputError(f"no scheduler answers at {address}; {remedy}") from error

    def share_out(work: TileWork, tiles: list[Tile], collect: Callable[..., None]) -> None:
        """Submit the tiles, only a few for each thread at once so that results never pile up."""
        held = client.submit(_unwrapped, _Opaque(work), pure=False)
        futures = (
            client.submit(_tile_on_worker, held, _Opaque(tile), pure=False) for tile in tiles
        )
        ahead = 3 * max(sum(client.nthreads().values()), 2)
        first = list(itertools.islice(futures, ahead))
        arriving = distributed.as_completed(first, loop=client.loop)
        for future in arriving:
            collect(*future.result())
            arriving.update(list(itertools.islice(futures, 1)))

    def in_tiles(job: Job) -> Outcome:
        """Run a job in tiles that fit the smallest worker, since any worker may get any tile."""
        client.wait_for_workers(1)
        shares = client.run(_memory_per_thread, on_error="ignore").values()
        allowance = min([usable_memory(), *shares])
        return run_job(replace(job, allowance=allowance), watcher, share_out)

    with client:
        if not client.nthreads():
            log.info(f"waiting for a worker to join {address}")
        placed = [_absolute(job) for job in jobs]
        futures = [
            None if job.io.tile else client.submit(_file_on_worker, _Opaque(job), pure=False)
            for job in placed
        ]
        for job, future in zip(placed, futures, strict=True):
            try:
                outcome = future and future.result()
            except Exception as error:
                why = f"the cluster lost it ({type(error).__name__}); see the workers' logs"
                outcome = failure(job, InputError(why))
            yield outcome or in_tiles(job)


class _Opaque:
    """A wrapper that keeps Dask from searching a dataclass or a tuple for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unwrapped(work: _Opaque) -> Any:
    return work.content


def _memory_per_thread(dask_worker: Any) -> int:
    limit = dask_worker.memory_manager.memory_limit or math.inf
    return min(limit, usable_memory()) // dask_worker.state.nthreads


def _file_on_worker(job: _Opaque) -> Outcome | None:
    from distributed import get_worker

    libraries.silence_in_jobs()
    own = replace(job.content, allowance=_memory_per_thread(get_worker()))
    try:
        with threads.limited_to(1):  # the worker has a thread for each of its cores already
            return run_job(own, cluster=NeedsTiles)
    except NeedsTiles:
        return None


def _tile_on_worker(work: TileWork, tile: _Opaque) -> Any:
    libraries.silence_in_jobs()
    with threads.limited_to(work.threads):
        return work(tile.content)


def _absolute(job: Job) -> Job:
    """The job with absolute paths, since workers have their own working directories."""

    def placed(name: str, value: Any) -> Any:
        if isinstance(value, list | tuple) and name == "psf":
            return [placed(name, each) for each in value]
        return str(Path(value).absolute()) if companions({name: value}) else value

    paths = [*job.inputs, *filter(None, [job.output]), *companions(job.options)]
    return replace(
        job,
        inputs=tuple(path.absolute() for path in job.inputs),
        output=job.output and job.output.absolute(),
        options={name: placed(name, value) for name, value in job.options.items()},
        names={path.absolute(): job.name(path) for path in paths},
    )
