"""What the formats that go through Pillow, by itself or under imageio, have in common."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dctv_cli.formats.picture import Array, Picture
from dctv_cli.formats.reading import Reading

Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit
SOME_LOSS = 1e-3  # where a lossy format does not tell how much


def opened(path: Path, reading: Reading, kind: str) -> Any:
    image = Image.open(path, formats=[kind])
    try:
        reading.check_frames(getattr(image, "n_frames", 1), image.height, image.width)
    except Exception:
        image.close()
        raise
    return image


def pixels(image: Any) -> Array:
    """Palettes are looked up, and come out grey if that is all they hold."""
    if image.mode == "1":
        return np.asarray(image.convert("L"))
    if image.mode not in ("P", "PA"):
        return np.asarray(image)
    return without_colour(
        np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))
    )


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
    """A still or an animation, as it is stored, and all that is told of its first frame."""
    import imageio.v3 as imageio

    frames, told = [], []
    file: Any
    with imageio.imopen(path, "r", plugin="pillow") as file:
        for number, frame in enumerate(file.iter(mode=mode)):
            frames.append(frame)
            told.append(file.metadata(index=number))
    facts = metadata(told[0])
    if len(frames) == 1:
        return Picture.flat(frames[0], **facts), told[0]
    durations = [float(each.get("duration", 0)) for each in told]
    return Picture.flat(np.stack(frames), frames=True, durations=durations, **facts), told[0]


def write_frames(path: Path, picture: Picture, suffix: str, **options: Any) -> None:
    import imageio.v3 as imageio

    moving = picture.length("T") > 1
    if moving:
        options["duration"] = [round(time) for time in picture.durations or []] or 100
    told = {"icc_profile": picture.icc, "exif": picture.exif, "xmp": picture.xmp}
    options |= {name: value for name, value in told.items() if value}
    with path.open("wb") as file:
        imageio.imwrite(
            file, picture.values, plugin="pillow", extension=suffix, is_batch=moving, **options
        )
