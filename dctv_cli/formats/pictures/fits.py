"""FITS, through astropy. Each image is a series; headers and tables are written back.

Rows are kept in the order of the file, as astropy gives them.
"""

from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.picture import Capacity, Picture, Reading, optional

CAPACITY = Capacity(
    (
        "int8",
        "uint8",
        "int16",
        "uint16",
        "int32",
        "uint32",
        "int64",
        "uint64",
        "float32",
        "float64",
    ),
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
            kept = {"header": unit.header.copy(), "before": others, "after": []}
            axes = _axes(values.shape, unit.header)
            colour = "rgb" if "C" in axes and len(values) == 3 else "other"
            pictures.append(
                Picture(values, axes, colour, nodata=nodata, native={"FITS header": kept})
            )
            others = []
    if not pictures:
        raise InputError("the FITS file holds no image")
    pictures[-1].native["FITS header"]["after"] = others
    return pictures


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    fits = optional("astropy.io.fits", "fits", "FITS")
    units = []
    for picture in pictures:
        kept = picture.native.get("FITS header", {})
        units += kept.get("before", [])
        values, axes = np.asarray(picture.values), picture.axes or ""
        header = kept["header"].copy() if kept else fits.Header()
        for stale in (
            "CHECKSUM",
            "DATASUM",
            "BSCALE",
            "BZERO",
            *["BLANK"] * (values.dtype.kind == "f"),
        ):
            header.remove(stale, ignore_missing=True)
        if axes.endswith("YXC"):  # FITS keeps colours as planes
            values, header["CTYPE3"] = np.moveaxis(values, -1, -3), "RGB"
        _rescale(header, values.shape)
        units += [
            (fits.ImageHDU if units else fits.PrimaryHDU)(values, header),
            *kept.get("after", []),
        ]
    fits.HDUList(units).writeto(path, output_verify="silentfix+ignore")


def _axes(shape: tuple[int, ...], header: Any) -> str:
    if len(shape) == 3 and str(header.get("CTYPE3")).strip() == "RGB":
        return "CYX"
    return "ZYX"[-len(shape) :].rjust(len(shape), "T")


def _rescale(header: Any, shape: tuple[int, ...]) -> None:
    """Keep the world coordinates true of a picture that was zoomed."""
    for axis, length in enumerate(shape[::-1][:2], start=1):
        factor = length / header.get(f"NAXIS{axis}", length)
        if factor == 1:
            continue
        if f"CRPIX{axis}" in header:
            header[f"CRPIX{axis}"] = (header[f"CRPIX{axis}"] - 0.5) * factor + 0.5
        for step in (f"CDELT{axis}", f"CD1_{axis}", f"CD2_{axis}"):
            if step in header:
                header[step] /= factor
