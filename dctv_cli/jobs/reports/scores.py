"""Compare two pictures from files, which may differ in depth and in the order of their axes."""

import math
from typing import Any

import numpy as np

from dctv_cli.estimates import metrics
from dctv_cli.formats.depth import white_of
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.running.loading import arranged_like
from dctv_cli.layout import Layout, Planes, guess_axes, scattered


def scores(reference: Picture, picture: Picture, peak: Any) -> metrics.Metrics:
    layout, reference = layout_of(picture), arranged_like(reference, picture.axes)
    own = layout.fitting(tuple(reference.values.shape), "the reference")
    peak = float(peak or reference.white or metrics.peak_of(reference.values, own))
    factor = white_of(reference) / white_of(picture)
    if factor != 1:
        # Floats may run to 1 or to 255, and 12 bits may sit in 16: the sizes of the values tell.
        ratio = _size(reference, own) / _size(picture, layout)
        factor = min(1, factor, key=lambda candidate: abs(math.log(candidate / ratio)))
    return {
        **metrics.compare(reference.values, picture.values, layout, picture.alpha, peak, factor),
        "peak": peak,
    }


def layout_of(picture: Picture) -> Layout:
    shape = tuple(picture.values.shape)
    return Layout(picture.axes or guess_axes(shape), shape)


def _size(picture: Picture, layout: Layout) -> float:
    sample = Planes(picture.values, layout, layout.frames[0], slice(None)).read(
        scattered(layout.space, 2**16, 32)
    )
    finite = sample[np.isfinite(sample)]
    return (float(np.abs(finite, dtype=float).mean()) if finite.size else 0.0) or 1.0
