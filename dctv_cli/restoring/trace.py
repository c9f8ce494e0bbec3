"""What a restoration made of its data: the residual, and the samples that it took for missing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.estimates.defects.impulses import salt_and_pepper
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout, Planes, Source, slabs, whole
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.observing.observation import Crop, Frame, Observation
from dctv_cli.problems.problem import FrameProblem


@dataclass(frozen=True, eq=False)
class Trace:
    given: Observation  # the data, with the forward model of the result
    solved: Observation  # after its task has marked specks, filled holes or merged views
    problems: Sequence[FrameProblem]  # of each frame
    channel_axis: int = -1  # where the caller has the channels, if they are last here

    @property
    def layout(self) -> Layout:
        """That of the residual: the input's without alpha, with several views along a first T."""
        layout, views = self.given.layout, len(self.given.views)
        layout = layout.resized(layout.space, self.given.stored_channels)
        return Layout("T" + layout.axes, (views, *layout.shape)) if views > 1 else layout

    def residual(self, values: Array) -> Array:
        residual = np.empty(self.layout.shape, self.given.result_dtype)
        self.write_residual(np.moveaxis(values, self.channel_axis, -1), residual)
        return np.moveaxis(residual, -1, self.channel_axis) if "C" in self.layout.axes else residual

    def write_residual(self, values: Source, into: Source) -> None:
        """Write the data less their prediction from the result, and 0 where they are missing."""
        given, layout = self.given, self.layout
        for frame, problem, window in self._windows():
            forward = given.forward if len(given.views) > 1 else problem.forward
            crop = frame.take([[run] for run in window])
            result = Planes(values, given.result, frame.index, slice(given.channels))
            predicted = _predicted(result, window, forward, given)
            with np.errstate(invalid="ignore", over="ignore"):  # a marker may be any number
                rest = crop.views - predicted * (1 if crop.gain is None else crop.gain)
            rest = rest if crop.usable is None else np.where(crop.usable, rest, 0)
            for number, own in enumerate(rest.sum(1, keepdims=True) if forward.channels else rest):
                index = (number, *frame.index) if len(rest) > 1 else frame.index
                Planes(into, layout, index, slice(None)).write(window, own)

    def missing(self) -> Array:
        """The samples of the input that no view supplied, or that were faulty in any."""
        layout = self.given.layout
        layout = layout.resized(layout.space, self.given.stored_channels)
        marks = np.zeros(layout.shape, bool)
        for frame, problem, window in self._windows():
            runs = [[run] for run in window]
            own = _unknown(frame.take(runs), frame.observation.forward, problem)
            if self.solved.layout.space == layout.space:
                solved = self.solved.frame(frame.index)
                own = own | _unknown(solved.take(runs), solved.observation.forward, problem)
            Planes(marks, layout, frame.index, slice(None)).write(window, own)
        return marks

    def _windows(self) -> Iterator[tuple[Frame, FrameProblem, list[slice]]]:
        given = self.given
        space, per_pixel = given.layout.space, len(given.views) * np.prod(given.forward.factors)
        is_whole = given.graph or given.forward.boundary == "periodic"
        pieces = [whole(space)] if is_whole else slabs(space, 4 * given.channels * int(per_pixel))
        for frame, problem in zip(given.frames, self.problems, strict=True):
            for runs in pieces:
                yield frame, problem, [run for (run,) in runs]


def _predicted(
    result: Planes, window: Sequence[slice], forward: ForwardModel, given: Observation
) -> Array:
    """The samples of a window as [view, channel, *sensor], without any gain."""
    space = given.layout.space
    wider = [
        slice(max(run.start - reach, 0), min(run.stop + reach, length))
        for run, reach, length in zip(window, forward.psf_shape.tolist(), space, strict=True)
    ]
    starts = forward.in_result([run.start for run in wider], space)
    stops = forward.in_result([run.stop for run in wider], space)
    planes = result.read([[slice(*ends)] for ends in zip(starts, stops, strict=True)])
    planes = planes.astype(given.result_dtype, "C")
    if (is_marker := ~np.isfinite(planes) | (planes == given.nodata)).any():
        planes = fill(np.where(is_marker, 0, planes), ~is_marker)
    samples = forward.predicted(planes, wider, space)
    inner = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, wider, strict=True))
    return samples[:, :, *inner]


def _unknown(crop: Crop, forward: ForwardModel, problem: FrameProblem) -> Array:
    known = np.broadcast_to(True if crop.known is None else crop.known, crop.views.shape)
    if (impulses := problem.measurements.impulses) and impulses.limits:
        views = problem.units.inward(crop.views)
        known = known & ~np.stack([salt_and_pepper(view, impulses.limits) for view in views])
    if forward.channels:
        return np.any([forward.holes(view) for view in known], axis=0)[None]
    return ~known.min(axis=0)
