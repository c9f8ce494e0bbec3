"""Camera RAW, through rawpy: the mosaic, and how to develop what is demosaiced from it."""

import contextlib
import functools
import io
import math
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
from dctv_cli.formats.pictures.tiff import directories
from dctv_cli.formats.reading import Reading, shape_text

_ORIENTATIONS = {0: 1, 1: 2, 2: 4, 3: 3, 4: 5, 5: 8, 6: 6, 7: 7}  # from LibRaw's flips to EXIF's
_CLIPPED_SHARE = 5e-4
_PROBE_GREY, _PROBE_STEP = 20_000, 2000  # far enough from 0 and 65535 that no matrix clips them
_XYZ_FROM_SRGB = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)


def read(path: Path, reading: Reading) -> list[Picture]:
    """Read the mosaic, less its black level, and white-balanced so that grey has no chrominance."""
    rawpy = optional("rawpy", "raw", "camera RAW")
    with rawpy.RawPy() as raw:
        raw.open_file(str(path))
        dng.check(path, (raw.sizes.raw_height, raw.sizes.raw_width), reading)
        orientation = _ORIENTATIONS.get(raw.sizes.flip, 1)
        native = _aspect(raw, orientation, reading)
        _unpack(raw)
        _check_layout(raw)
        colours = turned(raw.raw_colors_visible, orientation)
        letters = raw.color_desc.decode()
        channel = np.array(["RGB".index(letter) for letter in letters])
        blacks, gains = _blacks(raw), _balance(raw)
        mosaic = turned(raw.raw_image_visible, orientation) - blacks[colours]
        mosaic *= gains[channel][colours]
        white = _white(raw) - float(blacks.max())
        if reading.linear:
            develop = functools.partial(_unbalanced, gains)
        else:
            # Clip all channels alike, or a highlight that is clipped only in green turns pink.
            np.minimum(mosaic, white, out=mosaic)
            develop = functools.partial(_rendered, _to_srgb(raw) / np.float32(white))
        facts = _metadata(path, raw, orientation, in_srgb=not reading.linear)
    pattern = "".join(letters[index] for index in colours[:2, :2].ravel())
    return [Picture(mosaic, "YX", "grey", pattern=pattern, develop=develop, native=native, **facts)]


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
        facts["exif"] = exif.upright(facts["exif"], orientation, raw.raw_image_visible.shape[::-1])
    if facts.get("xmp"):
        facts["xmp"] = xmp.upright(facts["xmp"], orientation)
    return facts | ({"icc": _srgb_profile()} if in_srgb else {})


def _srgb_profile() -> bytes:
    """An sRGB ICC profile with a fixed date, so that two runs write the same file."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile[:24] + np.array([2000, 1, 1, 0, 0, 0], ">u2").tobytes() + profile[36:]


def _check_layout(raw: Any) -> None:
    letters = raw.color_desc.decode()
    if raw.raw_image.ndim != 2:
        layout = "full-colour (Foveon, or linear DNG)"
    elif raw.raw_pattern is None or raw.num_colors == 1:
        layout = "monochrome"
    elif (period := raw.raw_pattern.shape) != (2, 2):
        layout = "X-Trans" if period == (6, 6) else shape_text(period)
    else:
        layout = "".join(letters[index] for index in raw.raw_pattern.ravel())
    if layout not in ("RGGB", "BGGR", "GRBG", "GBRG"):
        raise InputError(
            f"its sensor's layout is {layout}, and only 2x2 Bayer patterns are handled"
        )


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
    is_plateau = np.mean(np.abs(sample - top) <= 0.002 * top) >= _CLIPPED_SHARE
    return top if is_plateau and 0.75 * raw.white_level < top < raw.white_level else raw.white_level


def _balance(raw: Any) -> Array:
    for gains in (raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3]):
        if min(gains) > 0:
            return np.array(gains, np.float32) / min(gains)
    return np.ones(3, np.float32)


def _to_srgb(raw: Any) -> Array:
    if raw.color_matrix[:, :3].any():
        return raw.color_matrix[:, :3].astype(np.float32)
    from_srgb = raw.rgb_xyz_matrix[:3] @ _XYZ_FROM_SRGB
    if from_srgb.any():
        return np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True)).astype(np.float32)
    matrix = _probed_matrix(raw)
    if np.allclose(matrix, np.eye(3), atol=0.01):
        warn("no colour matrix is known for this camera, so its colours come out pale")
        return np.eye(3, dtype=np.float32)
    return matrix


def _probed_matrix(raw: Any) -> Array:
    """The matrix that LibRaw applies, measured on test colours. It overwrites LibRaw's mosaic.

    LibRaw has matrices for some old cameras that rawpy does not show.
    """
    mosaic = raw.raw_image_visible
    channels = np.array(["RGB".index(letter) for letter in raw.color_desc.decode()])
    # Four bands of grey, the first three with more red, green or blue.
    bands = np.arange(len(mosaic))[:, None] * 4 // len(mosaic)
    mosaic[...] = _PROBE_GREY + _PROBE_STEP * (channels[raw.raw_colors_visible] == bands)
    linear = {"gamma": (1, 1), "no_auto_scale": True, "no_auto_bright": True}
    developed = raw.postprocess(half_size=True, user_flip=0, output_bps=16, **linear)
    height, width, _ = developed.shape
    seen = developed[np.arange(1, 8, 2) * height // 8, width // 2].astype(np.float32)
    return (seen[:3] - seen[3]).T / _PROBE_STEP


def _unbalanced(gains: Array, planes: Array) -> Array:
    return planes / gains[:, None, None]


def _rendered(matrix: Array, planes: Array) -> Array:
    """Convert camera RGB to gamma-encoded sRGB, from 0 to 65535."""
    linear = np.einsum("kc,c...->k...", matrix, planes).clip(0, 1)
    return 65535 * np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
