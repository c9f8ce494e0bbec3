"""Tell when `deblur` has changed nothing, so that the file is copied and not encoded again."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from dctv_cli.formats.catalogue import split_name
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.reports.records import Outcome
from dctv_cli.layout import Source

# Options that change what is written, even if no value changes.
_REWRITING = {"axes", "spacing", "nodata", "mask", "keep_missing"}
_SPELLINGS = {"jpeg": "jpg", "tiff": "tif", "heif": "heic"}


def is_left_alone(
    job: Job, pictures: Sequence[Picture], made: Mapping[int, tuple[Picture, Outcome]]
) -> bool:
    """Whether no blur was found in any series, and the input is all that the output would be."""
    io, source = job.io, job.subject
    if io.quality is not None or io.series is not None or io.depth or _REWRITING & {*job.options}:
        return False
    if not (job.output and source.is_file() and _is_packed_alike(source, job.output)):
        return False
    return job.task.name == "deblur" and all(
        np.size(outcome.psf) == 1 and _are_equal(pictures[series].values, output.values)
        for series, (output, outcome) in made.items()
    )


def _is_packed_alike(source: Path, output: Path) -> bool:
    """Whether the suffixes ask for the same variant of a format, as .nii and .nii.gz do not."""
    suffixes = (split_name(path)[1].lower().lstrip(".") for path in (source, output))
    return len({_SPELLINGS.get(each, each) for each in suffixes} - {""}) <= 1


def _are_equal(before: Source, after: Source) -> bool:
    if (before.shape, before.dtype) != (after.shape, after.dtype):
        return False
    # In strips, since either may be on disk.
    strips = (slice(start, start + 64) for start in range(0, before.shape[0], 64))
    return all(np.array_equal(before[strip], after[strip]) for strip in strips)
