"""Convert between a TIFF directory's descriptive tags and the EXIF, XMP and IPTC of a `Picture`."""

import contextlib
import struct
from pathlib import Path
from typing import IO, Any

import tifffile
from PIL import Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from dctv_cli.errors import warn
from dctv_cli.formats.metadata import photoshop
from dctv_cli.formats.metadata.exif import PREFIX
from dctv_cli.formats.picture import Picture

DESCRIPTION, SOFTWARE, XMP, IPTC, PHOTOSHOP = 270, 305, 700, 33723, 34377
_CAMERA, _POSITION, _INTEROPERABILITY = 0x8769, 0x8825, 0xA005
_EXIF = _CAMERA, _POSITION
_MAKERS_NOTE, _COLOUR_SPACE, _SENSOR_PATTERN = 0x927C, 0xA001, 0xA302
_ORIENTATION = 274
# Tags that tell how the pixels are stored. Any other that TIFF or EXIF defines describes them.
STORAGE = {
    *range(254, 269), 273, *range(277, 285), *range(286, 298), 301, *range(317, 348),
    *range(512, 560), 32995, 32996, 32997, 32998, 33421, 33422, 34675,
}  # fmt: skip
_STANDARD = {
    *range(269, 317), 18246, 18249, 33432, *range(33434, 33438), *range(34850, 34856),
    *range(36864, 37400), *range(40091, 40096),
} - STORAGE  # fmt: skip
HANDLED = {*STORAGE, *_STANDARD, XMP, IPTC, PHOTOSHOP, _CAMERA, _POSITION}
_PLACEHOLDER = 1  # tifffile refuses EXIF pointers, so it gets tag - 1, which `attach` corrects


def described(
    file: IO[bytes], captioned: bool = True, of_a_sensor: bool = False, in_srgb: bool = False
) -> dict[str, Any]:
    """Read EXIF, XMP and IPTC from the first directory. Damaged metadata are skipped."""
    theirs, ours, facts = Image.Exif(), Image.Exif(), _blocks(file)
    with contextlib.suppress(Exception):
        file.seek(0)
        head = file.read(16)
        order = "little" if head.startswith(b"II") else "big"
        theirs.endian, theirs.bigtiff = "<" if order == "little" else ">", b"+" in head[2:4]
        theirs.load_from_fp(file, int.from_bytes(head[8:] if theirs.bigtiff else head[4:8], order))  # type: ignore[arg-type]
        wanted = _STANDARD - ({DESCRIPTION} if not captioned else set())
        ours.update(_unmangled({code: theirs[code] for code in wanted & set(theirs)}))
        ours.update({code: _unmangled(theirs.get_ifd(code)) for code in _EXIF if code in theirs})
        if _CAMERA in ours:
            # A RAW file's maker note holds previews, and offsets into the rest of the file.
            for code in (_INTEROPERABILITY, *[_MAKERS_NOTE, _SENSOR_PATTERN] * of_a_sensor):
                ours[_CAMERA].pop(code, None)
            ours[_CAMERA].update({_COLOUR_SPACE: 1} if in_srgb else {})
        if set(ours) - {SOFTWARE, _ORIENTATION}:
            facts["exif"] = ours.tobytes().removeprefix(PREFIX)
    return facts


def _blocks(file: IO[bytes]) -> dict[str, Any]:
    with contextlib.suppress(Exception), tifffile.TiffFile(file) as parsed:
        tags = parsed.pages.first.tags
        stored = {code: as_stored(tags[code]) for code in (XMP, IPTC, PHOTOSHOP) if code in tags}
        facts = photoshop.read(stored.get(PHOTOSHOP, b""))
        packet = stored.get(XMP, b"").rstrip(b"\0")
        return facts | {"xmp": packet or None, "iptc": stored.get(IPTC) or facts["iptc"]}
    return {}


def as_stored(tag: Any) -> bytes:
    handle = tag.parent.filehandle
    handle.seek(tag.valueoffset)
    return handle.read(tag.valuebytecount)


def caption(picture: Picture) -> bytes | None:
    """EXIF's description and the comment, joined, since TIFF has one tag for both."""
    description = _bytes(_parsed(picture.exif).get(DESCRIPTION, "")).strip()
    return b"\n".join(dict.fromkeys(filter(None, [description, picture.comment]))) or None


def extra_tags(picture: Picture, directories: dict[int, Any]) -> list[tuple]:
    """A picture's EXIF, XMP and IPTC tags, as tifffile's `extratags`."""
    extra: list[tuple] = [(code - _PLACEHOLDER, 4, 1, 0, True) for code in directories]
    main = ImageFileDirectory_v2()
    for code, value in _parsed(picture.exif).items():
        if code in _STANDARD - {DESCRIPTION, SOFTWARE, _ORIENTATION}:
            with contextlib.suppress(Exception):
                main[code] = value
                extra.append(_tag(code, main.tagtype[code], value))
    if packet := picture.xmp_with_history:
        extra.append((XMP, 1, len(packet), packet, True))
    if picture.iptc:
        extra.append((IPTC, 7, len(picture.iptc), picture.iptc, True))
    return extra


def exif_directories(exif: bytes | None) -> dict[int, Any]:
    parsed, directories = _parsed(exif), {}
    for code in _EXIF:
        directory = ImageFileDirectory_v2(prefix=b"II", group=code)
        try:
            entries = _unmangled(parsed.get_ifd(code))
            directory.update({tag: entries[tag] for tag in entries.keys() - {_INTEROPERABILITY}})
            if len(directory) and directory.tobytes():
                directories[code] = directory
        except Exception:
            warn("part of the EXIF data is damaged, and is lost")
    return directories


def attach(path: Path, directories: dict[int, Any]) -> None:
    """Append each directory to the file, and turn its placeholder into a pointer to it."""
    with tifffile.TiffFile(path) as file:
        entries = {code: file.pages.first.tags[code - _PLACEHOLDER].offset for code in directories}
    with path.open("r+b") as out:
        for code, directory in directories.items():
            start = out.seek(0, 2) + out.write(bytes(out.tell() % 2))
            out.write(directory.tobytes(start))
            out.seek(entries[code])
            out.write(struct.pack("<HHII", code, 4, 1, start))


def _tag(code: int, kind: int, value: Any) -> tuple:
    if isinstance(value, str | bytes):
        return code, kind, None if kind == 2 else len(value), _bytes(value), True
    values = value if isinstance(value, tuple) else (value,)
    if kind in (5, 10):
        pairs = [int(part) for each in values for part in (each.numerator, each.denominator)]
        return code, kind, len(values), pairs, True
    return code, kind, len(values), values, True


def _unmangled(entries: dict[int, Any]) -> dict[int, Any]:
    """Drop empty entries, and encode non-ASCII text, which Pillow would write as question marks."""
    return {
        code: _bytes(value) if isinstance(value, str) and not value.isascii() else value
        for code, value in entries.items()
        if value != ""
    }


def _bytes(text: str | bytes) -> bytes:
    """The original bytes of text that Pillow has read, which it always does as Latin-1."""
    return text if isinstance(text, bytes) else text.encode("latin-1", "replace")


def _parsed(exif: bytes | None) -> Any:
    parsed = Image.Exif()
    with contextlib.suppress(Exception):
        parsed.load(exif or b"")
    return parsed
