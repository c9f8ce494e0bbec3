"""Convert between PSFs and the pictures that files hold."""

from pathlib import Path

import numpy as np

from dctv_cli.formats.catalogue import by_suffix
from dctv_cli.formats.conversion import check_shape
from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.picture import Array, Picture
from dctv_cli.formats.values import physical
from dctv_cli.tasks.psfs.choice import stacked
from dctv_cli.tasks.psfs.measured import Measured


def voxel_of(picture: Picture) -> tuple[float, ...] | None:
    """The voxel size in µm, if the file gives it along every axis."""
    microns = lengths.ratio(picture.unit, "µm") or 0
    sizes = [microns * picture.spacing.get(axis, 0) for axis in picture.axes or "" if axis in "ZYX"]
    return tuple(sizes) if sizes and min(sizes) > 0 else None


def as_measured(picture: Picture) -> Measured | Array:
    values, axes = np.asarray(physical(picture, fill=0.0), np.float64), picture.axes
    if axes is None:
        return values
    order = sorted(range(len(axes)), key=lambda at: {"T": 0, "C": 1}.get(axes[at], 2))
    space = [n for axis, n in zip(axes, values.shape, strict=True) if axis in "ZYX"]
    values = values.transpose(order).reshape(picture.length("T"), picture.length("C"), *space)
    channels = picture.length("C") - picture.alpha
    return Measured(values[:, :channels], voxel_of(picture), picture.colour == "rgb")


def as_picture(psf: Array | list[Array], like: Picture, path: Path) -> Picture:
    """The PSF as a picture for `path`, with views along time and the voxel size of `like`."""
    space = "".join(axis for axis in like.axes or "" if axis in "ZYX")
    values = stacked(psf) if isinstance(psf, list) else psf
    axes = ("T" if isinstance(psf, list) else "C") * (values.ndim > len(space)) + space
    if "Z" in axes and values.shape[axes.index("Z")] == 1:
        values, axes = values.squeeze(axes.index("Z")), axes.replace("Z", "")
    target = by_suffix(path)
    assert target
    capacity = target.module.CAPACITY
    if capacity.dtypes and "float32" not in capacity.dtypes:
        dtype = np.uint16 if "uint16" in capacity.dtypes else np.uint8
        values = np.rint(values.clip(0) * np.iinfo(dtype).max / values.max()).astype(dtype)
    else:
        values = values.astype(np.float32)
    spacing = {axis: like.spacing[axis] for axis in axes if axis in like.spacing}
    placed = {"spacing": spacing, "unit": like.unit} if "spacing" in capacity.keeps else {}
    picture = Picture(values, axes, "other" if "C" in axes else "grey", **placed)  # type: ignore[arg-type]
    check_shape(picture, target)
    return picture
