"""Carry an input's world file and projection to its output, and warn of other sidecars."""

import contextlib
from pathlib import Path

from dctv_cli.errors import warn
from dctv_cli.formats.catalogue import BY_SUFFIX, Format, split_name
from dctv_cli.formats.metadata import sidecars
from dctv_cli.formats.metadata.changes import Zoom
from dctv_cli.jobs.atomic import AtomicWrite
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.discovery import identity
from dctv_cli.jobs.planning.plan import companions

_TAKE_WORLD_FILES = "tiff", "png", "jpeg", "jpeg 2000", "gif", "bmp", "webp", "pnm"
_ORIENTATION, _LONGEST = 274, 2**20


def publish_sidecars(job: Job, kind: Format, output: Path, target: Format, zoom: Zoom) -> None:
    """Write the output's sidecars. Call it first, so the output never appears without them."""
    if kind.is_table:
        return
    found = sidecars.beside(job.subject)
    if kind.name == "tiff":  # its reader has taken in the mask
        found = [path for path in found if path.suffix.lower() != ".msk"]
    is_file = output not in job.names and (output.is_file() or not output.exists())
    can_follow = is_file and {kind.name, target.name} <= {*_TAKE_WORLD_FILES}
    worlds = [path for path in found if path in sidecars.world_names(job.subject)]
    projections = [path for path in found if path.suffix.lower() == ".prj"]
    left, written = [path for path in found if path not in (*worlds, *projections)], []
    # GDAL knows only .wld beside a PNM.
    world_name = sidecars.world_names(output)[-2 if target.name == "pnm" else 0]
    projection_name = output.with_name(split_name(output)[0] + ".prj")
    for paths, name in ((worlds, world_name), (projections, projection_name)):
        if not paths:
            continue
        content = _content(job.subject, kind, paths[0], zoom) if can_follow else None
        if content is not None and _published(content, name, job, output):
            written.append(name)
        else:
            left.append(paths[0])
    if left:
        warn(f"the output has no counterpart to {_listed(left)}, beside the input")
    if is_file and target.name in _TAKE_WORLD_FILES:
        _warn_of_older(output, written)


def _content(picture: Path, kind: Format, sidecar: Path, zoom: Zoom) -> bytes | None:
    """The content of the output's sidecar, or None if it cannot be derived."""
    with contextlib.suppress(OSError, ValueError):
        if sidecar.stat().st_size > _LONGEST:
            return None
        if sidecar.suffix.lower() == ".prj":
            return sidecar.read_bytes()
        if not _is_turned(picture, kind):
            return sidecars.zoomed_world(sidecar.read_bytes(), zoom)
    return None


def _is_turned(picture: Path, kind: Format) -> bool:
    """Whether reading has turned the picture upright. Its world file places the stored pixels."""
    if kind.name == "tiff":
        import tifffile

        with tifffile.TiffFile(picture) as file:
            return file.pages.first.tags.valueof(_ORIENTATION) in range(2, 9)
    from PIL import Image

    with contextlib.suppress(Exception), Image.open(picture) as image:
        return image.getexif().get(_ORIENTATION) in range(2, 9)
    return False


def _published(content: bytes, path: Path, job: Job, output: Path) -> bool:
    """Write a sidecar, unless it would replace a folder or another picture's."""
    if path.exists():
        if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            return True
        if not path.is_file() or identity(path) in _of_others(job, output):
            return False
    with AtomicWrite(path) as scratch:
        scratch.publish_bytes(content, path)
    return True


def _of_others(job: Job, output: Path) -> set[object]:
    """The sidecars of the job's inputs, and of pictures that differ from the output in suffix."""
    stem = split_name(output)[0]
    suffixes = [*BY_SUFFIX, *map(str.upper, BY_SUFFIX)]
    namesakes = (output.with_name(f"{stem}.{suffix}") for suffix in suffixes)
    others = [path for path in namesakes if path.exists() and identity(path) != identity(output)]
    pictures = (*job.inputs, *companions(job.options), *others)
    return {identity(path) for picture in pictures for path in (picture, *sidecars.beside(picture))}


def _warn_of_older(output: Path, written: list[Path]) -> None:
    ours = {*map(identity, written)}
    if older := [path for path in sidecars.beside(output) if identity(path) not in ours]:
        warn(f"{_listed(older)} beside the output was there before, and may not be true of it")


def _listed(paths: list[Path]) -> str:
    return ", ".join(path.name for path in paths)
