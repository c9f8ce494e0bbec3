"""HEIC and HEIF, read through pi-heif, which turns them upright by itself."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.metadata import xmp
from dctv_cli.formats.metadata.updating import upright
from dctv_cli.formats.picture import Picture, optional
from dctv_cli.formats.pictures import avif, pillow
from dctv_cli.formats.pictures.headers import heif
from dctv_cli.formats.reading import Reading


def read(path: Path, reading: Reading) -> list[Picture]:
    library, data = optional("pi_heif", "heic", "HEIC"), path.read_bytes()
    heif.check(data, reading)
    file = library.open_heif(data, convert_hdr_to_8bit=False)
    images = sorted(file, key=lambda image: not image.info.get("primary"))
    if not (images and images[0].info.get("primary")):  # pi-heif leaves out what it cannot open
        raise InputError("its main picture cannot be opened, so the HEIF file is damaged")
    sizes = [image.size[::-1] for image in images]
    for size in sizes:
        reading.check(size)
    reading.check([sum(map(math.prod, sizes))], claim=f"its {len(sizes)} pictures add up to")
    pictures = []
    for image in images:
        info, bits = image.info, image.info["bit_depth"]
        beside = [xmp.GAIN_MAP] * (b"hdrgainmap" in data or b"tmap" in data[:64])
        beside += ["the depth map or mattes stored with it"] * bool(info.get("depth_images"))
        picture = Picture.flat(
            np.array(image),
            premultiplied=image.premultiplied_alpha,
            loss=pillow.SOME_LOSS,
            native=avif.coding(data) | ({"coded depth": bits} if bits > 8 else {}),
            left_out=tuple(beside),
            **pillow.metadata(info),
        )
        pictures.append(_with_upright_metadata(picture))
    return pictures


def _with_upright_metadata(picture: Picture) -> Picture:
    """Turn only the metadata upright: pi-heif has turned the pixels, but not updated the EXIF."""
    outline = np.empty((*picture.values.shape[:2], 0))
    sideways = upright(replace(picture, values=outline)).values.shape != outline.shape
    stored = replace(picture, values=outline.swapaxes(0, 1) if sideways else outline)
    return replace(upright(stored), values=picture.values)
