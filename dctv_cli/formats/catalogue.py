"""The formats we know, by suffix and by content. Light enough to plan a batch with."""

import importlib
import re
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from dctv_cli.errors import InputError


class Format(NamedTuple):
    name: str
    module_name: str
    suffixes: tuple[str, ...]
    signature: bytes | None = None  # a pattern that the first bytes match
    writable: bool = True

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"dctv_cli.formats.{self.module_name}")

    @property
    def is_mesh(self) -> bool:
        return self.module_name.startswith("meshes.")

    @property
    def title(self) -> str:
        return self.name.upper()


_RAW_SUFFIXES = "dng nef nrw cr2 cr3 crw arw srf sr2 orf rw2 raf pef srw 3fr iiq erf kdc mrw x3f"
_RAW_SIGNATURE = (
    rb"II\*\x00.{4}CR|....ftypcrx |IIR[OS]|MMOR|IIU\x00|FUJIFILM|\x00MRM|FOVb|II.{4}HEAPCCDR"
)

FORMATS = {
    each.name: each
    for each in (
        Format("raw", "pictures.raw", tuple(_RAW_SUFFIXES.split()), _RAW_SIGNATURE, writable=False),
        Format("png", "pictures.png", ("png", "apng"), rb"\x89PNG"),
        Format("tiff", "pictures.tiff", ("tif", "tiff", "btf", "tf8"), rb"II[*+]\x00|MM\x00[*+]"),
        Format("jpeg", "pictures.jpeg", ("jpg", "jpeg", "jpe", "jfif"), rb"\xff\xd8\xff"),
        Format("webp", "pictures.webp", ("webp",), rb"RIFF....WEBP"),
        Format(
            "bmp", "pictures.bmp", ("bmp",), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00"
        ),
        Format("pnm", "pictures.pnm", ("pnm", "pgm", "ppm", "pbm"), rb"P[1-6]\s"),
        Format("pfm", "pictures.pfm", ("pfm",), rb"P[fF]\s"),
        Format("fits", "pictures.fits", ("fits", "fit", "fts"), rb"SIMPLE  ="),
        Format("npy", "pictures.npy", ("npy",), rb"\x93NUMPY"),
        Format("zarr", "pictures.zarr", ("zarr",)),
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
    return BY_SUFFIX.get(path.suffix[1:].lower())


def is_store(path: Path) -> bool:
    """Whether a folder is one Zarr array or group, rather than a folder of inputs."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def identify(path: Path) -> Format:
    """By content. The suffix speaks only where there is no signature, and tells RAW from TIFF."""
    if path.is_dir():
        if is_store(path):
            return FORMATS["zarr"]
        raise InputError("it is a folder, and a file is needed here")
    with path.open("rb") as file:
        head = file.read(96)
    if not head:
        raise InputError("the file is empty")
    named = by_suffix(path)
    for each in FORMATS.values():
        if each.signature and re.match(each.signature, head, re.DOTALL):
            return (
                each
                if each.name != "tiff" or not each.module.is_raw(path, named)
                else FORMATS["raw"]
            )
    if len(head) > 84 and path.stat().st_size == 84 + 50 * int.from_bytes(head[80:84], "little"):
        return FORMATS["stl"]
    if named and (named.is_mesh or named.name in ("csv", "raw")):
        return named
    if re.search(rb"^(v|vn|mtllib) ", head, re.MULTILINE):
        return FORMATS["obj"]
    if path.suffix.lower() in (".txt", ".dat", "") and re.search(rb"\d\x00?[\s,;]", head):
        return FORMATS["csv"]
    raise InputError(
        "it is not an image, mesh or table that dctv reads; `dctv --help` lists the formats"
    )
