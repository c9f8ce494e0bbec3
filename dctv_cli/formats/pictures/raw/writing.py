"""Write a linear DNG: demosaiced, in the camera's colours, for a RAW developer to finish."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from dctv_cli.formats.metadata.aspect import PIXEL_ASPECT
from dctv_cli.formats.metadata.updating import turned
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.pictures.raw import tags
from dctv_cli.formats.pictures.tiff import directories
from dctv_cli.version import __version__

_KEEPS = "exif", "xmp", "iptc", PIXEL_ASPECT, tags.NAME
CAPACITY = Capacity(("uint16",), ("grey", "rgb"), "YXC", _KEEPS)
_MAKE, _MODEL, _ORIENTATION = 271, 272, 274
_VERSION, _OLDEST_READER, _CAMERA, _BLACK, _WHITE = 50706, 50707, 50708, 50714, 50717
_UNDOING = {6: 8, 8: 6}  # every other orientation undoes itself


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    camera, samples = picture.native[tags.NAME], picture.length("C")
    # In the sensor's own orientation, to which the crop and the lens corrections refer.
    values = turned(
        np.asarray(picture.values), _UNDOING.get(camera.orientation, camera.orientation)
    )
    own = {
        _VERSION: (1, 4, (1, 4, 0, 0)),
        _OLDEST_READER: (1, 4, (1, 3, 0, 0)),
        _CAMERA: (2, 0, _name(picture)),
        _ORIENTATION: (3, 1, camera.orientation),
        _BLACK: (3, samples, (0,) * samples),
        _WHITE: (4, samples, (65535,) * samples),
    }
    listed = {code: (code, *rest) for code, rest in own.items()} | camera.tags
    exif = directories.exif_directories(picture.exif)
    extra = [*((*tag, True) for tag in listed.values()), *directories.extra_tags(picture, exif)]
    tifffile.imwrite(
        path, values, photometric="linear_raw" if samples > 1 else "minisblack", byteorder="<",
        planarconfig="contig" if samples > 1 else None, extrasamples=(), subfiletype=0,
        metadata=None, description=directories.caption(picture), software=f"dctv {__version__}",
        extratags=extra,
    )  # fmt: skip
    if samples == 1:  # tifffile takes linear RAW only for three
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages.first.tags["PhotometricInterpretation"].overwrite(34892)
    if exif:
        directories.attach(path, exif)


def _name(picture: Picture) -> str:
    exif = Image.Exif()
    exif.load(picture.exif or b"")
    make, model = (str(exif.get(code, "")).strip() for code in (_MAKE, _MODEL))
    name = model if model.lower().startswith(make.lower()[:5]) else f"{make} {model}"
    return name.encode("ascii", "replace").decode() or "Unknown camera"
