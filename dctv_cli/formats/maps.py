"""Convert a picture to a mask or a map: of gains, noise levels, a guide, weights or a prior."""

import math

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats import values
from dctv_cli.formats.depth import white_of
from dctv_cli.formats.picture import Picture
from dctv_cli.layout import Layout, Source


def as_map(name: str, picture: Picture, subject: Picture) -> Source:
    """The values of a mask or a map that goes with the picture `subject`."""
    if name == "mask":
        return _as_mask(picture)
    line, is_bare = values.calibration(picture), values.declared_calibration(picture) is None
    is_integer = picture.values.dtype.kind in "ui" and picture.axes
    if name in ("gain", "node_weights") and is_integer and line.is_identity:
        line = line._replace(slope=line.slope / white_of(picture))  # factors are shares of white
    if name == "prior_image":
        theirs, own = values.calibrations(subject, picture)
        is_physical = not (theirs.is_identity and own.is_identity)
        line = own.into(theirs) if is_physical else values.scaling(depth_ratio(subject, picture))
    if name == "sigma_map" and is_bare and (np.abs(values.calibration(subject).slope) != 1).any():
        warn("--sigma-map has no scale of its own, so it is taken to hold physical values")
    planes = values.decoded(picture, line, _neutral(name, picture))
    axes = picture.axes or ""
    if "C" in axes and (picture.colour != "other" or picture.alpha):
        colours = _channels(planes, axes)[: picture.length("C") - picture.alpha]
        is_grey = (colours == colours[0]).all()
        planes = colours[0] if is_grey else np.moveaxis(colours, 0, axes.index("C"))
    return _in_stored_units(planes, subject) if name == "sigma_map" else planes


def depth_ratio(wanted: Picture, picture: Picture) -> float:
    """The factor that brings a picture to the stored values of another of the same scene.

    Floats may run to 1 or to 255, and 12 bits may sit in 16: the sizes of the values tell.
    """
    if (factor := white_of(wanted) / white_of(picture)) == 1:
        return 1.0
    ratio = _size(wanted) / _size(picture)
    return min(1.0, factor, key=lambda candidate: abs(math.log(candidate / ratio)))


def _size(picture: Picture) -> float:
    found = values.sample(values.decoded(picture))
    return (float(np.abs(found).mean()) if found.size else 0.0) or 1.0


def _neutral(name: str, picture: Picture) -> float:
    """The value that replaces no data in a map: zero weight, the largest noise, or the median."""
    if not picture.marks_missing or name in ("gain", "node_weights"):
        return 0.0
    known = values.sample(values.physical(picture))
    return float(known.max() if name == "sigma_map" else np.median(known)) if known.size else 1.0


def _in_stored_units(sigmas: Source, subject: Picture) -> Source:
    """Convert physical standard deviations to the subject's stored units, band by band."""
    slopes = np.abs(values.calibration(subject).slope)
    if (slopes == 1).all():
        return sigmas
    if len(slopes) == 1:
        return values.decoded(Picture(sigmas, None), values.scaling(1 / slopes))
    layout = Layout(subject.axes or "", tuple(subject.values.shape))
    own = layout.fitting(tuple(sigmas.shape), "--sigma-map")
    if own.channels not in (1, len(slopes) - subject.alpha):
        raise InputError(f"--sigma-map has {own.channels} channels; give a grey picture")
    lacking = tuple(at for at, axis in enumerate(layout.axes) if axis not in own.axes)
    at, bands = layout.axes.index("C"), slopes[: len(slopes) - subject.alpha].astype(np.float32)
    scaled = np.moveaxis(np.expand_dims(np.asarray(sigmas), lacking), at, -1) / bands
    shape = layout.resized(layout.space, len(bands)).shape
    return np.broadcast_to(np.moveaxis(scaled, -1, at), shape)


def _as_mask(picture: Picture) -> Source:
    """Convert a picture to a mask. It may be painted in any colour, or in alpha alone."""
    marks, axes = values.nonzero(picture), picture.axes or ""
    if picture.loss:  # compression has left ripples around what was painted
        marks = np.asarray(marks)
        spread = int(marks.max()) - int(marks.min())
        cut = marks.min() + spread / 2 if spread > white_of(picture) / 8 else white_of(picture) / 2
        marks = marks > cut
    if "C" not in axes or (picture.colour == "other" and not picture.alpha):
        return marks
    channels = _channels(marks, axes)
    painted = (channels[: len(channels) - picture.alpha] != 0).any(axis=0)
    if not picture.alpha or channels[-1].min() == channels[-1].max():
        return painted
    return (channels[-1] != 0) & (painted if painted[channels[-1] != 0].any() else True)


def _channels(source: Source, axes: str) -> np.ndarray:
    return np.moveaxis(np.asarray(source), axes.index("C"), 0)
