"""Refuse, before any work, the outputs whose writing would lose something."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dctv_cli.errors import InputError, OptionError, flag
from dctv_cli.formats.catalogue import by_suffix, is_store
from dctv_cli.formats.metadata import sidecars
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.discovery import identity, is_folder
from dctv_cli.tasks.task import Product

PART_NAME = re.compile(r"(layer_\d\d|residual|cartoon|texture|preview(_\d\d)?)\.\w+")
_REMEDY = "choose another output"


def check_targets(jobs: Sequence[Job], sources: Sequence[Path]) -> None:
    targets = [(job.output, str(job.subject)) for job in jobs if job.output and not job.slices]
    targets += [(path, str(own)) for job in jobs for own, (path, _) in job.slices.items()]
    replaced = [path for job in jobs for path in _replaced_by(job)]
    for job in jobs:
        targets += [(path, f"{flag(name)} of {job.subject}") for name, path in job.extras.items()]
        replaced += job.extras.values()
    if report := jobs[0].io.report:
        targets.append((Path(report), "--report"))
        replaced.append(Path(report))
    _check_sources(sources, replaced)
    _check_sidecars(sources, replaced)
    for path in replaced:
        if is_folder(path):
            raise OptionError(f"{path} is a folder, and cannot be replaced by a file")
        if is_store(path) and (others := _beside_its_picture(path)):
            fault = f"holds {', '.join(others)}, which replacing it would delete"
            raise OptionError(f"{path} {fault}; {_REMEDY}")
    claimed: dict[object, str] = {}
    for path, owner in targets:
        if (key := identity(path)) in claimed:
            fault = f"{claimed[key]} and {owner} would both be written to {path}"
            raise OptionError(fault + "; try a pattern with {name}")
        claimed[key] = owner
    for folder in {path.parent for path, _ in targets if not path.exists() or path.is_file()}:
        nearest = next(each for each in (folder, *folder.parents) if os.path.exists(each))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"{nearest}: it is not a folder that can be written to; {_REMEDY}")


def _replaced_by(job: Job) -> list[Path]:
    if job.slices:
        return [path for path, _ in job.slices.values()]
    if job.output and job.task.product is Product.PARTS:
        return [each for each in job.output.glob("*") if PART_NAME.fullmatch(each.name)]
    return [job.output] if job.output else []


def _check_sources(sources: Sequence[Path], replaced: Sequence[Path]) -> None:
    """Refuse to replace an input, a Zarr store that holds one, or a part of an input's store."""
    read = {identity(path) for path in sources}
    holders = {identity(store): path for path in set(sources) for store in _stores_around(path)}
    for path in replaced:
        stores = _stores_around(path) if path.exists() and not by_suffix(path) else ()
        if identity(path) in read:
            fault = "is an input"
        elif identity(path) in holders:
            fault = f"holds the input {holders[identity(path)]}"
        elif read & {*map(identity, stores)}:
            fault = "is a part of an input"
        else:
            continue
        raise OptionError(f"{path} {fault}, and would be overwritten; {_REMEDY}")


def _check_sidecars(sources: Sequence[Path], replaced: Sequence[Path]) -> None:
    """Refuse to replace an input's sidecar. Only a file that is no picture can be one."""
    odd = {identity(path): path for path in replaced if not by_suffix(path) and path.is_file()}
    for source in set(sources) if odd else ():
        for path in filter(None, map(odd.get, map(identity, sidecars.beside(source)))):
            fault = f"belongs to the input {source}"
            raise OptionError(f"{path} {fault}, and would be overwritten; {_REMEDY}")


def _stores_around(path: Path) -> Iterator[Path]:
    return filter(is_store, Path(os.path.realpath(path)).parents)


def _beside_its_picture(store: Path) -> list[str]:
    """What a Zarr store holds that is neither its one picture, at any resolution, nor metadata."""
    described = _json(store / "zarr.json")
    names = sorted(entry.name for entry in store.iterdir())
    names = [name for name in names if name != "zarr.json" and not name.startswith(".")]
    if described.get("node_type") == "array" or (store / ".zarray").exists():
        return [name for name in names if not re.fullmatch(r"c|(c\.)?[\d.]+", name)]
    attributes = described.get("attributes") or _json(store / ".zattrs")
    try:
        image = attributes.get("ome", attributes)["multiscales"][0]
        levels = {dataset["path"].split("/")[0] for dataset in image["datasets"]}
    except (LookupError, TypeError, AttributeError):
        levels = set()
    labels = store / "labels"
    copies = _json(labels / "zarr.json").get("attributes") or _json(labels / ".zattrs")
    if {entry.name for entry in labels.glob("*/")} == set(copies.get("copied_by_dctv", [""])):
        names.remove("labels")
    return [name for name in names if name not in levels or _beside_its_picture(store / name)]


def _json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
