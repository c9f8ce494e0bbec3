"""Run one job, from its files to its record. Any error goes into the record."""

import time
from typing import Any

from dctv_cli import budget
from dctv_cli.errors import InputError, OptionError, collecting_remarks, warn
from dctv_cli.jobs import footprint
from dctv_cli.jobs.atomic import AtomicWrite
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.reports.records import Outcome, blank_record, failure, strict
from dctv_cli.jobs.running.inspection import compare_file, describe_file
from dctv_cli.jobs.running.loading import Loader
from dctv_cli.jobs.running.meshes import mesh_file
from dctv_cli.jobs.running.parts import decompose_file
from dctv_cli.jobs.running.pictures import restore_file
from dctv_cli.jobs.running.tiled import NeedsTiles
from dctv_cli.jobs.stacks.running import stack_files
from dctv_cli.kernels.runtime import threads
from dctv_cli.progress import Watcher, watched_by
from dctv_cli.tasks.task import Product


def run_job(job: Job, watcher: Watcher | None = None, cluster: Any = None) -> Outcome:
    """Run a job. `cluster` runs any tiles, or is `NeedsTiles` to have that raised instead."""
    started = time.perf_counter()
    with collecting_remarks() as remarks, watched_by(watcher), threads.limited_to(job.threads):
        remarks.warnings += job.warnings
        try:
            with AtomicWrite(job.first_output) as scratch, footprint.budgeted(job):
                loader = Loader(job, scratch)
                with budget.spooling(loader.array):
                    outcome = _dispatch(loader, cluster)
            outcome.record = blank_record(job, "ok") | outcome.record | vars(remarks)
        except NeedsTiles:
            raise
        except Exception as error:
            outcome = failure(job, error)
    outcome.record = strict(outcome.record | {"seconds": time.perf_counter() - started})
    return outcome


def _dispatch(loader: Loader, cluster: Any) -> Outcome:
    task = loader.job.task
    if loader.job.io.stack:
        return stack_files(loader, cluster)
    kind, content = loader.read(loader.job.subject)
    if kind.is_mesh:
        return mesh_file(loader, kind, content)
    if kind.is_raw and not (task.takes_raw if content[0].pattern else task.without_mosaic()):
        raise InputError("it is a camera RAW file; develop it first with dctv demosaic")
    if "signal" in loader.job.options:
        raise OptionError("--signal is for meshes and point clouds")
    if loader.job.io.columns and not kind.is_table:
        raise OptionError("--columns needs a table")
    if content[0].pattern and not kind.is_raw and (task.merges or not task.takes_raw):
        warn("it is a Bayer mosaic, whose colours this mixes; run dctv demosaic first")
    footprint.foresee(loader.job, kind, content)
    match task.product:
        case Product.FACTS:
            return describe_file(loader, kind, content)
        case Product.SCORES:
            return compare_file(loader, content)
        case Product.PARTS:
            return decompose_file(loader, kind, content)
    return restore_file(loader, kind, content, cluster)
