"""Update a picture's metadata when it is turned upright, zoomed or given another depth."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dctv_cli.formats.metadata import exif, lengths, xmp
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom
from dctv_cli.formats.picture import Array, Picture


def upright(picture: Picture, orientation: int | None = None) -> Picture:
    """Turn a picture upright, by `orientation` if that is given, and else by its EXIF."""
    block = picture.exif.removeprefix(exif.PREFIX) if picture.exif else None
    orientation = orientation or (exif.orientation(block) if block else 1)
    if orientation not in range(2, 9):
        orientation = 1
    axes, sideways = picture.axes or "YX", orientation > 4
    values, missing, lost = picture.values, picture.missing, []
    if orientation > 1:
        values = turned(np.asarray(values), orientation, axes.index("Y"), axes.index("X"))
        if missing is not None:
            y, x = map(axes.replace("C", "").index, "YX")
            missing = turned(np.asarray(missing), orientation, y, x)
        lost = [name for name, each in picture.native.items() if getattr(each, "placed", False)]
    swapped = {"Y": "X", "X": "Y"} if sideways else {}
    size = picture.length("X"), picture.length("Y")
    return replace(
        picture,
        values=values,
        missing=missing,
        exif=block and exif.upright(block, orientation, size),
        xmp=picture.xmp and xmp.upright(picture.xmp, orientation),
        dpi=picture.dpi[::-1] if picture.dpi and sideways else picture.dpi,
        spacing={swapped.get(axis, axis): step for axis, step in picture.spacing.items()},
        native={name: each for name, each in picture.native.items() if name not in lost},
        left_out=(*picture.left_out, *(f"the {name} of the unturned picture" for name in lost)),
    )


def turned(values: Array, orientation: int, y: int = 0, x: int = 1) -> Array:
    if orientation > 4:
        values = values.swapaxes(y, x)
    flips = [(), (x,), (y, x), (y,)][(orientation - 1) % 4]
    return np.ascontiguousarray(np.flip(values, flips) if flips else values)


def zoomed(picture: Picture, zoom: Zoom) -> Picture:
    if not zoom:
        return picture
    return replace(
        _with_blocks(picture, lambda block: block.zoomed(zoom)),
        exif=picture.exif and exif.zoomed(picture.exif, zoom),
        xmp=picture.xmp and xmp.zoomed(picture.xmp, zoom),
        dpi=picture.dpi and (picture.dpi[0] * zoom.x, picture.dpi[1] * zoom.y),
        spacing={axis: step / zoom.factor(axis) for axis, step in picture.spacing.items()},
    )


def respaced(picture: Picture, sizes: dict[str, float], in_microns: bool) -> Picture:
    """Give a picture the voxel size of `--spacing`, by axis.

    Sizes are in µm. For a scanner's file in mm or m they are in that unit, unless `in_microns`.
    """
    per_micron = lengths.ratio("µm", picture.unit)
    unit = picture.unit if per_micron and picture.unit else "µm"
    if per_micron and (in_microns or lengths.symbol(unit) not in ("mm", "m")):
        sizes = {axis: float(f"{size * per_micron:.12g}") for axis, size in sizes.items()}
    changed = _with_blocks(picture, lambda block: block.respaced(sizes, unit))
    return replace(changed, spacing=sizes, unit=unit)


def rescaled(picture: Picture, change: Rescaling) -> Picture:
    return _with_blocks(picture, lambda block: block.rescaled(change)) if change else picture


def sized(picture: Picture) -> Picture:
    """Write a picture's width and height into its EXIF and XMP, where those repeat them."""
    size = picture.length("X"), picture.length("Y")
    picture = replace(picture, exif=picture.exif and exif.sized(picture.exif, *size))
    return replace(picture, xmp=picture.xmp and xmp.sized(picture.xmp, *size))


def _with_blocks(picture: Picture, change: Callable[[Block], Block]) -> Picture:
    native = {
        name: change(each) if isinstance(each, Block) else each
        for name, each in picture.native.items()
    }
    return replace(picture, native=native)
