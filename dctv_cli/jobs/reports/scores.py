"""Compare two pictures from files, which may differ in depth and in the order of their axes."""

from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.estimates import metrics
from dctv_cli.formats import values
from dctv_cli.formats.maps import depth_ratio
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.running.auxiliary import Columns
from dctv_cli.jobs.running.loading import arranged_like
from dctv_cli.layout import Layout, guess_axes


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
    factor = depth_ratio(reference, picture) if all(each.is_identity for each in lines) else 1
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
