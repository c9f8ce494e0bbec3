"""Run a parsed command line, and give its exit status."""

import contextlib
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dctv_cli.cli import interruption
from dctv_cli.cli.messages import Messages
from dctv_cli.errors import ConflictError, InputError, OptionError
from dctv_cli.formats.catalogue import by_suffix, split_name
from dctv_cli.jobs import atomic
from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.discovery import is_folder, with_wildcards
from dctv_cli.jobs.planning.plan import check, companions, plan
from dctv_cli.jobs.reports import files as reports
from dctv_cli.jobs.running.batch import run_batch
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.task import Product, Task

_STREAM = "-"


def run_command(task: Task, names: Sequence[str], flags: dict[str, Any]) -> int:
    if len(flags.get("sigma", ())) > 1 and not task.merges:
        raise OptionError(f"--sigma is given {len(flags['sigma'])} times; only fuse takes several")
    for name in ("psf", "sigma"):
        if name in flags and len(flags[name]) == 1:
            flags[name] = flags[name][0]
    remarks: list[str] = []
    report, typed = None, flags
    if path := flags.pop("config", None):
        from dctv_cli.cli import config, repeating

        def overridden(general: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
            options, dropped = config.merged(path, (general, own), typed, partial(_checked, task))
            remarks.extend(each for each in dropped if each not in remarks)
            return options

        def recorded(options: Mapping[str, Any]) -> dict[str, Any]:
            return overridden({}, config.checked(dict(options), task.name, path))

        text = config.text_of(path)
        if report := repeating.Report.parsed(path, text, task.name):
            flags = recorded(repeating.options_of(report.records[0], typed))
        else:
            flags = overridden(*config.parsed(path, text, task.name))
    options, io = _checked(task, flags)
    task = task.under(options)
    for companion in companions(options):
        if not companion.exists():
            raise InputError(f"{companion}: there is no such file; check its name")

    with (
        _planned(task, with_wildcards(names), options, io) as (jobs, passed_over),
        Messages(io, len(jobs), [*remarks, *_counted(passed_over)]) as messages,
    ):
        if report:
            jobs = [
                report.repeated(job, typed, lambda o: _checked(task, recorded(o))) for job in jobs
            ]
            check(jobs)
        outputs = [job.first_output for job in jobs if job.first_output]
        interruption.tidy_up.append(atomic.discard_open_writes)
        interruption.tidy_up.append(lambda: atomic.discard_abandoned_writes(outputs))
        outcomes, unusable = [], []
        for outcome, job in zip(run_batch(jobs, messages.watcher), jobs, strict=True):
            if job.may_fail and outcome.record["status"] == "failed":
                unusable.append(outcome)
            else:
                messages.tell(outcome)
                outcomes.append(outcome)
        if outcomes:
            messages.tell_of_unusable(unusable)
        else:
            for outcome in (outcomes := unusable):
                messages.tell(outcome)
        if io.report:
            reports.write_report(Path(io.report), outcomes)
    failed = [outcome for outcome in outcomes if outcome.record["status"] == "failed"]
    is_misuse = len(failed) == len(outcomes) and all(each.misuse for each in failed)
    return 2 if is_misuse else int(bool(failed))


def _counted(passed_over: Sequence[Path]) -> list[str]:
    tally = Counter(split_name(path)[1].lower() or "with no suffix" for path in passed_over)
    counts = ", ".join(f"{count} {suffix}" for suffix, count in tally.most_common())
    return [f"passed over {counts}"] if tally else []


def _checked(task: Task, given: Mapping[str, Any]) -> tuple[dict[str, Any], IoOptions]:
    """Check the options, and split them into the result's, still unparsed, and the I/O options."""
    ours = task.declared(IoOptions)
    io = IoOptions(**task.parse(IoOptions, {name: given[name] for name in given.keys() & ours}))
    shaping = task.declared(Settings)
    options = {
        name: value
        for name, value in given.items()
        if name not in ours and shaping[name].says_something(value)
    }
    # Check as for a RAW file, which is noisy: options that need noise are judged again per file.
    s = task.settle(task.for_raw(options))
    if task.writes and not io.output:
        raise OptionError(f"{task.name} needs -o, to say where the result goes")
    if io.report and Path(io.report).suffix.lower() not in reports.SUFFIXES:
        raise OptionError(f"--report must end in .json, .csv or .html, not {io.report!r}")
    to_stream = io.output == _STREAM
    if io.quiet and io.verbose:
        raise ConflictError("-q and -v contradict each other", ["quiet", "verbose"])
    if io.save_psf and not s.psf:
        raise ConflictError("--save-psf needs --psf", ["save_psf", "psf"])
    if io.jobs > 1 and io.scheduler:
        why = "--jobs is for this machine; a cluster has its workers"
        raise ConflictError(why, ["jobs", "scheduler"])
    if to_stream and io.json:
        raise ConflictError("--json and -o - both need stdout; use --report", ["json", "output"])
    if to_stream and io.skip_existing:
        raise ConflictError("--skip-existing needs a file for -o", ["skip_existing", "output"])
    if to_stream and (task.under(options).product is Product.PARTS or io.format == "zarr"):
        raise OptionError("a folder cannot go to stdout; name one with -o")
    if to_stream and not io.format:
        raise OptionError("-o - needs --format, such as --format png")
    return options, io


@contextlib.contextmanager
def _planned(
    task: Task, names: Sequence[str], options: dict[str, Any], io: IoOptions
) -> Iterator[tuple[list[Job], list[Path]]]:
    """Plan the jobs. Streams pass through temporary files, since decoders need to seek."""
    interruption.tidy_up.clear()
    paths = [Path(name) for name in names]
    piped = [
        name == _STREAM or path.is_fifo() or path.is_char_device()
        for name, path in zip(names, paths, strict=True)
    ]
    if not any(piped) and io.output != _STREAM:
        yield plan(task, paths, options, io)
        return
    if names.count(_STREAM) > 1:
        raise OptionError("standard input can be read only once")
    if io.scheduler:
        raise OptionError("a cluster needs files on shared storage, not - for a stream")
    if io.output == _STREAM and not task.merges and (len(paths) > 1 or is_folder(paths[0])):
        raise OptionError("-o - takes one input; name a folder for several")
    lacks_format = io.output and not (io.format or by_suffix(Path(io.output)))
    if any(piped) and lacks_format and task.product is not Product.PARTS:
        remedy = "give -o a file, or add --format"
        raise OptionError(f"a stream has no name to take a suffix from; {remedy}")

    with tempfile.TemporaryDirectory(prefix="dctv-") as folder:
        interruption.tidy_up.append(lambda: shutil.rmtree(folder, ignore_errors=True))
        result = Path(folder, f"stdout.{io.format}")
        shown = {result: _STREAM}
        for at, name in enumerate(names):
            if piped[at]:
                paths[at] = Path(folder, "stdin" if name == _STREAM else f"stream-{at}")
                shown[paths[at]] = name
                data = sys.stdin.buffer.read() if name == _STREAM else Path(name).read_bytes()
                paths[at].write_bytes(data)
        own = replace(io, output=str(result)) if io.output == _STREAM else io
        jobs, passed_over = plan(task, paths, options, own)
        yield [replace(job, names=shown) for job in jobs], passed_over
        if result.exists():
            sys.stdout.buffer.write(result.read_bytes())
            sys.stdout.buffer.flush()
