"""Read TIFF, BigTIFF, ImageJ and OME stacks. Axes are identified by tags, never by their length."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.access import explained
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.metadata.changes import Rescaling
from dctv_cli.formats.metadata.updating import rescaled, upright
from dctv_cli.formats.picture import Array, Picture, widened
from dctv_cli.formats.pictures.tiff import decoding, limits, masks
from dctv_cli.formats.pictures.tiff.decoding import ORIENTATION
from dctv_cli.formats.pictures.tiff.tags import metadata
from dctv_cli.formats.reading import Reading

_WHITE_IS_ZERO, _PALETTE, _LAB = 0, 3, 8
# By PhotometricInterpretation: the colour space, and its count of samples.
_COLOURS = {0: "grey", 1: "grey", 2: "rgb", 5: "cmyk", 6: "rgb", 8: "lab"}
_SAMPLES = {"grey": 1, "rgb": 3, "cmyk": 4, "lab": 3}
_DNG_VERSION, _MAKE = 50706, 271

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # what matters is checked in `limits`


def is_raw(path: Path, named: Format | None) -> bool:
    """Whether a TIFF is camera RAW. Most RAW files are TIFFs whose first picture is a preview."""
    try:
        with tifffile.TiffFile(path) as file:
            tags = file.pages.first.tags
            return _DNG_VERSION in tags or (named is not None and named.is_raw and _MAKE in tags)
    except Exception:  # `read` will report what is wrong
        return False


def read(path: Path, reading: Reading) -> list[Picture]:
    with tifffile.TiffFile(path) as file:
        pages = _checked(file, reading)
        owners = _masked_series(file.series)
        lazy = {at for at, each in enumerate(file.series) if _is_as_stored(each.keyframe)}
        lazy |= {at for at in owners if _can_be_spooled(file.series[at])}
        stored = decoding.decoded(path, file, reading, lazy)
        valid = {owner: stored[at] for at, owner in owners.items()}
        if 0 not in valid and (sidecar := masks.beside(path)):
            valid[0] = _mask_beside(sidecar, file.series[0], reading)
        pictures = []
        for index, series in enumerate(file.series):
            page = series.keyframe
            if index not in owners and not (page.is_mask and page.is_reduced):
                _warn_of_losses(series, pages)
                picture = _picture(series, stored[index], metadata(path, file, index))
                picture = _masked(picture, valid.get(index))
                orientation = page.tags.valueof(ORIENTATION)
                pictures.append(upright(picture, orientation) if orientation else picture)
        return pictures


def _checked(file: Any, reading: Reading) -> dict[int, Any]:
    """Check the file, and return its pages by offset, with the tags that `file.series` drops."""
    pages = [page for page in file.pages if page is not None]
    limits.check_pages(file, pages, reading)
    if all(each.keyframe.is_mask and each.keyframe.is_reduced for each in file.series):
        raise InputError("the TIFF file is truncated, or holds no picture")
    limits.check_series(file, reading)
    return {page.offset: page for page in pages if isinstance(page, tifffile.TiffPage)}


def _is_as_stored(page: Any) -> bool:
    """Whether the values need no conversion, and so can be read by slices."""
    return (
        page.photometric not in (_WHITE_IS_ZERO, _PALETTE, _LAB)
        and np.max(page.bitspersample) >= 8
        and page.tags.valueof(ORIENTATION) in (None, 1)
        and not (page.is_mask or decoding.needs_pillow(page))
    )


def _can_be_spooled(mask: Any) -> bool:
    """Whether a mask may go to a scratch file. It is inverted in place, so it is never mapped."""
    return mask.dtype.itemsize == 1 and mask.dataoffset is None


def _masked_series(several: list[Any]) -> dict[int, int]:
    """Map the index of each mask to that of the picture before it, if their sizes match."""
    owners: dict[int, int] = {}
    last = None
    for index, series in enumerate(several):
        page = series.keyframe
        if page.is_reduced:
            continue
        if not page.is_mask:
            last = index
        elif last is not None and masks.fits(series, several[last]):
            owners[index], last = last, None
        elif len(several) > 1:
            warn("its mask has not one sample for each pixel, so masked pixels are taken for data")
    return owners


def _mask_beside(path: Path, series: Any, reading: Reading) -> Array | None:
    with explained(f"mask {path.name}"), tifffile.TiffFile(path) as file:
        _checked(file, reading)
        if masks.fits(file.series[0], series):
            lazy = [at for at, each in enumerate(file.series) if _can_be_spooled(each)]
            return decoding.decoded(path, file, reading, lazy)[0]
    warn(f"{path.name} has not one sample for each pixel, so masked pixels are taken for data")
    return None


def _masked(picture: Picture, valid: Array | None) -> Picture:
    sizes = zip(picture.axes or "", picture.values.shape, strict=True)
    shape = tuple(n for axis, n in sizes if axis != "C")
    if valid is None or (missing := masks.missing(valid, shape)) is None:
        return picture
    both = missing if picture.missing is None else picture.missing | np.asarray(missing)
    return replace(picture, missing=both)


def _warn_of_losses(series: Any, pages: dict[int, Any]) -> None:
    """Warn of what is lost when a series becomes one array: pyramid levels, page orientations."""
    if len(series.levels) > 1:
        warn("only the full resolution is restored; the smaller copies in this TIFF are left out")
    first = series.keyframe
    own = (page for page in series.pages if page is not None and page.parent is first.parent)
    for page in filter(None, (pages.get(each.offset) for each in own)):
        if page.tags.valueof(ORIENTATION) not in (None, first.tags.valueof(ORIENTATION, 1)):
            warn("its pages differ in orientation, and all are turned as the first one is")


def _picture(series: Any, values: Array, facts: dict[str, Any]) -> Picture:
    page = series.keyframe
    photometric, bits = int(page.photometric), int(np.max(page.bitspersample))
    colour = _COLOURS.get(photometric, "other")
    samples = _SAMPLES.get(colour, page.samplesperpixel)
    axes = "YXS" if decoding.needs_pillow(page) else series.axes
    highest, change = 2**bits - 1, Rescaling()
    white = highest if values.dtype.kind == "u" and 8 < bits < 8 * values.dtype.itemsize else None
    if photometric == _PALETTE and not page.parent.is_imagej:  # ImageJ's is only a display LUT
        if (marker := facts.pop("nodata", None)) is not None and (values == marker).any():
            facts["missing"] = values == marker
        values, axes, colour = _looked_up(values, axes, page.colormap)
    elif bits < 8:
        values, change = widened(values.view(np.uint8), highest), Rescaling(0, 255 / highest)
    # Floats have no white level to invert from, so their values and the tag are both kept.
    inverted = photometric == _WHITE_IS_ZERO and values.dtype.kind == "f"
    if photometric == _WHITE_IS_ZERO and not inverted:
        top = white or np.iinfo(values.dtype).max
        values, change = top - values, Rescaling(top / change.scale, -change.scale)
    if change and np.isfinite(facts.get("nodata", np.nan)):
        facts["nodata"] = float(round(change(facts["nodata"])))
    if colour == "lab" and values.dtype.kind == "u":  # a and b are signed, and would wrap at grey
        np.moveaxis(values, axes.index("S"), 0)[1:3] ^= values.dtype.type(1 << (bits - 1))

    extras = [int(each) for each in page.extrasamples]
    # Alpha must be the last sample, and the only opacity. Further bands may precede it.
    alpha = page.samplesperpixel > samples and extras[-1:] in ([1], [2]) and not any(extras[:-1])
    facts["guesses_depth"], axes = "Z" not in axes, _our_axes(axes)
    plain = photometric == _PALETTE or (
        page.samplesperpixel == samples + alpha and ("C" in axes) == (page.samplesperpixel > 1)
    )
    premultiplied, meaning = alpha and extras[-1] == 1, colour if plain else "other"
    picture = Picture(values, axes, meaning, alpha, premultiplied, white=white, **facts)
    picture.native["TIFF layout"] = {
        "planar": page.planarconfig == 2,
        "photometric": colour,
        "extras": extras,
        "inverted": inverted,
        "compression": int(page.compression),
        "predictor": int(page.predictor),
        "few levels": bits < 8 or photometric == _PALETTE,
    }
    return rescaled(picture, change)


def _looked_up(indices: Array, axes: str, colormap: Array) -> tuple[Array, str, str]:
    palette = (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8).T
    indices = indices.view(np.uint8) if indices.dtype == bool else indices
    if (palette == palette[:, :1]).all():
        return palette[indices, 0], axes, "grey"
    return palette[indices], axes + "S", "rgb"


def _our_axes(theirs: str) -> str:
    """Convert tifffile's axes to ours. Without a Z, the last unnamed axis is Z; others become T."""
    channel = "S" if "S" in theirs else "C"
    unnamed = [at for at, axis in enumerate(theirs) if axis in "IQ"]
    depth = theirs.find("Z") if "Z" in theirs else unnamed[-1] if unnamed else -1
    return "".join(
        "Z" if at == depth else "C" if axis == channel else axis if axis in "YX" else "T"
        for at, axis in enumerate(theirs)
    )
