"""The known formats, by suffix and by content. Imports no decoder, so planning stays fast."""

import contextlib
import importlib
import importlib.util
import itertools
import re
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePath
from types import ModuleType
from typing import NamedTuple

from dctv_cli.errors import InputError


class Format(NamedTuple):
    name: str
    module_name: str
    suffixes: tuple[str, ...]
    signature: bytes | None = None  # a pattern that the first bytes match
    written_as: str | None = None  # the suffix to write instead, if this format is read-only
    needs: str | None = None  # the optional module that reads it
    # In a folder of inputs, such a file is skipped if its module is missing or another file has
    # its stem. Adding a format thus never breaks a batch that used to work.
    yields: bool = False
    may_fail: bool = False  # and so is one that fails, since releases used to pass it over

    @property
    def writable(self) -> bool:
        return self.written_as is None

    @property
    def is_installed(self) -> bool:
        return not self.needs or importlib.util.find_spec(self.needs) is not None

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"dctv_cli.formats.{self.module_name}")

    @property
    def is_mesh(self) -> bool:
        return self.module_name.startswith("meshes.")

    @property
    def is_table(self) -> bool:
        return self.module_name.startswith("tables.")

    @property
    def is_raw(self) -> bool:
        return self.name == "raw"

    @property
    def title(self) -> str:
        return self.name.upper()


_RAW_SUFFIXES = "dng nef nrw cr2 cr3 crw arw srf sr2 orf rw2 raf pef srw 3fr iiq erf kdc mrw x3f"
_RAW_SIGNATURE = (
    rb"II\*\x00.{4}CR|....ftypcrx |IIR[OS]|MMOR|IIU\x00|FUJIFILM|\x00MRM|FOVb|II.{4}HEAPCCDR"
)
_AVIF_SIGNATURE = rb"....ftyp(avi[fs]|m[is]f1(....){1,6}avi[fs])"
_HEIF_SUFFIXES, _HEIF_SIGNATURE = ("heic", "heif", "hif"), rb"....ftyp(he[iv][cxms]|m[is]f1)"
_JP2_SIGNATURE = rb"\x00\x00\x00\x0cjP  |\xff\x4f\xff\x51"
_NIFTI_SIGNATURE = rb".{344}n\+1\x00|....n\+2\x00"
_FITS_GZ_FZ = "fits.gz", "fit.gz", "fts.gz", "fits.fz", "fz"
_JP2_SUFFIXES = "jp2", "j2k", "jpf"
_BMP_SIGNATURE = rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00"
_DICOM_SUFFIXES, _DICOM_SIGNATURE = ("dcm", "dicom", "ima"), rb".{128}DICM"
_MRC_SUFFIXES = "mrc", "mrcs", "map", "ccp4", "rec", "st", "ali"
_BIO_FORMATS = "Bio-Formats: bfconvert FILE out.ome.tif"
# Formats that we know and do not read: a signature, and what converts them.
_FOREIGN = {
    "Zeiss CZI": (rb"ZISRAWFILE", _BIO_FORMATS),
    "Nikon ND2": (rb"\xda\xce\xbe\x0a", _BIO_FORMATS),
    "Leica LIF": (rb"\x70\x00\x00\x00....\x2a", _BIO_FORMATS),
    "Photoshop PSD": (rb"8BPS", "ImageMagick: magick 'FILE[0]' out.tif"),
    "OpenEXR": (rb"v/1\x01", "OpenImageIO: oiiotool FILE -o out.tif"),
    "JPEG XL": (rb"\xff\x0a|\x00\x00\x00\x0cJXL ", "djxl FILE out.png"),
    "PDF": (rb"%PDF", "pdfimages -all FILE page"),
    "Excel": (rb"PK\x03\x04.*(\[Content_Types\]|docProps/|xl/)", "Save As, to CSV"),
    "video": (
        rb"....(ftyp|moov|mdat)|RIFF....AVI |\x1a\x45\xdf\xa3|\x00\x00\x01\xba",
        "ffmpeg -i FILE frames/%04d.png",
    ),
}
_FOREIGN_SUFFIXES = {"Zeiss CZI": "czi", "Nikon ND2": "nd2", "video": "mp4 mov mts"}
_MOST_PROBED = 100  # files of a folder

FORMATS = {
    each.name: each
    for each in (
        # First, since the preamble of a DICOM file may be that of a TIFF.
        Format(
            "dicom", "arrays.dicom", _DICOM_SUFFIXES, _DICOM_SIGNATURE, None, "pydicom", True, True
        ),
        Format("raw", "pictures.raw", tuple(_RAW_SUFFIXES.split()), _RAW_SIGNATURE, "tif"),
        Format("png", "pictures.png", ("png", "apng"), rb"\x89PNG"),
        Format("tiff", "pictures.tiff", ("tif", "tiff", "btf", "tf8"), rb"II[*+]\x00|MM\x00[*+]"),
        Format("jpeg", "pictures.jpeg", ("jpg", "jpeg", "jpe", "jfif"), rb"\xff\xd8\xff"),
        Format("mpo", "pictures.jpeg", ("mpo",), None, "jpg", yields=True),
        Format("avif", "pictures.avif", ("avif",), _AVIF_SIGNATURE, yields=True),
        Format("heif", "pictures.heif", _HEIF_SUFFIXES, _HEIF_SIGNATURE, "jpg", "pi_heif", True),
        Format("gif", "pictures.gif", ("gif",), rb"GIF8[79]a", yields=True),
        Format("jpeg 2000", "pictures.jpeg2000", _JP2_SUFFIXES, _JP2_SIGNATURE, yields=True),
        Format("nifti", "arrays.nifti", ("nii", "nii.gz"), _NIFTI_SIGNATURE, None, "nibabel", True),
        Format("webp", "pictures.webp", ("webp",), rb"RIFF....WEBP"),
        Format("bmp", "pictures.bmp", ("bmp",), _BMP_SIGNATURE),
        Format("pnm", "pictures.pnm", ("pnm", "pgm", "ppm", "pbm"), rb"P[1-6]\s"),
        Format("pfm", "pictures.pfm", ("pfm",), rb"P[fF]\s"),
        Format("fits", "arrays.fits", ("fits", "fit", "fts"), rb"SIMPLE  ="),
        Format("compressed fits", "arrays.fits", _FITS_GZ_FZ, None, None, "astropy", True, True),
        Format(
            "mrc", "arrays.mrc", _MRC_SUFFIXES, rb".{208}MAP[ \x00]", None, "mrcfile", True, True
        ),
        Format("npy", "arrays.npy", ("npy",), rb"\x93NUMPY"),
        Format("zarr", "arrays.zarr", ("zarr",)),
        Format("csv", "tables.signals", ("csv", "tsv")),
        Format("ply", "meshes.ply", ("ply",), rb"(\xef\xbb\xbf)?ply\s"),
        Format("off", "meshes.off", ("off",), rb"(ST)?C?N?OFF\s"),
        Format("stl", "meshes.stl", ("stl",), rb"\s*(?i:solid)\b"),
        Format("obj", "meshes.obj", ("obj",)),
        Format("xyz", "meshes.xyz", ("xyz",)),
    )
}
BY_SUFFIX = {suffix: each for each in FORMATS.values() for suffix in each.suffixes}


def by_suffix(path: Path) -> Format | None:
    return BY_SUFFIX.get(split_name(path)[1][1:].lower())


def by_name_or_content(path: Path) -> Format | None:
    """`by_suffix`, which also knows DICOM files, since those often have none."""
    if (kind := by_suffix(path)) or path.name.upper() == "DICOMDIR" or not path.is_file():
        return kind
    with contextlib.suppress(OSError), path.open("rb") as file:
        if re.match(_DICOM_SIGNATURE, file.read(132), re.DOTALL):
            return FORMATS["dicom"]
    return None


def split_name(path: PurePath) -> tuple[str, str]:
    """The stem and the suffix, which may be a double one."""
    double = "".join(path.suffixes[-2:])
    suffix = double if double[1:].lower() in BY_SUFFIX else path.suffix
    return path.name.removesuffix(suffix), suffix


def is_store(path: Path) -> bool:
    """Whether a folder is one Zarr array or group, rather than a folder of inputs."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def identify(path: Path) -> Format:
    """Find a file's format by its content, or by its suffix if no signature matches.

    The suffix also helps to tell camera RAW from TIFF.
    """
    if path.is_dir():
        if is_store(path):
            return FORMATS["zarr"]
        raise InputError("it is a folder, and a file is needed here")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError("the file is empty")
    named = by_suffix(path)
    for each in (FORMATS["nifti"], FORMATS["fits"]) if head.startswith(b"\x1f\x8b\x08") else ():
        if each.signature and re.match(each.signature, _unzipped(head), re.DOTALL):
            return each
    for each in FORMATS.values():
        if each.signature and re.match(each.signature, head, re.DOTALL):
            is_raw = each.name == "tiff" and each.module.is_raw(path, named)
            return FORMATS["raw"] if is_raw else each
    if len(head) > 84 and path.stat().st_size == 84 + 50 * int.from_bytes(head[80:84], "little"):
        return FORMATS["stl"]
    if named and (named.is_mesh or named.is_table or named.is_raw or named.name == "dicom"):
        return named
    if advice := _advice(path, head):
        raise InputError(advice)
    head = head[:96]
    if re.search(rb"^(v|vn|mtllib) ", head, re.MULTILINE):
        return FORMATS["obj"]
    if path.suffix.lower() in (".txt", ".dat", "") and re.search(rb"\d\x00?[\s,;]", head):
        return FORMATS["csv"]
    raise InputError(
        "it is not an image, mesh or table that dctv reads; `dctv --help` lists the formats"
    )


def foreign_advice(paths: Iterable[Path]) -> str | None:
    """Advice on converting the first of these files whose format we recognise but cannot read."""
    for path in itertools.islice(filter(Path.is_file, paths), _MOST_PROBED):
        with contextlib.suppress(OSError), path.open("rb") as file:
            if not by_suffix(path) and (advice := _advice(path, file.read(4096))):
                return advice
    return None


def _advice(path: Path, head: bytes) -> str | None:
    for name, (signature, tool) in _FOREIGN.items():
        by_name = path.suffix[1:].lower() in _FOREIGN_SUFFIXES.get(name, "").split()
        if by_name or re.match(signature, head, re.DOTALL):
            return f"dctv does not read {name} files; convert it with {tool}"
    return None


def _unzipped(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 512)
    except zlib.error:
        return b""
