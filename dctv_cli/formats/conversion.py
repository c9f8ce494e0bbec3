"""Make a picture fit a format: refuse what cannot, convert what must, and say what is lost."""

import io
from dataclasses import replace

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats import nodata
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.depth import Depth, white_of
from dctv_cli.formats.metadata import updating, xmp
from dctv_cli.formats.metadata.thumbnails import without_thumbnails
from dctv_cli.formats.picture import Array, Picture
from dctv_cli.formats.values import calibration

_METADATA = {
    "icc": "the ICC profile",
    "exif": "the EXIF data",
    "xmp": "the XMP data",
    "iptc": "the IPTC data",
    "comment": "the comment",
    "dpi": "the resolution",
    "spacing": "the voxel size",
    "durations": "the frames' timing",
}
_UNREMARKABLE = ("TIFF layout", "Zarr layout", "table style", "coded depth")


def check_shape(picture: Picture, target: Format) -> None:
    """Only the shape is looked at, so that this can come before any work."""
    capacity, remedy = target.module.CAPACITY, "write .tif or .npy"
    for axis, name in {"Z": "slices", "T": "frames"}.items():
        if picture.length(axis) > 1 and axis not in capacity.axes:
            raise InputError(
                f"{target.title} cannot hold its {picture.length(axis)} {name}; {remedy}"
            )
    channels = picture.length("C") - picture.alpha
    if (
        capacity.colours
        and "other" not in capacity.colours
        and channels not in (1, 3)
        and picture.colour != "cmyk"
        and picture.length("C") not in (2, 4)
    ):
        raise InputError(f"{target.title} cannot hold its {channels} channels; {remedy}")
    if target.is_table and min(map(picture.length, "YXC")) > 1:
        raise InputError(f"a table cannot hold a picture in colour; {remedy}")
    if max(picture.length("Y"), picture.length("X")) > capacity.longest:
        raise InputError(
            f"{target.title} cannot hold a side of over {capacity.longest} pixels; {remedy}"
        )


def fit(picture: Picture, target: Format) -> Picture:
    capacity, picture = target.module.CAPACITY, _true_of_itself(picture)
    lost = [
        words
        for name, words in _METADATA.items()
        if getattr(picture, name) and name not in capacity.keeps
    ]
    lost += [
        f"the {name}" for name in picture.native if name not in (*capacity.keeps, *_UNREMARKABLE)
    ]
    if nodata.is_lost(picture, target):
        lost.append("the no-data marker" if picture.missing is None else "the no-data mask")
    native = {name: each for name, each in picture.native.items() if name in capacity.keeps}
    written = calibration(replace(picture, native=native))
    if written.is_identity and not calibration(picture).is_identity:
        lost.append("the scale and offset, so it holds stored values and not physical ones")
    if capacity.colours:
        picture = _interleaved(picture, holds_bands="other" in capacity.colours)
        if picture.premultiplied:
            picture = _straightened(picture)
        if picture.alpha and "alpha" not in capacity.keeps:
            lost.append("the alpha channel")
            picture = replace(picture, values=picture.values[..., :-1], alpha=False)
        if picture.colour not in capacity.colours:
            warn(f"{target.title} cannot hold {picture.colour.upper()}, so it is converted to RGB")
            picture = _as_rgb(picture)
        if picture.length("C") == 1:
            picture = replace(
                picture, values=picture.values[..., 0], axes=(picture.axes or "")[:-1]
            )
    if lost:
        warn(f"{target.title} has no place for {', '.join(lost)}")
    return picture


def _true_of_itself(picture: Picture) -> Picture:
    """Without previews, which show the input, and without claims to what was stored beside it."""
    packet, claimed = xmp.without_claims(picture.xmp) if picture.xmp else (None, [])
    if left_out := dict.fromkeys([*picture.left_out, *claimed]):
        warn(f"the output lacks {', and '.join(left_out)}")
    exif = picture.exif and without_thumbnails(picture.exif)
    return updating.sized(replace(picture, exif=exif, xmp=packet))


def _interleaved(picture: Picture, holds_bands: bool) -> Picture:
    """As (frames, rows, columns, channels), without the frames if there is only one."""
    axes = picture.axes or ""
    order = sorted(range(len(axes)), key=lambda at: "TZYXC".index(axes[at]))
    ours = "TYXC" if picture.length("T") > 1 else "YXC"
    values = (
        np.asarray(picture.values).transpose(order).reshape([picture.length(axis) for axis in ours])
    )
    are_bands = holds_bands and values.shape[-1] - picture.alpha not in (1, 3)
    if picture.colour != "other" or are_bands:
        return replace(picture, values=values, axes=ours)
    channels = values.shape[-1]
    return replace(
        picture,
        values=values,
        axes=ours,
        colour="grey" if channels < 3 else "rgb",
        alpha=channels in (2, 4),
    )


def _straightened(picture: Picture) -> Picture:
    values = picture.values.astype(np.float32)
    values[..., :-1] *= white_of(picture) / np.where(values[..., -1:] > 0, values[..., -1:], np.inf)
    return replace(
        picture, values=Depth(picture.values.dtype, picture.white)(values), premultiplied=False
    )


def _as_rgb(picture: Picture) -> Picture:
    white, colours = white_of(picture), picture.length("C") - picture.alpha
    fractions = picture.values[..., :colours] / np.float32(white)
    if picture.colour == "lab":
        from skimage.color import lab2rgb

        rgb = lab2rgb(fractions * [100, 255, 255] - [0, 128, 128])
    else:
        rgb = _printed(fractions, picture.icc)
    values = np.concatenate([rgb * white, picture.values[..., colours:]], axis=-1)
    return replace(
        picture, values=Depth(picture.values.dtype, picture.white)(values), colour="rgb", icc=None
    )


def _printed(inks: Array, icc: bytes | None) -> Array:
    """How CMYK looks: by its profile if it has one."""
    if not icc:
        return (1 - inks[..., :3]) * (1 - inks[..., 3:])
    from PIL import Image, ImageCms

    strip = Image.frombytes(
        "CMYK", (inks.size // 4, 1), Depth(np.dtype(np.uint8))(255 * inks).tobytes()
    )
    seen = ImageCms.profileToProfile(
        strip,
        ImageCms.getOpenProfile(io.BytesIO(icc)),
        ImageCms.createProfile("sRGB"),
        outputMode="RGB",
    )
    return np.asarray(seen).reshape(*inks.shape[:-1], 3) / 255
