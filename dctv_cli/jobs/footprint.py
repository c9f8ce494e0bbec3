"""The memory that a job's files take while they are read, held and written."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli import budget
from dctv_cli.formats.catalogue import BY_SUFFIX, Format, by_suffix
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.job import Job
from dctv_cli.options.declaration import Group
from dctv_cli.tasks.fuse import memory as fusing

# Measured peaks, in multiples of the array that is read or written whole.
_DECODING = {"png": 2, "pfm": 2, "raw": 3, "jpeg": 4, "bmp": 3, "pnm": 3, "gif": 12}
_ENCODING = {"png": 2, "pfm": 2, "jpeg": 2, "bmp": 2, "pnm": 2, "gif": 4}
_ENCODING |= {"jpeg 2000": 10, "webp": 14, "avif": 15}
_OTHER_CODECS = 6
_STREAMED = "tiff", "npy", "zarr"
_PER_SCORED, _SCORING = 90, 90 * 2**20  # bytes of scoring: for each sample, and at most
# Text goes through Python objects. Parsing takes a multiple of the file; printing, bytes a number.
_TEXTS, _PARSING, _PRINTING = ("csv", "obj", "off", "xyz"), 28, 80
_DEPTHS = {"8": 1, "16": 2, "float": 4, "unscaled": 4}
_DEMOSAICING = 310  # bytes a pixel, for a whole RAW view


def budgeted(job: Job) -> contextlib.AbstractContextManager[None]:
    """The job's budget, if its command takes --memory."""
    # On a cluster the default budget is half a thread's share; the other half covers the process.
    with_process = job.allowance is None or job.io.memory is not None
    size = job.budget if _has_budget(job) else None
    return budget.limited_to(size, job.io.jobs, with_process)


def count_file(path: Path, kind: Format, content: Any) -> None:
    """Count a file that was just read: a `Mesh` or a list of `Picture`s."""
    arrays = vars(content.surface).values() if kind.is_mesh else (each.values for each in content)
    size = sum(each.nbytes for each in arrays if isinstance(each, np.ndarray))
    decoding = _PARSING * path.stat().st_size if kind.name in _TEXTS else _decoding(kind, size)
    budget.expects(decoding, f"reading {kind.title} whole")


def foresee(job: Job, kind: Format, content: Any) -> None:
    """Count the input and the job's later files, so that the first warning covers them all."""
    if kind.is_mesh or not _has_budget(job):
        return
    budget.holds(sum(each.values.nbytes for each in content if isinstance(each.values, np.ndarray)))
    graph = Path(str(job.options.get("graph", "")))
    if graph.is_file() and graph.suffix.lower() not in (".npz", ".mtx"):
        budget.expects(_PARSING * graph.stat().st_size, "reading the graph")
    settings = job.task.settle(job.task.for_raw(job.options) if kind.is_raw else job.options)
    samples = sum(_result_samples(job, each) for each in content) * settings.factor**2
    own = 2 if kind.is_raw else content[0].values.dtype.itemsize
    _foresee_output(job, kind, samples, _DEPTHS.get(job.io.depth or "", own))
    if job.task.merges and kind.is_raw:
        pixels = math.prod(content[0].values.shape)
        budget.holds(12 * pixels)  # the first view, in colour
        budget.expects(fusing.burst(pixels, 3, len(job.inputs), settings), fusing.MERGING)
        budget.needs(_DEMOSAICING * pixels, "demosaicing each view whole")


def _has_budget(job: Job) -> bool:
    return Group.RESTORING in job.task.groups


def _foresee_output(job: Job, kind: Format, samples: float, itemsize: int) -> None:
    suffix = job.suffix or kind.written_as
    target = BY_SUFFIX[suffix] if suffix else kind
    if target.is_mesh:  # which is refused later
        return
    capacity = target.module.CAPACITY
    sizes = [np.dtype(name).itemsize for name in capacity.dtypes if name != "uint12"]
    size = samples * min(itemsize, max(sizes, default=itemsize))
    if not capacity.streamed:
        budget.holds(size)
        encoding = _ENCODING.get(target.name, _OTHER_CODECS) * size
        printing = _PRINTING * samples if target.is_table else 0
        budget.expects(max(encoding, printing), f"writing {target.title} whole")
    if reference := job.options.get("reference"):
        scoring = min(_PER_SCORED * samples, _SCORING)
        budget.expects(scoring, "--reference")
        # A lossy output is read back, to be scored as it was written.
        for each in (by_suffix(Path(reference)), target if capacity.lossy else None):
            if each and each.name not in _STREAMED:
                budget.expects(max(_decoding(each, size), size + scoring), "--reference")


def _decoding(kind: Format, size: float) -> float:
    return size if kind.name in _STREAMED else _DECODING.get(kind.name, _OTHER_CODECS) * size


def _result_samples(job: Job, picture: Picture) -> int:
    """The number of samples in a picture's result, before any enlargement."""
    samples = math.prod(picture.values.shape)
    if job.task.merges and len(job.inputs) == 1:  # its frames are the views
        axes = str(job.options.get("axes") or picture.axes or "").upper()
        return samples // max(replace(picture, axes=axes).length("T"), 1)
    return samples * (3 if job.task.makes_colour or picture.is_raw else 1)
