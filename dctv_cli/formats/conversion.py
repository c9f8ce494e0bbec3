"""Make a picture fit a format: refuse what cannot, convert what must, and say what is lost."""

import io
from dataclasses import replace

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats import nodata
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.depth import Depth, white_of
from dctv_cli.formats.metadata import history, updating, xmp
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
_DROPPED_SILENTLY = ("TIFF layout", "Zarr layout", "table style", "coded depth")


def check_shape(picture: Picture, target: Format) -> None:
    """Refuse a shape that the format cannot hold. Reads no pixels, so it can precede any work."""
    capacity = target.module.CAPACITY

    def refusal(what: str) -> InputError:
        return InputError(f"{target.title} cannot hold {what}; write .tif or .npy")

    for axis, name in {"Z": "slices", "T": "frames"}.items():
        if picture.length(axis) > 1 and axis not in capacity.axes:
            raise refusal(f"its {picture.length(axis)} {name}")
    channels = picture.length("C") - picture.alpha
    is_colour = channels in (1, 3) or picture.colour == "cmyk" or picture.length("C") in (2, 4)
    if capacity.colours and "other" not in capacity.colours and not is_colour:
        raise refusal(f"its {channels} channels")
    if target.is_table and min(map(picture.length, "YXC")) > 1:
        raise InputError("a table cannot hold a picture in colour; write .tif or .npy")
    if max(picture.length("Y"), picture.length("X")) > capacity.longest:
        raise refusal(f"a side of over {capacity.longest} pixels")


def fit(picture: Picture, target: Format) -> Picture:
    capacity, picture = target.module.CAPACITY, _without_stale_metadata(picture)
    if earlier := history.only_ours(picture.xmp):
        picture = replace(picture, xmp=None, history=(*earlier, *picture.history))
    unheld = [name for name in _METADATA if name not in capacity.keeps]
    lost = [_METADATA[name] for name in unheld if getattr(picture, name)]
    unreported = (*capacity.keeps, *_DROPPED_SILENTLY)
    lost += [f"the {name}" for name in picture.native if name not in unreported]
    if nodata.is_lost(picture, target):
        lost.append("the no-data marker" if picture.missing is None else "the no-data mask")
    native = {name: each for name, each in picture.native.items() if name in capacity.keeps}
    written = calibration(replace(picture, native=native))
    is_carried = "scale" in capacity.keeps and len(calibration(picture).slope) == 1
    if written.is_identity and not (calibration(picture).is_identity or is_carried):
        lost.append("the scale and offset, so it holds stored values and not physical ones")
    if capacity.colours:
        picture = _interleaved(picture, holds_bands="other" in capacity.colours)
        if picture.premultiplied:
            picture = _unpremultiplied(picture)
        if picture.alpha and "alpha" not in capacity.keeps:
            lost.append("the alpha channel")
            picture = replace(picture, values=picture.values[..., :-1], alpha=False)
        if picture.colour not in capacity.colours:
            warn(f"{target.title} cannot hold {picture.colour.upper()}, so it is converted to RGB")
            picture = _as_rgb(picture)
        if picture.length("C") == 1:
            axes = (picture.axes or "")[:-1]
            picture = replace(picture, values=picture.values[..., 0], axes=axes)
    if lost:
        warn(f"{target.title} has no place for {', '.join(lost)}")
    return picture


def _without_stale_metadata(picture: Picture) -> Picture:
    """Remove thumbnails, which show the input, and references to data that the output lacks."""
    packet, claimed = xmp.without_claims(picture.xmp) if picture.xmp else (None, [])
    if left_out := dict.fromkeys([*picture.left_out, *claimed]):
        warn(f"the output lacks {', and '.join(left_out)}")
    exif = picture.exif and without_thumbnails(picture.exif)
    return updating.sized(replace(picture, exif=exif, xmp=packet))


def _interleaved(picture: Picture, holds_bands: bool) -> Picture:
    """Reorder to (frames, rows, columns, channels). A single frame gets no axis."""
    axes = picture.axes or ""
    order = sorted(range(len(axes)), key=lambda at: "TZYXC".index(axes[at]))
    ours = "TYXC" if picture.length("T") > 1 else "YXC"
    values = np.asarray(picture.values).transpose(order).reshape([*map(picture.length, ours)])
    picture, channels = replace(picture, values=values, axes=ours), values.shape[-1]
    are_bands = holds_bands and channels - picture.alpha not in (1, 3)
    if picture.colour != "other" or are_bands:
        return picture
    return replace(picture, colour="grey" if channels < 3 else "rgb", alpha=channels in (2, 4))


def _unpremultiplied(picture: Picture) -> Picture:
    values = picture.values.astype(np.float32)
    values[..., :-1] *= white_of(picture) / np.where(values[..., -1:] > 0, values[..., -1:], np.inf)
    depth = Depth(picture.values.dtype, picture.white)
    return replace(picture, values=depth(values), premultiplied=False)


def _as_rgb(picture: Picture) -> Picture:
    white, colours = white_of(picture), picture.length("C") - picture.alpha
    fractions = picture.values[..., :colours] / np.float32(white)
    if picture.colour == "lab":
        from skimage.color import lab2rgb

        rgb = lab2rgb(fractions * [100, 255, 255] - [0, 128, 128])
    else:
        rgb = _cmyk_to_rgb(fractions, picture.icc)
    values = np.concatenate([rgb * white, picture.values[..., colours:]], axis=-1)
    depth = Depth(picture.values.dtype, picture.white)
    return replace(picture, values=depth(values), colour="rgb", icc=None)


def _cmyk_to_rgb(inks: Array, icc: bytes | None) -> Array:
    """Convert CMYK to RGB, both from 0 to 1, by the ICC profile if there is one."""
    if not icc:
        return (1 - inks[..., :3]) * (1 - inks[..., 3:])
    from PIL import Image, ImageCms

    stored = Depth(np.dtype(np.uint8))(255 * inks)
    strip = Image.frombytes("CMYK", (inks.size // 4, 1), stored.tobytes())
    profile, srgb = ImageCms.getOpenProfile(io.BytesIO(icc)), ImageCms.createProfile("sRGB")
    rgb = ImageCms.profileToProfile(strip, profile, srgb, outputMode="RGB")
    return np.asarray(rgb).reshape(*inks.shape[:-1], 3) / 255
