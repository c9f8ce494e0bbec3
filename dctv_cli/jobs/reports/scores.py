"""Compare two pictures from files, which may differ in depth and in the order of their axes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.estimates import metrics
from dctv_cli.formats import values
from dctv_cli.formats.depth import white_of
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.running.auxiliary import Columns
from dctv_cli.jobs.running.loading import arranged_like
from dctv_cli.layout import Layout, Planes, Source, guess_axes, scattered


def scores(reference: Picture, picture: Picture, peak: Any) -> metrics.Metrics:
    """Score physical values where both have data. `peak` is in the reference's stored values."""
    reference, picture = _signals(reference, picture)
    layout, reference = layout_of(picture), arranged_like(reference, picture.axes)
    own = layout.fitting(tuple(reference.values.shape), "the reference")
    is_integer = reference.values.dtype.kind in "ui"
    ranged = reference.values if is_integer else values.decoded(reference)
    peak = float(peak or reference.white or metrics.peak_of(ranged, own))
    lines = values.calibrations(reference, picture)
    truth, tried = (
        values.decoded(each, line, least=np.float64)
        for each, line in zip((reference, picture), lines, strict=True)
    )
    factor = white_of(reference) / white_of(picture) if all(e.is_identity for e in lines) else 1
    if factor != 1:
        # Floats may run to 1 or to 255, and 12 bits may sit in 16: the sizes of the values tell.
        ratio = _size(truth, own) / _size(tried, layout)
        factor = min(1, factor, key=lambda candidate: abs(math.log(candidate / ratio)))
    step = float(np.abs(lines[0].slope[: own.channels - reference.alpha]).max())
    found = metrics.compare(truth, tried, layout, picture.alpha, peak * step, factor)
    return {**found, "peak": peak}


def layout_of(picture: Picture) -> Layout:
    shape = tuple(picture.values.shape)
    return Layout(picture.axes or guess_axes(shape), shape)


def _signals(reference: Picture, picture: Picture) -> tuple[Picture, Picture]:
    """Both pictures without a table's axis and flag columns, which no restoration changes."""
    typed = picture.native.get("table style")
    restored = tuple(map(str, typed.restored or ())) if typed else ()
    columns = Columns.of(picture, restored, picture.axes)
    if columns.channels is None or picture.values.ndim == 1:
        return reference, picture
    if tuple(reference.values.shape) == picture.values.shape:
        reference = replace(reference, values=np.asarray(reference.values)[:, columns.channels])
    return reference, replace(columns.signals, axes="XC")


def _size(source: Source, layout: Layout) -> float:
    runs = scattered(layout.space, 2**16, 32)
    sample = Planes(source, layout, layout.frames[0], slice(None)).read(runs)
    finite = sample[np.isfinite(sample)]
    return (float(np.abs(finite, dtype=float).mean()) if finite.size else 0.0) or 1.0
