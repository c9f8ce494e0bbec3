"""What a TIFF says beside its pixels: profile, resolution, voxel size, EXIF and geography."""

import contextlib
from pathlib import Path
from typing import Any

import tifffile

from dctv_cli.formats.metadata.exif import PREFIX

EXIF_DIRECTORIES = (0x8769, 0x8825)  # the camera's settings, and its position
DESCRIPTIVE_TAGS = (271, 272, 306, 315, 33432)  # make, model, date, artist, copyright
PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, NODATA = 33550, 33922, 34264, 42113
_GEOGRAPHIC_TAGS = (PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, 34735, 34736, 34737)
_IMAGEJ_KEPT = ("finterval", "fps", "tunit", "mode", "LUTs", "Ranges", "Labels", "Info")
_PER_INCH = {2: 1.0, 3: 2.54}


def metadata(path: Path, file: Any, index: int) -> dict[str, Any]:
    """Fields of a `Picture`, for one series."""
    page = file.series[index].keyframe
    facts: dict[str, Any] = {"icc": page.iccprofile, "exif": _exif(path, page), "native": {}}
    across, down = page.resolution
    if 282 in page.tags and across > 0 and down > 0 and int(page.resolutionunit) in _PER_INCH:
        facts["dpi"] = tuple(each * _PER_INCH[int(page.resolutionunit)] for each in (across, down))
    with contextlib.suppress(ValueError):
        facts["nodata"] = float(page.tags.valueof(NODATA, ""))
    if tags := {t.code: (int(t.dtype), t.value) for t in page.tags if t.code in _GEOGRAPHIC_TAGS}:
        facts["native"]["georeference"] = {"tags": tags, "width": page.imagewidth}

    if file.is_ome:
        pixels = _listed(tifffile.xml2dict(file.ome_metadata)["OME"]["Image"])[index]["Pixels"]
        sizes = {axis: pixels.get(f"PhysicalSize{axis}") for axis in "ZYX"}
        facts["spacing"] = {axis: float(size) for axis, size in sizes.items() if size}
        facts["unit"] = pixels.get("PhysicalSizeXUnit", "µm")
        kept = {key: pixels[key] for key in ("TimeIncrement", "TimeIncrementUnit") if key in pixels}
        names = [channel.get("Name") for channel in _listed(pixels.get("Channel", []))]
        facts["native"]["OME metadata"] = kept | (
            {"Channel": {"Name": names}} if names and all(names) else {}
        )
    elif file.is_imagej:
        told = file.imagej_metadata
        if "spacing" in told or "unit" in told:
            facts["spacing"] = {
                "Z": abs(float(told.get("spacing", 1))) or 1.0,
                "Y": 1 / (down or 1),
                "X": 1 / (across or 1),
            }
            facts["unit"] = str(told.get("unit", "pixel")).replace("\\u00B5", "µ")
        facts["native"]["ImageJ metadata"] = {key: told[key] for key in _IMAGEJ_KEPT if key in told}
    elif file.is_shaped and isinstance(
        spacing := file.shaped_metadata[index].get("voxel_size"), dict
    ):
        facts |= {"spacing": spacing, "unit": file.shaped_metadata[index].get("unit")}
    return facts


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _exif(path: Path, page: Any) -> bytes | None:
    """In the form that other formats carry."""
    if page.index or not any(
        code in page.tags for code in (*EXIF_DIRECTORIES, 271, 272, 315, 33432)
    ):
        return None
    from PIL import Image

    theirs, ours = Image.Exif(), Image.Exif()
    with (
        path.open("rb") as file,
        contextlib.suppress(Exception),
    ):  # damaged EXIF is no reason to fail
        theirs.bigtiff, theirs.endian = page.parent.is_bigtiff, page.parent.byteorder
        theirs.load_from_fp(file, page.offset)
        ours.update({code: theirs[code] for code in DESCRIPTIVE_TAGS if code in theirs})
        ours.update({code: theirs.get_ifd(code) for code in EXIF_DIRECTORIES if code in theirs})
        return ours.tobytes().removeprefix(PREFIX)
    return None
