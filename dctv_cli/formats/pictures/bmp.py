"""Windows bitmaps."""

from pathlib import Path

from PIL import Image

from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(("uint8",), ("grey", "rgb"), "YXC", ("dpi",))


def read(path: Path, reading: Reading) -> list[Picture]:
    with pillow.opened(path, reading, "BMP") as image:
        return [Picture.flat(pillow.pixels(image), **pillow.metadata(image.info))]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    Image.fromarray(picture.values).save(path, "BMP", dpi=picture.dpi or (0, 0))
