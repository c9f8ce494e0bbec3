"""WebP, still or animated. It is written without loss unless a quality is asked for."""

from dataclasses import replace
from pathlib import Path

from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.pictures.headers import webp
from dctv_cli.formats.reading import Reading

_KEEPS = "alpha", "icc", "exif", "xmp", "durations"
CAPACITY = Capacity(("uint8",), ("grey", "rgb"), "TYXC", _KEEPS, lossy=True, longest=16383)


def read(path: Path, reading: Reading) -> list[Picture]:
    data = path.read_bytes()
    webp.check(data, reading)
    picture, info = pillow.read_frames(path)
    loss = 0.0 if b"VP8L" in data else pillow.SOME_LOSS
    plays = info.get("loop", 0) if picture.durations else 0
    return [upright(replace(picture, plays=plays, loss=loss))]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    effort = 25  # in lossless mode, libwebp's quality sets the effort of compression
    coding = {"lossless": quality is None, "quality": quality or effort, "exact": True}
    pillow.write_frames(path, picture, ".webp", loop=picture.plays, **coding)
