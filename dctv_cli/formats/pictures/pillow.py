"""Helpers for the formats that Pillow reads and writes, directly or through imageio."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dctv_cli.formats.picture import Array, Picture
from dctv_cli.formats.reading import Reading

Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit
SOME_LOSS = 1e-3  # `Picture.loss` where a lossy format does not say how much it lost


def opened(path: Path, reading: Reading, kind: str) -> Any:
    image = Image.open(path, formats=[kind])
    try:
        reading.check_frames(getattr(image, "n_frames", 1), image.height, image.width)
    except Exception:
        image.close()
        raise
    return image


def pixels(image: Any) -> Array:
    """An image's pixels as an array. A palette is expanded, to grey if it holds only greys."""
    if image.mode == "1":
        return np.asarray(image.convert("L"))
    if image.mode not in ("P", "PA"):
        return np.asarray(image)
    mode = "RGBA" if image.has_transparency_data else "RGB"
    return without_colour(np.asarray(image.convert(mode)))


def without_colour(values: Array) -> Array:
    if values.shape[-1] != 3 or not (values[..., :1] == values).all():
        return values
    return np.ascontiguousarray(values[..., 0])


def metadata(info: Mapping[Any, Any]) -> dict[str, Any]:
    dpi = tuple(map(float, info.get("dpi", ())))
    return {
        "icc": info.get("icc_profile") or None,
        "exif": info.get("exif") or None,
        "xmp": info.get("xmp") or None,
        "comment": info.get("comment") or None,
        "dpi": dpi if dpi and all(0 < each < np.inf for each in dpi) else None,
    }


def read_frames(path: Path, mode: str | None = None) -> tuple[Picture, dict[str, Any]]:
    """Read a still or an animation, unrotated. Also returns the metadata of its first frame."""
    import imageio.v3 as imageio

    frames, info = [], []
    file: Any
    with imageio.imopen(path, "r", plugin="pillow") as file:
        for number, frame in enumerate(file.iter(mode=mode)):
            frames.append(frame)
            info.append(file.metadata(index=number))
    facts = metadata(info[0])
    if len(frames) == 1:
        return Picture.flat(frames[0], **facts), info[0]
    durations = [float(each.get("duration", 0)) for each in info]
    return Picture.flat(np.stack(frames), frames=True, durations=durations, **facts), info[0]


def write_frames(path: Path, picture: Picture, suffix: str, **options: Any) -> None:
    import imageio.v3 as imageio

    moving = picture.length("T") > 1
    if moving:
        options["duration"] = [round(time) for time in picture.durations or []] or 100
    info = {"icc_profile": picture.icc, "exif": picture.exif, "xmp": picture.xmp_with_history}
    options |= {name: value for name, value in info.items() if value}
    options |= {"plugin": "pillow", "extension": suffix, "is_batch": moving}
    with path.open("wb") as file:
        imageio.imwrite(file, picture.values, **options)
