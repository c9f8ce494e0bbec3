"""GIF, still or animated."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(
    ("uint8",),
    ("grey", "rgb"),
    "TYXC",
    ("alpha", "comment", "durations"),
    lossy=True,
    longest=65535,
)
_COLOURS = 256


def read(path: Path, reading: Reading) -> list[Picture]:
    pillow.opened(path, reading, "GIF").close()
    picture, told = pillow.read_frames(path, "RGBA")
    if (picture.values[..., 3] == 255).all():
        values = pillow.without_colour(picture.values[..., :3])
        facts = {"durations": picture.durations, "comment": picture.comment}
        picture = Picture.flat(values, frames=bool(picture.durations), **facts)
    repeats = told.get("loop")  # after the first time; 0 is for ever
    return [replace(picture, plays=1 if repeats is None else repeats and repeats + 1)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    values = np.asarray(picture.values)
    if picture.alpha:
        if ((values[..., -1] > 0) & (values[..., -1] < 255)).any():
            warn("GIF has no partial opacity, so alpha is cut at a half")
        colours = np.broadcast_to(values[..., :-1], (*values.shape[:-1], 3))
        values = np.concatenate([colours, (values[..., -1:] > 127) * np.uint8(255)], axis=-1)
    if picture.colour == "rgb" and len(np.unique(values[..., :3] @ [65536, 256, 1])) > _COLOURS:
        warn(f"GIF holds {_COLOURS} colours a frame, so the result is reduced; .png keeps them all")
    options: dict[str, Any] = {"comment": picture.comment or b"", "disposal": 2 * picture.alpha}
    if picture.length("T") > 1 and picture.plays != 1:
        options["loop"] = max(picture.plays - 1, 0)
    bare = replace(picture, values=values, icc=None, exif=None, xmp=None)
    pillow.write_frames(path, bare, ".gif", **options)
