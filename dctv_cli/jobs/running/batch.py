"""Run many jobs: here, in worker processes, or on a cluster. A bad one never stops the rest."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from dctv_cli.errors import InputError
from dctv_cli.jobs import libraries
from dctv_cli.jobs.atomic import discard_abandoned_writes
from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.plan import is_done
from dctv_cli.jobs.reports.records import Outcome, blank_record, failure
from dctv_cli.machine import usable_cores
from dctv_cli.progress import Watcher


def run_batch(jobs: Sequence[Job], watcher: Watcher | None = None) -> Iterator[Outcome]:
    """Run the jobs, and yield their outcomes in the same order."""
    io = jobs[0].io
    discard_abandoned_writes(job.first_output for job in jobs if job.first_output)
    foregone = [_foregone(job) for job in jobs]
    work = [job for job, outcome in zip(jobs, foregone, strict=True) if outcome is None]
    workers = min(io.jobs, len(work))
    work = [replace(job, io=replace(io, jobs=workers)) for job in work]
    if work and io.scheduler:
        from dctv_cli.jobs.running.cluster import on_cluster

        outcomes = on_cluster(work, watcher)
    elif workers > 1:
        outcomes = _in_workers(work, workers)
    else:
        outcomes = (_run(job, watcher) for job in work)
    for outcome in foregone:
        yield outcome or next(outcomes)
    next(outcomes, None)  # lets the generator finish, and close its pools or its client


def _foregone(job: Job) -> Outcome | None:
    if job.io.skip_existing and is_done(job):
        return Outcome(blank_record(job, "skipped"))
    for path in job.inputs:
        if not os.path.exists(path):
            which = "" if path == job.subject else f"{path}: "
            return failure(job, InputError(f"{which}there is no such file; check its name"))
    return failure(job, InputError(job.fault)) if job.fault else None


def _run(job: Job, watcher: Watcher | None = None) -> Outcome:
    from dctv_cli.jobs.running.single import run_job

    return run_job(job, watcher)


def _in_workers(jobs: Sequence[Job], workers: int) -> Iterator[Outcome]:
    """Run jobs in processes. Each has its own pool, so a killed one loses only its own file."""
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

    threads = max(1, (jobs[0].threads or usable_cores()) // workers)
    own, pools, spawn = threading.local(), [], multiprocessing.get_context("spawn")

    def work(job: Job) -> Outcome:
        if getattr(own, "pool", None) is None:
            own.pool = ProcessPoolExecutor(1, spawn, _start_worker, (job.io,))
            pools.append(own.pool)
        options = {**job.options, "threads": threads}
        try:
            return own.pool.submit(_run, replace(job, options=options)).result()
        except BrokenExecutor:
            own.pool.shutdown()
            own.pool = None
            discard_abandoned_writes([job.output] if job.output else [])
            why = "its worker was killed; if memory ran out, lower --jobs or --memory"
            return failure(job, InputError(why))

    with ThreadPoolExecutor(workers) as waiters:
        yield from waiters.map(work, jobs)
    for pool in pools:
        pool.shutdown()


def _start_worker(io: IoOptions) -> None:
    import multiprocessing

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides, and tidies up
    libraries.silence(io.debug)
    if not io.quiet:  # print the warnings that come before the work, as the parent does
        handler = logging.StreamHandler()
        erase_bar = "\r\x1b[K" if sys.stderr and sys.stderr.isatty() else ""
        handler.setFormatter(logging.Formatter(erase_bar + "dctv: warning: %(message)s"))
        logging.getLogger("dctv_cli").addHandler(handler)
    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()
