"""WebP, still or animated. It is written without loss unless a quality is asked for."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

from dctv_cli.formats.metadata.exif import upright
from dctv_cli.formats.picture import Capacity, Picture, Reading
from dctv_cli.formats.pictures import pillow

CAPACITY = Capacity(
    ("uint8",),
    ("grey", "rgb"),
    "TYXC",
    ("alpha", "icc", "exif", "durations"),
    lossy=True,
    longest=16383,
)


def read(path: Path, reading: Reading) -> list[Picture]:
    frames, durations = [], []
    with pillow.opened(path, reading, "WEBP") as image:
        for frame in ImageSequence.Iterator(image):
            frames.append(np.asarray(frame))
            durations.append(float(frame.info.get("duration", 0)))
        facts = pillow.metadata(image)
    if len(frames) == 1:
        return [upright(Picture.flat(frames[0], **facts))]
    return [upright(Picture.flat(np.stack(frames), frames=True, durations=durations, **facts))]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    first, *others = map(
        Image.fromarray, picture.values if picture.length("T") > 1 else [picture.values]
    )
    first.save(
        path,
        "WEBP",
        save_all=bool(others),
        append_images=others,
        duration=[round(time) for time in picture.durations or []] or 100,
        lossless=quality is None,
        quality=quality or 25,  # without loss, this is the effort
        exact=True,
        icc_profile=picture.icc or b"",
        exif=picture.exif or b"",
    )
