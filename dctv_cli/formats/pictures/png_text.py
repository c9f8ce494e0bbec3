"""The text chunks of PNG that hold what other formats know too: XMP, IPTC, EXIF and a comment."""

import contextlib
import zlib
from collections.abc import Iterator
from typing import Any

from dctv_cli.formats.encoding import decode
from dctv_cli.formats.metadata import photoshop
from dctv_cli.formats.picture import Picture

Chunk = tuple[bytes, bytes]
_XMP, _COMMENT = b"XML:com.adobe.xmp", b"Comment"
_RAW_PROFILE = b"Raw profile type "  # ImageMagick's dumps, in hexadecimal


def read(texts: list[Chunk]) -> tuple[dict[str, Any], list[Chunk]]:
    """Parse text chunks into fields of a `Picture`. Also returns the chunks that give none."""
    facts: dict[str, Any] = {}
    others = []
    for kind, body in texts:
        keyword, _, rest = body.partition(b"\0")
        with contextlib.suppress(ValueError, IndexError, zlib.error):  # damaged text is left out
            if keyword == _XMP:
                facts["xmp"] = _text(kind, rest)
            elif keyword == _COMMENT and "comment" not in facts:
                facts["comment"] = _text(kind, rest)
            elif keyword.startswith(_RAW_PROFILE):
                name, _, *digits = _text(kind, rest).decode().split()
                facts = _profile(name.lower(), bytes.fromhex("".join(digits))) | facts
            else:
                others.append((kind, body))
    return facts, others


def chunks(picture: Picture) -> Iterator[Chunk]:
    if packet := picture.xmp_with_history:
        yield b"iTXt", _XMP + bytes(5) + packet
    if picture.comment:
        yield b"iTXt", _COMMENT + bytes(5) + decode(picture.comment).encode()
    if picture.iptc:
        resources = photoshop.holding(picture.iptc)
        text = f"\niptc\n{len(resources):8}\n{resources.hex()}\n"
        yield b"zTXt", _RAW_PROFILE + b"iptc\0\0" + zlib.compress(text.encode())


def _text(kind: bytes, rest: bytes) -> bytes:
    text = rest[2:].split(b"\0", 2)[-1] if kind == b"iTXt" else rest[kind == b"zTXt" :]
    packed = kind == b"zTXt" or (kind == b"iTXt" and rest[0])
    return zlib.decompressobj().decompress(text, 2**26) if packed else text


def _profile(name: str, data: bytes) -> dict[str, Any]:
    if data.startswith(b"8BIM"):
        return photoshop.read(data)
    if name in ("exif", "app1"):
        return {"exif": data} if data.startswith((b"Exif", b"II*", b"MM\0")) else {}
    return {name: data} if name in ("iptc", "xmp") else {}
