"""Read a RAW file through rawpy: its samples, and how to develop what is restored from them."""

import contextlib
import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageCms

from dctv_cli.errors import InputError, warn
from dctv_cli.formats import stderr
from dctv_cli.formats.metadata import exif, xmp
from dctv_cli.formats.metadata.aspect import PIXEL_ASPECT, square_shape
from dctv_cli.formats.metadata.updating import turned
from dctv_cli.formats.picture import Array, Picture, optional
from dctv_cli.formats.pictures.headers import dng
from dctv_cli.formats.pictures.raw import colour, shading, tags
from dctv_cli.formats.pictures.tiff import directories
from dctv_cli.formats.reading import Reading
from dctv_cli.options.kinds import is_pattern

_ORIENTATIONS = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # from LibRaw's flips to EXIF's
_CLIPPED_SHARE, _FEWEST_CLIPPED = 5e-4, 20


def read(path: Path, reading: Reading) -> list[Picture]:
    """Read the samples less black, and white-balanced so that grey has no chrominance."""
    rawpy = optional("rawpy", "raw", "camera RAW")
    with rawpy.RawPy() as raw:
        raw.open_file(str(path))
        dng.check(path, (raw.sizes.raw_height, raw.sizes.raw_width), reading)
        orientation = _ORIENTATIONS.get(raw.sizes.flip, 1)
        native = _aspect(raw, orientation, reading)
        _unpack(raw)
        stored, blacks = tags.of_dng(path), _blacks(raw)
        gains = _balance(raw) if raw.num_colors > 1 else np.ones(1, np.float32)
        values, channels = _samples(raw, blacks, gains)
        shaded = shading.corrected(values, stored)
        white, is_rendered = (
            _white(raw) - float(blacks.max()),
            not (reading.linear or reading.to_dng),
        )
        facts = _metadata(path, raw, orientation, in_srgb=is_rendered)
        develop: Callable[[Array], Array] = colour.Unbalancing(gains)
        if reading.to_dng:
            native[tags.NAME] = tags.Camera.of(raw, stored, gains, orientation)
            develop = colour.Unbalancing(gains, 65535 / (raw.white_level - blacks.max()), white)
        elif is_rendered:
            # Clip all channels alike, or a highlight that is clipped only in green turns pink.
            np.minimum(values, white, out=values)
            matrix = colour.to_srgb(raw) if len(gains) > 1 else np.ones((1, 1), np.float32)
            develop = colour.Rendering(matrix / np.float32(white))
            facts |= {"icc": _srgb_profile()} if len(gains) > 1 else {}
    in_colour = values.ndim == 3
    picture = Picture(
        turned(values, orientation), "YXC" if in_colour else "YX", "rgb" if in_colour else "grey",
        pattern=None if channels is None else _pattern(turned(channels, orientation)),
        develop=develop, native=native, saturation=white,
        noise_level=None if shaded is None else turned(shaded, orientation), **facts,
    )  # fmt: skip
    return [picture]


def _samples(raw: Any, blacks: Array, gains: Array) -> tuple[Array, Array | None]:
    """The balanced samples; and the channel of each, if they are a mosaic."""
    letters, values = raw.color_desc.decode(), raw.raw_image_visible
    if raw.num_colors == 1:
        return (values if values.ndim == 2 else values[..., 0]) - blacks[0], None
    if set(letters) - set("RGB"):
        raise InputError(
            f"its sensor's colours are {letters}, and only red, green and blue are handled"
        )
    if values.ndim == 3:
        return (values[..., :3] - blacks[:3]) * gains, None
    colours = raw.raw_colors_visible
    channels = np.array(["RGB".index(letter) for letter in letters], np.uint8)[colours]
    return (values - blacks[colours]) * gains[channels], channels


def _pattern(channels: Array) -> str:
    """The letters of the smallest square that repeats: Bayer's of 2, or X-Trans's of 6."""
    for side in (2, 6):
        letters = "".join("RGB"[each] for each in channels[:side, :side].ravel())
        repeats = np.tile(channels[:side, :side], (12 // side,) * 2)
        if np.array_equal(repeats, channels[:12, :12]) and is_pattern(letters):
            return letters
    raise InputError("its sensor's layout is neither Bayer's nor X-Trans")


def _unpack(raw: Any) -> None:
    """Unpack the sensor data, and warn of damage, which LibRaw may only print and not raise."""
    with stderr.captured() as lines:
        raw.unpack()
    if any("data corrupted" in line for line in lines):
        warn("part of the sensor's data is damaged, and may show as stripes; try a fresh copy")


def _aspect(raw: Any, orientation: int, reading: Reading) -> dict[str, Any]:
    """The upright picture's pixel aspect ratio as a `native` entry, unless it is 1."""
    aspect, shape = raw.sizes.pixel_aspect, (raw.sizes.height, raw.sizes.width)
    if aspect == 1 or not 0 < aspect < math.inf:
        return {}
    reading.check(square_shape(*shape, aspect), claim="with square pixels it would be")
    return {PIXEL_ASPECT: 1 / aspect if orientation > 4 else aspect}


def _metadata(path: Path, raw: Any, orientation: int, in_srgb: bool) -> dict[str, Any]:
    """Read the metadata from the file's first TIFF directory, or else from its preview's EXIF."""
    with path.open("rb") as file:
        facts = directories.described(file, of_a_sensor=True, in_srgb=in_srgb)
    if not facts.get("exif"):
        with contextlib.suppress(Exception):
            with Image.open(io.BytesIO(raw.extract_thumb().data)) as preview:
                block = io.BytesIO(preview.info["exif"].removeprefix(exif.PREFIX))
            facts = directories.described(block, of_a_sensor=True, in_srgb=in_srgb)
    if facts.get("exif"):
        facts["exif"] = exif.upright(facts["exif"], orientation, raw.raw_image_visible.shape[1::-1])
    if facts.get("xmp"):
        facts["xmp"] = xmp.upright(facts["xmp"], orientation)
    return facts


def _srgb_profile() -> bytes:
    """An sRGB ICC profile with a fixed date, so that two runs write the same file."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile[:24] + np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes() + profile[36:]


def _blacks(raw: Any) -> Array:
    """The black level of each channel. If the file says 0, the masked left margin may give it."""
    blacks = np.array(raw.black_level_per_channel, np.float32)
    masked = raw.raw_image[raw.sizes.top_margin :, 2 : max(raw.sizes.left_margin - 2, 0)]
    if not blacks.any() and masked.size:
        level = np.median(masked)
        if level <= np.quantile(raw.raw_image_visible[::7, ::7], 0.05):
            blacks += level
    return blacks


def _white(raw: Any) -> float:
    """The white level: the stated one, or a lower one at which many samples are clipped."""
    sample = raw.raw_image_visible[::3, ::3]
    top = float(np.quantile(sample, 1 - _CLIPPED_SHARE))
    at_the_top = np.count_nonzero(np.abs(sample - top) <= 0.002 * top)
    is_plateau = at_the_top >= max(_CLIPPED_SHARE * sample.size, _FEWEST_CLIPPED)
    return top if is_plateau and 0.75 * raw.white_level < top < raw.white_level else raw.white_level


def _balance(raw: Any) -> Array:
    for gains in (raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3]):
        if min(gains) > 0:
            return np.array(gains, np.float32) / min(gains)
    return np.ones(3, np.float32)
