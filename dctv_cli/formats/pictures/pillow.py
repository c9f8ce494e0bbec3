"""What the formats that go through Pillow have in common."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from dctv_cli.formats.picture import Array, Reading

Image.MAX_IMAGE_PIXELS = None  # --max-pixels is the limit


def opened(path: Path, reading: Reading, kind: str) -> Any:
    image = Image.open(path, formats=[kind])
    try:
        frames = getattr(image, "n_frames", 1)
        reading.check((*[frames] * (frames > 1), image.height, image.width, 1))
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


def metadata(image: Any) -> dict[str, Any]:
    dpi = tuple(map(float, image.info.get("dpi", ())))
    return {
        "icc": image.info.get("icc_profile") or None,
        "exif": image.info.get("exif") or None,
        "dpi": dpi if dpi and all(0 < each < np.inf for each in dpi) else None,
    }
