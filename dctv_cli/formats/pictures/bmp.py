"""Windows bitmaps."""

from pathlib import Path
from typing import Any

from PIL import Image

from dctv_cli.errors import InputError
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.pictures import pillow
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(("uint8",), ("grey", "rgb"), "YXC", ("dpi",))
_LONGEST_RUN = 255  # pixels, in two bytes


def read(path: Path, reading: Reading) -> list[Picture]:
    with pillow.opened(path, reading, "BMP") as image:
        _check_length(image, path.stat().st_size, reading)
        return [Picture.flat(pillow.pixels(image), **pillow.metadata(image.info))]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    Image.fromarray(picture.values).save(path, "BMP", dpi=picture.dpi or (0, 0))


def _check_length(image: Any, length: int, reading: Reading) -> None:
    decoder, _, start, arguments = image.tile[0]
    if decoder == "raw":
        if (image.height - 1) * arguments[1] >= length - start:  # the last row may lack its padding
            raise InputError("the BMP file is truncated")
    elif 2 * image.height * image.width > _LONGEST_RUN * length:  # runs may also skip pixels
        reading.check_blank(image.size[::-1], f"it has only {length} bytes", channels=3)
