"""Read a job's files, and let what they say about themselves fill in the settings."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError, flag, note
from dctv_cli.formats import access, values
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.maps import as_map
from dctv_cli.formats.picture import Picture
from dctv_cli.formats.reading import Reading
from dctv_cli.formats.tables.edges import read_graph
from dctv_cli.jobs import footprint
from dctv_cli.jobs.atomic import AtomicWrite
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.discovery import Matcher, is_folder
from dctv_cli.jobs.running.auxiliary import Columns, has_columns
from dctv_cli.jobs.running.psf_files import as_measured, voxel_of
from dctv_cli.jobs.stacks import reading as stacks
from dctv_cli.layout import Layout, Source, guess_axes
from dctv_cli.observing.observation import Observation
from dctv_cli.options.kinds import Shape
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.task import Task

_OTHER_AXES = {"T": "time", "C": "bands"}
_KEPT_IN_MEMORY = 160 * 2**20  # bytes of one array, however much memory there is


class Loader:
    def __init__(self, job: Job, scratch: AtomicWrite) -> None:
        self.job, self.scratch, io = job, scratch, job.io
        self.budget, self._order = job.budget, list(job.inputs)
        self._spools = (scratch.path(f"spool-{number}.npy") for number in itertools.count())
        self._reading = Reading(
            io.max_pixels, io.max_nodes, io.linear, io.columns, self._spool, job.suffix == "dng"
        )

    def read(self, path: Path) -> tuple[Format, Any]:
        """A file's format and content: a `Mesh`, or the `Picture`s that --series selects."""
        kind, content = access.read(path, self._reading)
        footprint.count_file(path, kind, content)
        series = self.job.io.series
        is_subject = path == self.job.subject
        if series is not None and not kind.is_mesh and (len(content) > 1 or is_subject):
            if series >= len(content):
                has = f"it has {len(content)}, counted from 0"
                raise InputError(f"--series {series} is asked for, but {has}")
            content = [replace(content[series], auxiliary=None)]
        return kind, content

    def picture(self, path: Path | str, role: str, series: int = 0) -> Picture:
        """Read a companion, such as a mask, for one series. One picture serves every series."""
        with named(role, self.job.name(Path(path))):
            if self.job.io.stack and is_folder(Path(path)):
                return stacks.stacked(self._namesakes(Path(path)), self._slice, self.array).volume
            kind, content = self.read(Path(path))
            if kind.is_mesh or kind.is_raw:
                raise InputError(f"a picture is needed here, not {kind.title}")
            return content[min(series, len(content) - 1)]

    def stack(self) -> stacks.Stack:
        self._order, step = stacks.in_order(self.job.inputs)
        stack = stacks.stacked(self._order, self._slice, self.array, step)
        self._reading.check(stack.volume.values.shape, streamed=True, claim="the volume is")
        return stack

    def _slice(self, path: Path) -> tuple[Format, Picture]:
        with named("the slice", self.job.name(path)):
            kind, content = self.read(path)
            if kind.is_mesh or kind.is_raw or kind.is_table:
                raise InputError(f"a picture is needed here, not {kind.title}")
            return kind, content[0]

    def _namesakes(self, folder: Path) -> list[Path]:
        """A companion's file for each slice."""
        match = Matcher()
        found = {path: match(folder, Path(path.name)) for path in self._order}
        for path in (each for each, own in found.items() if own is None):
            raise InputError(f"it has no single file named like {path.name}")
        return [each for each in found.values() if each]

    def task_for(self, picture: Picture) -> Task:
        task = self.job.task
        return (task.without_mosaic() or task) if picture.is_raw and not picture.pattern else task

    def settings(self, picture: Picture, series: int = 0) -> Settings:
        task, options = self.task_for(picture), dict(self.job.options)
        if task.merges and len(self.job.inputs) == 1:  # its time axis has become the views
            options.pop("axes", None)
        if picture.is_raw and picture.pattern:
            if options.setdefault("pattern", picture.pattern).upper() != picture.pattern:
                raise InputError(f"its pattern is {picture.pattern}; leave out --pattern")
            options = dict(task.for_raw(options))
        elif self.job.io.linear and not picture.is_raw:
            raise OptionError("--linear needs a RAW file")
        elif picture.pattern and task.makes_colour:
            options.setdefault("pattern", picture.pattern)
        s = task.settle(options)
        s = replace(s, **_from_file(picture, task, s))
        if task.writes and "axes" not in self.job.options and s.graph_name != "custom":
            _tell_of_guess(picture)
        changes: dict[str, Any] = {"psf": tuple(map(self._psf, s.psf))}
        for name in ("mask", "gain", "sigma_map", "guide", "node_weights", "prior_image"):
            if isinstance(path := getattr(s, name), str) and (name, path) != ("mask", "alpha"):
                companion = self.picture(path, flag(name), series)
                changes[name] = as_map(name, arranged_like(companion, s.axes), picture)
        if s.graph_name == "custom":
            shape = picture.values.shape
            in_rows = len(shape) == 2 and picture.axes is None and not s.axes
            with named("--graph", s.graph), access.explained("graph"):
                space = shape[:1] if in_rows else Layout(s.axes or guess_axes(shape), shape).space
                changes["graph"] = read_graph(Path(s.graph), self._reading, space)
        return replace(s, reference=None, **changes)

    def marked(self, picture: Picture, converted: bool = False) -> Picture:
        """The picture with the no-data marker of `--nodata`, which wins over the file's.

        A picture that is neither marked nor `converted` is unchanged: `Observation` finds its gaps.
        """
        if "nodata" not in self.job.options or not (converted or picture.marks_missing):
            return picture
        given = self.job.task.settle(self.job.options).nodata
        return picture if given is None else replace(picture, nodata=given)

    def check_result(self, observation: Observation, streamed: bool) -> None:
        """Refuse an enlarged result beyond --max-pixels, the same limit as for an input."""
        if observation.result.space != observation.layout.space:
            self._reading.check(observation.result.shape, streamed, "the result would be")

    def shared(self, source: Source) -> Source:
        """The source in a form that a cluster's workers can read by slices."""
        if isinstance(source, values.Decoded):
            stored, missing = map(self.shared, (source.picture.values, source.picture.missing))
            return replace(source, picture=replace(source.picture, values=stored, missing=missing))
        if not isinstance(source, np.ndarray):
            return source
        spooled = DiskArray.create(next(self._spools), source.shape, source.dtype)
        spooled[...] = source
        return spooled

    def array(self, shape: tuple[int, ...], dtype: Any) -> Source:
        """An empty array, on disk if it is large."""
        if path := self._spool(2 * math.prod(shape) * np.dtype(dtype).itemsize):
            return DiskArray.create(path, shape, np.dtype(dtype))
        return np.empty(shape, dtype)

    def _spool(self, size: int) -> Path | None:
        return next(self._spools) if size > min(self.budget / 8, _KEPT_IN_MEMORY) else None

    def _psf(self, spec: Any) -> Any:
        if isinstance(spec, Shape) and spec.source:
            return replace(spec, source=self._psf(spec.source))
        if not isinstance(spec, str):
            return spec
        picture = self.picture(spec, "--psf")
        if "column names" in picture.native:
            picture = Columns.of(picture, ()).signals
        return as_measured(picture)


@contextlib.contextmanager
def named(role: str, name: str) -> Iterator[None]:
    """Say which of a job's files an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{role} {name}: {error}") from error


def arranged_like(picture: Picture, axes: str | None) -> Picture:
    """The picture with its axes in the given order, if it has the same ones in another."""
    own = picture.axes
    if not (own and axes and own != axes and sorted(own) == sorted(set(axes))):
        return picture
    stored, missing = np.asarray(picture.values).transpose([*map(own.index, axes)]), picture.missing
    if missing is not None:
        order = map(own.replace("C", "").index, axes.replace("C", ""))
        missing = np.asarray(missing).transpose([*order])
    return replace(picture, values=stored, missing=missing, axes=axes)


def _tell_of_guess(picture: Picture) -> None:
    """Say so if an axis is taken for depth that the file does not name."""
    axes = picture.axes or guess_axes(tuple(picture.values.shape))
    if "Z" in axes and (picture.axes is None or picture.guesses_depth):
        meanings = {letter: word for letter, word in _OTHER_AXES.items() if letter not in axes}
        ways = [f"--axes {axes.replace('Z', k)} if it is {v}" for k, v in meanings.items()]
        advice = f"; give {', or '.join(ways)}" if ways else ""
        note(f"its axes are taken as {axes}, with Z as depth{advice}")


def _from_file(picture: Picture, task: Task, s: Settings) -> dict[str, Any]:
    """The settings that the file supplies, where no option gives them."""
    found: dict[str, Any] = {}
    if picture.marks_missing and s.nodata is None:
        # Each view has a marker of its own, which `values.decoded` turns to NaN like a mask.
        found["nodata"] = math.nan if task.merges or picture.nodata is None else picture.nodata
        found["keep_missing"] = not task.fills_holes
    found["least_sigma"], found["white"] = picture.loss, picture.saturation or picture.white
    found["noise_level"] = None if task.merges else picture.noise_level
    found["quantisation"] = None if task.merges else picture.quantisation
    if s.axes is None and has_columns(picture) and s.graph_name != "custom":
        found["axes"] = "XC"
    if s.axes not in (None, picture.axes) or picture.axes is None:
        return found
    if "OME metadata" in picture.native:
        from dctv_cli.formats.pictures.tiff.instrument import optics

        found["optics"] = optics(picture.native["OME metadata"])
    found["voxel"] = voxel_of(picture)
    found |= {"axes": picture.axes, "alpha": s.alpha or picture.alpha}
    space = [axis for axis in picture.axes if axis in "ZYX"]
    sizes = tuple(picture.spacing.get(axis, 0) for axis in space)
    if not s.spacing and all(0 < size < math.inf for size in sizes) and len(set(sizes)) > 1:
        found["spacing"] = sizes
    if s.color is None and s.luma_weight is None and not task.makes_colour:
        found["color"] = "lumachroma" if picture.colour == "rgb" else "separate"
    return found
