"""Run one job, from its files to its record. Whatever goes wrong is told in the record."""

import time
from typing import Any

from dctv_cli.errors import InputError, OptionError, collecting_warnings
from dctv_cli.jobs.decomposing import decompose_file
from dctv_cli.jobs.examining import compare_file, describe_file
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.loading import Loader
from dctv_cli.jobs.meshing import mesh_file
from dctv_cli.jobs.records import Outcome, blank_record, failure, strict
from dctv_cli.jobs.restoring import restore_file
from dctv_cli.jobs.staging import Stage
from dctv_cli.jobs.tiled import NeedsTiles
from dctv_cli.kernels import threads
from dctv_cli.solvers.loop import Watcher, watched_by


def run_job(job: Job, watcher: Watcher | None = None, cluster: Any = None) -> Outcome:
    """`cluster` is where tiles go. If it is `NeedsTiles`, that is raised instead of tiling."""
    started = time.perf_counter()
    with collecting_warnings() as warnings, watched_by(watcher), threads.limited_to(_threads(job)):
        try:
            with Stage(job.output) as stage:
                outcome = _dispatch(Loader(job, stage), cluster)
            outcome.record = blank_record(job, "ok") | outcome.record | {"warnings": warnings}
        except NeedsTiles:
            raise
        except Exception as error:
            outcome = failure(job, error)
    outcome.record = strict(outcome.record | {"seconds": time.perf_counter() - started})
    return outcome


def _dispatch(loader: Loader, cluster: Any) -> Outcome:
    command = loader.job.command
    kind, content = loader.read(loader.job.subject)
    if kind.is_mesh:
        return mesh_file(loader, kind, content)
    if kind.name == "raw" and command not in ("demosaic", "info"):
        raise InputError("it is a camera RAW file; develop it first with dctv demosaic")
    if "signal" in loader.job.options:
        raise OptionError("--signal is for meshes and point clouds")
    match command:
        case "info":
            return describe_file(loader, kind, content)
        case "compare":
            return compare_file(loader, content)
        case "decompose":
            return decompose_file(loader, kind, content)
    return restore_file(loader, kind, content, cluster)


def _threads(job: Job) -> int | None:
    return int(float(job.options["threads"])) if "threads" in job.options else None
