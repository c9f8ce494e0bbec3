"""Write DICOM as a derived image: the input's data set, with new pixels and new identities."""

import copy
import hashlib
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.arrays.dicom.header import NAME, decimals, library, nested
from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.picture import Array, Capacity, Picture
from dctv_cli.version import __version__

CAPACITY = Capacity(("uint8", "uint16", "int16"), keeps=("white", "spacing", "nodata", NAME))
_STALE = (
    "SmallestImagePixelValue LargestImagePixelValue SmallestPixelValueInSeries "
    "LargestPixelValueInSeries IconImageSequence DigitalSignaturesSequence MACParametersSequence"
)
# What a secondary capture must have, even if nothing is known of it.
_EMPTY = (
    "PatientName PatientID PatientBirthDate PatientSex StudyDate StudyTime StudyID AccessionNumber "
    "ReferringPhysicianName SeriesNumber InstanceNumber PatientOrientation"
)


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    pydicom, (picture,) = library(), pictures
    values, kept = _as_frames(picture), picture.native.get(NAME)
    if kept and kept.frames != len(values):
        raise InputError(f"its kind of DICOM file cannot hold {len(values)} frames; write a folder")
    digest, tags = hashlib.sha256(values.tobytes()).hexdigest(), pydicom.Dataset()
    for element in kept.tags if kept else _secondary_capture(picture, values, digest):
        tags.add(copy.deepcopy(element))  # parsed anew, so that any encoding becomes ours
    _set_pixels(tags, values, picture)
    _mark_as_derived(tags, picture.history[-1] if picture.history else "dctv", digest)
    tags.file_meta = pydicom.dataset.FileMetaDataset()
    tags.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    pydicom.dcmwrite(path, tags, enforce_file_format=True)


def _as_frames(picture: Picture) -> Array:
    axes, channels = picture.axes or "", picture.length("C")
    if channels not in (1, 3) or "Y" not in axes or max(map(picture.length, "YX")) >= 2**16:
        raise InputError("DICOM holds grey or RGB pictures of up to 65535 a side; write .tif")
    order = sorted(range(len(axes)), key=lambda at: "TZYXC".index(axes[at]))
    values = np.asarray(picture.values).transpose(order).reshape(-1, *map(picture.length, "YXC"))
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<"))


def _secondary_capture(picture: Picture, values: Array, digest: str) -> Any:
    pydicom = library()
    tags, uid = pydicom.Dataset(), pydicom.uid
    for keyword in _EMPTY.split():
        setattr(tags, keyword, None)
    tags.SOPClassUID, tags.Modality, tags.ConversionType = (
        uid.SecondaryCaptureImageStorage,
        "OT",
        "WSD",
    )
    tags.StudyInstanceUID, tags.SeriesInstanceUID = _uid("study", digest), _uid("series", digest)
    if len(values) > 1:
        depth = (
            "TrueColor"
            if values.shape[-1] == 3
            else ("GrayscaleByte", "GrayscaleWord")[values.itemsize - 1]
        )
        tags.SOPClassUID = getattr(uid, f"MultiFrame{depth}SecondaryCaptureImageStorage")
        tags.NumberOfFrames, tags.PageNumberVector = len(values), [*range(1, len(values) + 1)]
        tags.FrameIncrementPointer = tags["PageNumberVector"].tag
    if (millimetres := lengths.ratio(picture.unit, "mm")) and {*"YX"} <= picture.spacing.keys():
        tags.PixelSpacing = decimals(millimetres * picture.spacing[axis] for axis in "YX")
        if "Z" in picture.spacing:
            (tags.SpacingBetweenSlices,) = decimals([millimetres * picture.spacing["Z"]])
    return tags


def _set_pixels(tags: Any, values: Array, picture: Picture) -> None:
    is_signed, allocated = values.dtype.kind == "i", 8 * values.itemsize
    is_as_before = tags.get("BitsAllocated") == allocated and values.shape[-1] == 1
    bits = (tags.get("BitsStored") if is_as_before else None) or allocated
    lowest = -(2 ** (bits - 1)) * is_signed
    if values.min() < lowest or values.max() >= lowest + 2**bits:
        bits = allocated
    tags.BitsAllocated, tags.BitsStored, tags.HighBit = allocated, bits, bits - 1
    _, tags.Rows, tags.Columns, tags.SamplesPerPixel = values.shape
    tags.PixelRepresentation = int(is_signed)
    if values.shape[-1] == 3:
        tags.PhotometricInterpretation, tags.PlanarConfiguration = "RGB", 0
        for element in [each for each in tags if "PaletteColorLookupTable" in each.keyword]:
            del tags[element.tag]
    elif not str(tags.get("PhotometricInterpretation")).startswith("MONOCHROME"):
        tags.PhotometricInterpretation = "MONOCHROME2"
    if picture.nodata is not None:
        tags.add_new("PixelPaddingValue", "SS" if is_signed else "US", int(picture.nodata))
    for keyword in _STALE.split():
        tags.pop(keyword, None)
    tags.add_new("PixelData", "OW" if allocated > 8 else "OB", values.tobytes())


def _mark_as_derived(tags: Any, history: str, digest: str) -> None:
    """The same run gives the same identities, and the slices of a series share theirs."""
    command, is_enhanced = (
        history.partition(": method")[0],
        "SharedFunctionalGroupsSequence" in tags,
    )
    if source := tags.get("SOPInstanceUID"):
        reference = library().Dataset()
        reference.ReferencedSOPClassUID = tags.get("SOPClassUID")
        reference.ReferencedSOPInstanceUID = source
        tags.SourceImageSequence = [reference]
    tags.SOPClassUID = tags.get("SOPClassUID") or library().uid.SecondaryCaptureImageStorage
    tags.SOPInstanceUID = _uid("instance", source, command, digest)
    tags.SeriesInstanceUID = _uid("series", tags.get("SeriesInstanceUID"), command)
    kinds = _listed(tags.get("ImageType"))
    tags.ImageType = ["DERIVED", "PRIMARY" if is_enhanced else "SECONDARY", *kinds[2:]]
    for item in (each for each in nested(tags) if each.get("FrameType")):
        item.FrameType = ["DERIVED", *_listed(item.FrameType)[1:]]
    earlier = tags.get("DerivationDescription")
    tags.DerivationDescription = (f"{earlier}; {history}" if earlier else history)[-1024:]
    ours = " ".join(["dctv", *history.replace(":", " ").split()[2:3]])
    tags.SeriesDescription = (
        f"{(tags.get('SeriesDescription') or '')[: 61 - len(ours)]} ({ours})".strip()
    )
    tags.SoftwareVersions = [*_listed(tags.get("SoftwareVersions")), f"dctv {__version__}"]


def _listed(value: Any) -> list[str]:
    return [value] if isinstance(value, str) and value else list(value or [])


def _uid(*parts: Any) -> str:
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, repr([*map(str, parts)])).int}"
