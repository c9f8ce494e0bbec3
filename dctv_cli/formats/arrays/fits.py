"""FITS, through astropy. Each image is a series; headers and tables are written back.

Rows are kept in the order of the file, as astropy gives them.
"""

import io
import math
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.arrays import fits_checks, gzipped
from dctv_cli.formats.metadata.roles import is_no_picture
from dctv_cli.formats.metadata.sky import BAYER, FitsHeader
from dctv_cli.formats.picture import WORD_TYPES, Array, Capacity, Picture, nan_marker, optional
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(WORD_TYPES, keeps=("alpha", "white", "nodata", "FITS header"), series=True)
_HISTORY_WIDTH = 72


def read(path: Path, reading: Reading) -> list[Picture]:
    fits = optional("astropy.io.fits", "fits", "FITS")
    pictures: list[Picture] = []
    others: list[Any] = []
    fits_checks.check_sizes(fits, path, reading)
    with fits.open(path, memmap=False, do_not_scale_image_data=True) as units:
        for unit in units:
            fits_checks.repair(fits, path, unit)
            if not (unit.is_image and unit.header.get("NAXIS") and all(unit.shape)):
                others.append(unit.copy())
                continue
            values, nodata = _values(unit)
            axes = _axes(values.shape, unit.header)
            picture = Picture(
                values,
                axes,
                "rgb" if "C" in axes and len(values) == 3 else "other",
                guesses_depth=True,
                nodata=nodata,
                native={"FITS header": FitsHeader(unit.header.copy(), tuple(others))},
                pattern=_pattern(unit.header, values.shape),
                auxiliary=unit.name if is_no_picture(unit.name) else None,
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
        for line in picture.history:
            for piece in textwrap.wrap(line, _HISTORY_WIDTH, break_on_hyphens=False):
                header.add_history(piece)
        units += kept.before
        if picture.nodata is not None and values.dtype.kind == "f":  # FITS floats use only NaN
            values = np.where(values == picture.nodata, np.nan, values)
        if path.suffix.lower() == ".fz":
            units = units or [fits.PrimaryHDU()]
            unit = _compressed(fits, values, header)
        else:
            unit = (fits.ImageHDU if units else fits.PrimaryHDU)(values, header)
        if picture.nodata is not None and values.dtype.kind in "ui":
            unit.header["BLANK"] = int(picture.nodata) - _zero(values.dtype)
        units += [unit, *kept.after]
    place = io.BytesIO() if path.suffix.lower() == ".gz" else path
    fits.HDUList(units).writeto(place, output_verify="silentfix+ignore")
    if isinstance(place, io.BytesIO):
        gzipped.write(path, place.getvalue())


def _values(unit: Any) -> tuple[Array, float | None]:
    """An HDU's physical values and no-data marker. Unscaled integers stay integers."""
    stored = unit.data.astype(unit.data.dtype.newbyteorder("="))
    scale, zero = unit.header.get("BSCALE", 1), unit.header.get("BZERO", 0)
    if not all(isinstance(each, int | float) for each in (scale, zero)):
        raise InputError(f"its BSCALE and BZERO must be numbers, not {scale!r} and {zero!r}")
    blank = unit.header.get("BLANK") if stored.dtype.kind in "ui" else None
    blank = int(blank) if isinstance(blank, int | float) else None
    if stored.dtype.kind in "ui" and scale == 1:
        other = np.dtype(f"{'i' if stored.dtype.kind == 'u' else 'u'}{stored.itemsize}")
        if zero in (0, _zero(other)):
            values = stored.view(other) + other.type(zero) if zero else stored
            return values, None if blank is None else blank + int(zero)
    values = stored.astype(np.result_type(stored.dtype, np.float32), copy=False)
    if (scale, zero) != (1, 0):
        values *= scale
        values += zero
    if blank is None:
        return values, nan_marker(values)
    values[stored == blank] = np.nan
    return values, math.nan


def _zero(dtype: np.dtype) -> int:
    """The BZERO with which FITS stores signed bytes, and wider unsigned integers."""
    if dtype.itemsize == 1:
        return -128 if dtype.kind == "i" else 0
    return 2 ** (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0


def _compressed(fits: Any, values: Array, header: Any) -> Any:
    """A losslessly tile-compressed HDU. Rice coding takes only integers of up to 32 bits."""
    if values.dtype.kind in "ui" and values.itemsize <= 4:
        return fits.CompImageHDU(values, header, compression_type="RICE_1")
    return fits.CompImageHDU(values, header, compression_type="GZIP_2", quantize_level=0)


def _pattern(header: Any, shape: tuple[int, ...]) -> str | None:
    """The Bayer pattern from the first stored pixel. The header gives it from the top left."""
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
