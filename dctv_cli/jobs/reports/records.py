"""The record of a job: what `--json` prints and reports are made of."""

import json
import math
import traceback
from dataclasses import dataclass, field
from typing import Any

import dctv_cli
from dctv_cli.errors import DctvError, OptionError
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.provenance import hashes
from dctv_cli.jobs.provenance.options import recorded_options
from dctv_cli.tasks.task import Product

SCHEMA = 1
METRICS = ("snr", "psnr", "ssim", "input_snr", "input_psnr", "input_ssim")
_ALWAYS = "model graph solver sigma weight iterations converged stop gap solve_seconds seconds"

Record = dict[str, Any]


@dataclass
class Outcome:
    record: Record
    misuse: bool = False  # the options were at fault, not the file
    trace: str = ""
    history: list[tuple[int, float]] = field(default_factory=list)
    psf: Any = None
    extras: dict[str, Any] = field(default_factory=dict)  # pictures that are yet to be saved
    pictures: dict[str, Any] = field(default_factory=dict)  # for a report's page


def blank_record(job: Job, status: str) -> Record:
    is_kept = status != "skipped" and (job.io.json or job.io.report)  # hashing reads every byte
    record: Record = {
        "schema": SCHEMA,
        "input": job.name(job.subject),
        "output": job.output and job.name(job.output),
        "status": status,
        "error": None,
        "command": job.command,
        **dict.fromkeys(_ALWAYS.split()),
        "warnings": [],
        "notes": [],
        "version": dctv_cli.__version__,
        "options": recorded_options(job),
        "input_sha256": hashes.of_input(job) if is_kept else None,
        "axes": None,
    }
    if is_kept and (others := hashes.of_others(job)):
        record["others_sha256"] = others
    if job.task.merges:
        record["views"] = [job.name(view) for view in job.inputs]
    if job.task.product is Product.SCORES:
        record["reference"] = job.name(job.inputs[0])
    if "reference" in job.options:
        record |= dict.fromkeys(METRICS)
    return record


def failure(job: Job, error: BaseException) -> Outcome:
    record = blank_record(job, "failed") | {"error": " ".join(cause(error).splitlines())}
    trace = "".join(traceback.format_exception(error))
    return Outcome(record, isinstance(error, OptionError), trace)


def cause(error: BaseException) -> str:
    if isinstance(error, DctvError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory; a smaller --memory makes it work in tiles"
    if isinstance(error, OSError):
        return f"cannot write the output: {error.strerror or error}; check space and permissions"
    return f"unexpected {type(error).__name__}: {error}; please report it, with --debug's output"


def as_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(strict(value), indent=indent, allow_nan=False)


def strict(value: Any) -> Any:
    """The value in plain Python types, with None for what is not finite."""
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
