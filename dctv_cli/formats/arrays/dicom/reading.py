"""Read DICOM. The JPEG family is decoded by imagecodecs, whose codecs are permissively licensed."""

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.arrays.dicom.header import NAME, DicomHeader, library
from dctv_cli.formats.picture import Array, Picture
from dctv_cli.formats.reading import Reading

_PIXELS = "PixelData", "FloatPixelData", "DoubleFloatPixelData"
_OF_TIME = "FrameTime", "FrameTimeVector", "CineRate"
_MOST_PACKING = 64  # samples for a byte, in run-length coding
UNEVEN = 0.1  # of the step between slices


def header_of(path: Path) -> DicomHeader:
    return DicomHeader(library().dcmread(path, stop_before_pixels=True, force=True))


def read(path: Path, reading: Reading) -> list[Picture]:
    pydicom = library()
    tags = pydicom.dcmread(path, force=True)
    if not (any(each in tags for each in _PIXELS) and tags.get("Rows") and tags.get("Columns")):
        raise InputError("it is a DICOM file that holds no picture, or one that is truncated")
    if "TransferSyntaxUID" not in tags.file_meta:
        tags.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    header = DicomHeader(tags)
    reading.check_frames(header.frames, tags.Rows, tags.Columns)
    values = _values(tags, header.frames, reading)
    if tags.get("PhotometricInterpretation") == "PALETTE COLOR":
        values = pydicom.pixels.apply_color_lut(values, tags)[..., :3]
    for keyword in (*_PIXELS, "ExtendedOffsetTable", "ExtendedOffsetTableLengths"):
        tags.pop(keyword, None)
    in_colour = values.ndim == 4
    first, facts = _first_axis(header) if header.frames > 1 else ("", {})
    spacing = facts.pop("spacing", {})
    if (sizes := header.pixel_spacing()) is not None:
        spacing |= dict(zip("YX", sizes.tolist(), strict=True))
    bits = 8 * values.itemsize if in_colour else int(tags.get("BitsStored") or 8 * values.itemsize)
    picture = Picture(
        values if first else values[0], first + "YX" + "C" * in_colour,
        "rgb" if in_colour else "grey",
        white=2**bits - 1 if values.dtype.kind == "u" and 8 < bits < 8 * values.itemsize else None,
        spacing=spacing, unit="mm" if spacing else None, nodata=_padding(tags, values),
        native={NAME: header}, **facts,
    )  # fmt: skip
    return [picture]


def _values(tags: Any, frames: int, reading: Reading) -> Array:
    """The samples as [frame, row, column], with a last axis if they are colours."""
    pydicom, syntax = library(), tags.file_meta.TransferSyntaxUID
    samples = int(tags.get("SamplesPerPixel") or 1)
    shape = (frames, tags.Rows, tags.Columns, *[samples] * (samples > 1))
    if samples not in (1, 3):
        raise InputError(f"it has {samples} samples for each pixel, and dctv reads 1 or 3")
    if not syntax.is_compressed or syntax == pydicom.uid.RLELossless:
        stored = next(tags[each].value for each in _PIXELS if each in tags)
        if math.prod(shape) > _MOST_PACKING * len(stored or b""):
            raise InputError("the DICOM file is truncated")
        values = pydicom.pixels.pixel_array(tags).reshape(shape)
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    streams = pydicom.encaps.generate_frames(tags.PixelData, number_of_frames=frames)
    planes = [_decoded(each, syntax, tags, reading) for each in itertools.islice(streams, frames)]
    if len(planes) < frames or any(each.shape != shape[1:] for each in planes):
        raise InputError("its frames are not as its header says, so the DICOM file is damaged")
    return _signed(np.stack(planes), tags)


def _decoded(stream: bytes, syntax: Any, tags: Any, reading: Reading) -> Array:
    import imagecodecs

    uid, is_rgb = library().uid, tags.get("PhotometricInterpretation") == "RGB"
    if syntax in uid.JPEG2000TransferSyntaxes:
        if (at := stream.find(b"\xff\x4f\xff\x51")) >= 0:  # the stream's own size is what counts
            reading.check(np.frombuffer(stream, ">u4", 2, at + 8).tolist())
        return imagecodecs.jpeg2k_decode(stream)
    if syntax in uid.JPEGLSTransferSyntaxes:
        values = imagecodecs.jpegls_decode(stream)
    elif syntax in uid.JPEGTransferSyntaxes:
        as_stored = {"colorspace": "rgb", "outcolorspace": "rgb"} if is_rgb else {}
        values = imagecodecs.jpeg_decode(stream, **as_stored)
        if syntax in (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit):
            tags.LossyImageCompression = "01"
            return values
    else:
        raise InputError(f"dctv cannot decode {syntax.name}; convert it with gdcmconv --raw")
    if values.ndim == 3 and not is_rgb:
        return library().pixels.convert_color_space(values, "YBR_FULL", "RGB")
    return values


def _signed(values: Array, tags: Any) -> Array:
    """The values in the header's type. Most codecs know only unsigned bits."""
    size = max(int(tags.get("BitsAllocated") or 8) // 8, values.itemsize)
    if not tags.get("PixelRepresentation"):
        return values.astype(f"u{size}", copy=False)
    spare = 8 * size - int(tags.get("BitsStored") or 8 * size)
    return (values.astype(f"i{size}") << spare) >> spare


def _padding(tags: Any, values: Array) -> float | None:
    """The padding value, if any pixel has it. A range of them is made that one value."""
    given = [tags.get(each) for each in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    if not isinstance(given[0], int) or values.dtype.kind == "f":
        return None
    # Files often give a negative one as unsigned.
    ends = np.array([each for each in given if isinstance(each, int)]).astype(values.dtype)
    is_padding = (values >= ends.min()) & (values <= ends.max())
    if not is_padding.any() or is_padding.all():
        return None
    if len(ends) > 1:
        values[is_padding] = ends[0]
    return float(ends[0])


def _first_axis(header: DicomHeader) -> tuple[str, dict[str, Any]]:
    """What the frames of one file are, and fields of a `Picture` that follow from that."""
    if not header.has_one_line:
        warn("its frames are rescaled differently, so only DICOM output keeps their meaning")
        return "T", {}
    positions = [header.position(frame) for frame in range(header.frames)]
    if all(each is not None for each in positions):
        steps = np.diff(np.array(positions), axis=0)
        size = float(np.linalg.norm(steps.mean(axis=0)))
        is_even = size and np.linalg.norm(steps - steps.mean(axis=0), axis=1).max() < UNEVEN * size
        return ("Z", {"spacing": {"Z": size}}) if is_even else ("T", {})
    if any(each in header.tags for each in _OF_TIME):
        return "T", {}
    step = abs(float(header.of_frame("SpacingBetweenSlices") or 0))
    return "Z", {"spacing": {"Z": step}} if step else {"guesses_depth": True}
