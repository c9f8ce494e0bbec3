"""Turn a command line into jobs, and refuse before any work what would lose a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dctv_cli.errors import InputError, OptionError, flag
from dctv_cli.formats.catalogue import (
    BY_SUFFIX,
    FORMATS,
    Format,
    by_name_or_content,
    by_suffix,
    foreign_advice,
)
from dctv_cli.jobs.io_options import EXTRAS, IoOptions
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.destination import Destination, check_fields, filled
from dctv_cli.jobs.planning.discovery import Found, Matcher, expand, identity, is_folder
from dctv_cli.jobs.planning.overwriting import check_targets
from dctv_cli.jobs.planning.stacks import slices_among
from dctv_cli.options.declaration import options_of
from dctv_cli.options.kinds import Data
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.task import Product, Task

_MOST_PREVIEWS = 100
_HAVE_QUALITY = "jpeg", "webp", "avif", "jpeg 2000"
_HOLD_FLOATS = "tiff", "npy", "fits", "compressed fits", "nifti", "pfm", "csv", "zarr"


def plan(
    task: Task, inputs: Sequence[Path], options: Mapping[str, Any], io: IoOptions
) -> tuple[list[Job], list[Path]]:
    """The jobs, and the files of the folders that are passed over."""
    folders = [path for path in inputs if is_folder(path)]
    if io.recursive and not folders:
        raise OptionError("--recursive needs a folder among the inputs")
    if task.product is Product.SCORES:
        return _comparisons(task, inputs, options, io), []
    several = not (task.merges or io.stack) and (len(inputs) > 1 or bool(folders))
    destination = Destination(task, io, several) if task.writes else None

    def wanted(kind: Format) -> bool:
        """Whether to take such files from a folder, where they are often notes or originals."""
        if kind.is_raw:
            return task.takes_raw
        if kind.is_table:
            return any(companions({"graph": options.get("graph")}))
        return not kind.is_mesh or bool(task.mesh_signals)

    avoid = destination.root if destination else None
    helpers = {identity(path) for path in (*companions(options), Path(io.report or ""))}
    listed = [each for path in inputs for each in expand(path, io.recursive, avoid)]
    listed = [each for each in listed if not (each.listed and identity(each.path) in helpers)]
    found = [each for each in listed if _is_wanted(each, wanted)]
    unread = [each.path for each in listed if not _is_wanted(each, wanted)]
    match = Matcher()
    giving_way = _giving_way(found, None if io.stack else destination, task.merges, options, match)
    found = [each for each in found if each not in giving_way]
    if destination and several:
        found = _without_outputs(found, destination, io)
    if not found:
        deeper = "" if io.recursive else "; --recursive looks in subfolders"
        absent = [
            kind for kind in map(by_name_or_content, unread) if kind and not kind.is_installed
        ]
        deeper = f'; {absent[0].title} needs pip install "dctv-cli[all]"' if absent else deeper
        advice = None if absent else foreign_advice(unread)
        nothing = f"it holds nothing that {task.name} reads{deeper}"
        raise InputError(f"{folders[0]}: {advice or nothing}")

    jobs: list[Job] = []
    if io.stack and destination:
        taken = slices_among(found)
        check(jobs := [_stack_job(task, taken, destination, options, io)])
        others = [each.path for each in (*giving_way, *(set(found) - set(taken)))]
        return jobs, [*unread, *others]
    for each in found[: 1 if task.merges else None]:
        output, suffix = destination(each) if destination else (None, None)
        views = tuple(view.path for view in found) if task.merges else (each.path,)
        job = Job(task.name, views, output, options, io, suffix, preview=_previews(io, jobs))
        kind = by_name_or_content(each.path)
        may_fail = bool(each.listed and not task.merges and kind and kind.may_fail)
        job = replace(job, extras=_extras(io, each), may_fail=may_fail)
        jobs.append(_with_own_companions(job, each, match))
    check(jobs)
    return jobs, [*unread, *(each.path for each in giving_way)]


def _stack_job(
    task: Task, found: list[Found], destination: Destination, options: Mapping[str, Any],
    io: IoOptions,
) -> Job:  # fmt: skip
    paths, (output, suffix) = tuple(each.path for each in found), destination(found[0])
    job = Job(task.name, paths, output, options, io, suffix, _extras(io, found[0]))
    if destination.names_each:
        job = replace(job, output=output.parent, slices={e.path: destination(e) for e in found})
    return replace(job, preview=_previews(io, []))


def companions(options: Mapping[str, Any]) -> list[Path]:
    """The files and folders that options name."""
    declared = options_of(Settings)
    return [
        Path(file)
        for name, given in options.items()
        if isinstance(kind := declared[name].kind, Data)
        for value in (given if isinstance(given, list | tuple) else [given])
        if isinstance(value, str) and (file := kind.file_in(kind.parse(value)))
    ]


def is_done(job: Job) -> bool:
    """Whether the output exists. For `decompose`, that is the part which is written last."""
    if job.slices:
        return all(path.exists() for path, _ in job.slices.values())
    if job.output is None or job.task.product is not Product.PARTS:
        return job.output is not None and job.output.exists()
    last = "texture" if job.options.get("into", "").lower() == "texture" else "residual"
    return any(job.output.glob(f"{last}.*"))


def _extras(io: IoOptions, found: Found) -> dict[str, Path]:
    paths = {}
    for name in (each for each in EXTRAS if getattr(io, each)):
        check_fields(pattern := getattr(io, name), flag(name))
        paths[name] = path = Path(filled(pattern, found.within))
        kind = by_suffix(path)
        if name == "save_residual" and not (kind and kind.name in _HOLD_FLOATS):
            raise OptionError(f"{flag(name)} {pattern} must hold floats, as .tif or .npy do")
        is_lossy = name == "save_mask" and kind and kind.name in ("jpeg", "avif")
        if not kind or not kind.writable or kind.is_mesh or is_lossy:
            raise OptionError(f"{flag(name)} {pattern} needs a suffix such as .tif, .png or .npy")
    return paths


def _is_wanted(found: Found, wanted: Callable[[Format], bool]) -> bool:
    kind = by_name_or_content(found.path)
    return not found.listed or bool(kind and kind.is_installed and wanted(kind))


def _giving_way(
    found: list[Found], destination: Destination | None, merges: bool, options: Mapping[str, Any],
    match: Matcher,
) -> set[Found]:  # fmt: skip
    """The files to pass over: those of formats that yield, where they clash with others."""
    firm, yielding = [each for each in found if not each.yields], [e for e in found if e.yields]
    if merges:  # of RAW and JPEG pairs, the JPEGs are used
        raws = {each for each in firm if each.listed and by_suffix(each.path) == FORMATS["raw"]}
        return {*raws, *yielding} if len(raws) < len(firm) else raws if yielding else set()
    if not yielding or not destination:
        return set()
    taken = {identity(path) for each in firm for path in (each.path, destination(each)[0])}
    folders, giving_way = list(filter(is_folder, companions(options))), set()
    for each in yielding:
        output = identity(destination(each)[0])
        if output in taken or not all(match(folder, each.within) for folder in folders):
            giving_way.add(each)
        taken.add(output)
    return giving_way


def _without_outputs(found: list[Found], destination: Destination, io: IoOptions) -> list[Found]:
    """The files, less those that an earlier run wrote beside its inputs."""
    written = {identity(destination(each)[0]): each for each in found}
    written |= {identity(path): each for each in found for path in _extras(io, each).values()}
    return [
        each for each in found if not each.listed or written.get(identity(each.path), each) is each
    ]


def _with_own_companions(job: Job, found: Found, match: Matcher) -> Job:
    for name, value in job.options.items():
        paths = companions({name: value}) if isinstance(value, str) else ()
        for folder in filter(is_folder, paths):
            if not (own := match(folder, found.within)):
                return replace(job, fault=f"{flag(name)} {folder} has no single file named like it")
            job = replace(job, options={**job.options, name: str(own)})
    return job


def _comparisons(
    task: Task, inputs: Sequence[Path], options: Mapping[str, Any], io: IoOptions
) -> list[Job]:
    if len(inputs) < 2:
        raise OptionError("compare needs a reference, and then what to compare with it")
    reference, *others = inputs
    listed = [each for path in others for each in expand(path, io.recursive, None)]
    found = [e for e in listed if _is_wanted(e, lambda kind: kind.name not in ("raw", "csv"))]
    if not found:
        advice = foreign_advice(each.path for each in listed)
        raise InputError(f"{others[0]}: {advice or 'it holds nothing to compare'}")
    match = Matcher()
    jobs: list[Job] = []
    for each in found:
        own = match(reference, each.within) if is_folder(reference) else reference
        if each.yields and not (own and is_folder(reference)) and any(not e.yields for e in found):
            continue
        fault = None if own else f"{reference} has no single file named like it"
        pair, preview = (own or reference, each.path), _previews(io, jobs)
        jobs.append(Job(task.name, pair, None, options, io, fault=fault, preview=preview))
    check(jobs)
    return jobs


def check(jobs: Sequence[Job]) -> None:
    """Refuse jobs that would lose a file, or on which --quality has no effect."""
    io = jobs[0].io
    sources = [path for job in jobs for path in (*job.inputs, *companions(job.options))]
    check_targets(jobs, sources)
    lossy = (job.suffix is None or BY_SUFFIX[job.suffix].name in _HAVE_QUALITY for job in jobs)
    if io.quality and not any(lossy):
        raise OptionError("--quality needs a JPEG, WebP, AVIF or JPEG 2000 output")


def _previews(io: IoOptions, earlier: Sequence[Job]) -> bool:
    has_page = (io.report or "").lower().endswith((".html", ".htm"))
    return has_page and len(earlier) < _MOST_PREVIEWS
