"""GIF, still or animated."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import GifImagePlugin, Image

from dctv_cli.errors import warn
from dctv_cli.formats.metadata.history import in_xmp
from dctv_cli.formats.picture import Array, Capacity, Picture
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.pictures.headers import gif
from dctv_cli.formats.reading import Reading

_KEEPS = "alpha", "comment", "durations"
CAPACITY = Capacity(("uint8",), ("grey", "rgb"), "TYXC", _KEEPS, lossy=True, longest=65535)
_COLOURS = 256
# XMP is stored bare. A reader that takes its bytes for lengths lands in the ramp, which ends it.
_XMP, _RAMP = b"!\xff\x0bXMP DataXMP", bytes([1, *range(255, -1, -1), 0])
_USUAL_DURATION, _LONGEST_DURATION = 100, 655_350  # milliseconds
_KEEP, _CLEAR = 1, 2  # what happens to a frame before the next is drawn


def read(path: Path, reading: Reading) -> list[Picture]:
    gif.check(path.read_bytes(), reading)
    picture, info = pillow.read_frames(path, "RGBA")
    if (picture.values[..., 3] == 255).all():
        values = pillow.without_colour(picture.values[..., :3])
        facts = {"durations": picture.durations, "comment": picture.comment}
        picture = Picture.flat(values, frames=bool(picture.durations), **facts)
    repeats = info.get("loop")  # after the first time; 0 is for ever
    return [replace(picture, plays=1 if repeats is None else repeats and repeats + 1)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    """Write frame by frame. Pillow's own writer alters colours that fit, and merges frames."""
    (picture,) = pictures
    frames = np.asarray(picture.values).reshape([*map(picture.length, "TYXC")])
    alpha = frames[..., -1] if picture.alpha else np.broadcast_to(np.uint8(255), frames.shape[:-1])
    if ((alpha > 0) & (alpha < 255)).any():
        warn("GIF has no partial opacity, so alpha is cut at a half")
    colours = np.broadcast_to(frames[..., : -1 if picture.alpha else None], (*alpha.shape, 3))
    is_clear = bool((alpha <= 127).any())
    with path.open("wb") as file:
        for number in range(len(frames)):
            window = _changed(colours, number) if number and not is_clear else np.s_[0:, 0:]
            image = _indexed(colours[number][window], alpha[number][window] > 127, is_clear)
            if not number:
                file.writelines(_header(image, picture))
            options: dict[Any, Any] = {"include_color_table": number > 0, **image.info}
            if len(frames) > 1:
                duration = picture.durations[number] if picture.durations else _USUAL_DURATION
                options["duration"] = min(round(duration), _LONGEST_DURATION)
                options["disposal"] = _CLEAR if is_clear else _KEEP
            corner = window[1].start, window[0].start
            file.writelines(GifImagePlugin.getdata(image, corner, **options))
        file.write(b";")


def _header(first: Image.Image, picture: Picture) -> list[bytes]:
    info: dict[str, Any] = {"comment": picture.comment}
    if picture.length("T") > 1 and picture.plays != 1:
        info["loop"] = max(picture.plays - 1, 0)
    first = first.copy()
    first.info["version"] = b"89a"
    packet = in_xmp(None, picture.history)
    return GifImagePlugin.getheader(first, info=info)[0] + ([_XMP, packet, _RAMP] if packet else [])


def _changed(frames: Array, number: int) -> tuple[slice, slice]:
    """The window in which a frame differs from the one before, or else one pixel."""
    differs = (frames[number] != frames[number - 1]).any(axis=-1)
    rows, columns = (np.flatnonzero(differs.any(axis)).tolist() or [0] for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _indexed(colours: Array, opaque: Array, is_clear: bool) -> Image.Image:
    """Convert a frame to a palette, exactly if its colours fit. `is_clear` reserves index 0."""
    shown, room = colours[opaque], _COLOURS - (not opaque.all())
    # Brightest first, since Pillow mistakes a palette of rising greys for none.
    codes = (255 - shown) @ np.array([65536, 256, 1], np.int32)
    _, firsts, indices = np.unique(codes, return_index=True, return_inverse=True)
    palette = shown[firsts]
    if len(palette) > room:
        warn(f"GIF holds {_COLOURS} colours a frame, so the result is reduced; .png keeps them all")
        reduced = Image.fromarray(shown[None]).quantize(_COLOURS - is_clear)
        palette = np.array(reduced.getpalette(), np.uint8).reshape(-1, 3)[: _COLOURS - is_clear]
        indices = np.asarray(reduced)[0]
    reserved = is_clear and len(palette) < _COLOURS
    plane = np.zeros(opaque.shape, np.uint8)
    plane[opaque] = indices + reserved
    image = Image.fromarray(plane)
    hidden = colours.reshape(-1, 3)[opaque.argmin()]  # for viewers that ignore transparency
    image.putpalette(hidden.tobytes() * reserved + palette.tobytes())
    if reserved:
        image.info["transparency"] = 0
    return image
