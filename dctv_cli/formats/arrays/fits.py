"""FITS, through astropy. Each image is a series; headers and tables are written back.

Rows are kept in the order of the file, as astropy gives them.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.metadata.roles import is_no_picture
from dctv_cli.formats.metadata.sky import BAYER, FitsHeader
from dctv_cli.formats.picture import WORD_TYPES, Capacity, Picture, optional
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(
    WORD_TYPES,
    keeps=("alpha", "white", "nodata", "FITS header"),
    series=True,
)


def read(path: Path, reading: Reading) -> list[Picture]:
    fits = optional("astropy.io.fits", "fits", "FITS")
    pictures: list[Picture] = []
    others: list[Any] = []
    with fits.open(path, memmap=False) as units:
        for unit in units:
            if not (unit.is_image and unit.header.get("NAXIS") and all(unit.shape)):
                others.append(unit.copy())
                continue
            reading.check(unit.shape)
            place = unit.fileinfo()
            if (
                not isinstance(unit, fits.CompImageHDU)
                and place["datLoc"] + unit.size > path.stat().st_size
            ):
                raise InputError("the FITS file is truncated")
            values = unit.data.astype(unit.data.dtype.newbyteorder("="))
            blank = unit.header.get("BLANK") if values.dtype.kind in "ui" else None
            nodata = None if blank is None else blank + unit.header.get("BZERO", 0)
            axes = _axes(values.shape, unit.header)
            picture = Picture(
                values,
                axes,
                "rgb" if "C" in axes and len(values) == 3 else "other",
                nodata=nodata,
                native={"FITS header": FitsHeader(unit.header.copy(), tuple(others))},
                pattern=_pattern(unit.header, values.shape),
                passive=unit.name if is_no_picture(unit.name) else None,
            )
            pictures.append(picture)
            others = []
    if not pictures:
        raise InputError("the FITS file holds no image")
    last = pictures[-1].native
    last["FITS header"] = replace(last["FITS header"], after=tuple(others))
    return pictures


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    fits = optional("astropy.io.fits", "fits", "FITS")
    units: list[Any] = []
    for picture in pictures:
        kept = picture.native.get("FITS header") or FitsHeader(fits.Header())
        values, axes, header = np.asarray(picture.values), picture.axes or "", kept.cards.copy()
        stale = ["CHECKSUM", "DATASUM", "BSCALE", "BZERO", "BLANK"]
        if axes.endswith("YXC"):  # FITS keeps colours as planes
            values, header["CTYPE3"] = np.moveaxis(values, -1, -3), "RGB"
            stale += BAYER
        for name in stale:
            header.remove(name, ignore_missing=True)
        if picture.history:
            header.add_history(picture.history)
        units += kept.before
        unit = (fits.ImageHDU if units else fits.PrimaryHDU)(values, header)
        if picture.nodata is not None and values.dtype.kind in "ui":
            unit.header["BLANK"] = int(picture.nodata) - unit.header.get("BZERO", 0)
        elif picture.nodata is not None:  # floats have no marker but NaN
            unit.data = np.where(values == picture.nodata, np.nan, values)
        units += [unit, *kept.after]
    fits.HDUList(units).writeto(path, output_verify="silentfix+ignore")


def _pattern(header: Any, shape: tuple[int, ...]) -> str | None:
    """From the first pixel that is stored. The header tells it from the top left."""
    pattern = str(header.get("BAYERPAT", "")).strip().upper()
    if pattern not in ("RGGB", "BGGR", "GRBG", "GBRG") or len(shape) < 2 or shape[:-2] == (3,):
        return None
    upended = str(header.get("ROWORDER", "")).strip().upper() == "BOTTOM-UP"
    down = int(header.get("YBAYROFF", 0)) + (shape[-2] - 1) * upended
    right = int(header.get("XBAYROFF", 0))
    return "".join(pattern[(y + down) % 2 * 2 + (x + right) % 2] for y in (0, 1) for x in (0, 1))


def _axes(shape: tuple[int, ...], header: Any) -> str:
    if len(shape) == 3 and str(header.get("CTYPE3")).strip() == "RGB":
        return "CYX"
    return "ZYX"[-len(shape) :].rjust(len(shape), "T")
