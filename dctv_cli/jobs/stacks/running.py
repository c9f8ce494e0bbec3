"""Restore a stack of files as one volume."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats import values
from dctv_cli.formats.catalogue import BY_SUFFIX, FORMATS, Format
from dctv_cli.formats.metadata.changes import Zoom
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs import footprint
from dctv_cli.jobs.provenance.history import history
from dctv_cli.jobs.reports.records import Outcome
from dctv_cli.jobs.running import extras, pictures
from dctv_cli.jobs.running.loading import Loader
from dctv_cli.jobs.running.sink import Sink
from dctv_cli.jobs.stacks.reading import Stack, into_first
from dctv_cli.layout import Layout


def stack_files(loader: Loader, cluster: Any) -> Outcome:
    job, stack = loader.job, loader.stack()
    kind = next(iter(stack.slices.values()))[0]
    if job.slices:
        outcome = _into_slices(loader, stack, cluster)
    elif job.suffix and BY_SUFFIX[job.suffix] == kind == FORMATS["dicom"]:
        raise InputError("one such DICOM file holds one slice; write a folder, .nii or .tif")
    else:
        footprint.foresee(job, kind, [stack.volume])
        outcome = pictures.restore_file(loader, kind, [stack.volume], cluster)
    outcome.record["slices"] = [job.name(path) for path in stack.slices]
    return outcome


def _into_slices(loader: Loader, stack: Stack, cluster: Any) -> Outcome:
    """Restore the volume unrounded, then write each slice in its own file's type and scale."""
    job, volume, in_floats = loader.job, stack.volume, copy.copy(loader)
    depth = "unscaled" if volume.values.dtype.itemsize <= 2 else None
    in_floats.job = replace(job, io=replace(job.io, depth=depth))
    settings = loader.settings(volume)
    output, outcome, zoom = pictures.restored(
        in_floats, volume, 0, settings, FORMATS["npy"], cluster
    )
    if "reference" in job.options:
        like = replace(output, white=volume.white)
        outcome.record |= pictures.scored(loader, volume, like, 0)
    restored, drafts = values.decoded(output), {}
    for number, (path, (kind, own)) in enumerate(stack.slices.items()):
        name, suffix = job.slices[path]
        target = BY_SUFFIX[suffix] if suffix else kind
        line = into_first(volume, own)
        plane = np.asarray(restored[number,]) * line.slope.astype("f4") + line.intercept.astype(
            "f4"
        )
        picture = _converted(plane, own, target, job.io.depth, zoom, settings.keep_missing)
        picture = pictures.with_history(picture, job, outcome)
        draft = pictures.write(loader, [picture], target, name)
        drafts[name] = draft.rename(draft.with_name(f"slice-{number}"))
    extras.save(loader, [outcome.extras], history(job, outcome.record))
    for name, draft in drafts.items():
        loader.scratch.publish(draft, name)
    return replace(outcome, extras={})


def _converted(
    plane: Any, own: Picture, target: Format, depth: str | None, zoom: Zoom, keeps_missing: bool
) -> Picture:
    layout = Layout(own.axes or "", plane.shape)
    marking: dict[str, Any] = {} if keeps_missing else {"nodata": None}
    sink = Sink.following(own, layout, target, depth, zoom, **marking)
    return replace(sink.picture, values=sink.converted(plane))
