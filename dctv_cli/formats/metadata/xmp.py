"""Edit XMP as text, since it is often malformed. A property is an attribute or an element."""

import contextlib
import re
from collections.abc import Callable
from fractions import Fraction

from dctv_cli.formats.metadata.changes import Zoom
from dctv_cli.formats.metadata.exif import flips

VIDEO, GAIN_MAP = "the video stored with it", "the HDR gain map"
# Properties that point to what is stored beside the picture, which no output has.
_CLAIMS = {
    VIDEO: r"G?Camera:(?:MicroVideo|MotionPhoto)\w*",
    GAIN_MAP: r"(?:hdrgm|HDRGainMap|apdi):\w+",
    "the depth map or unedited copy stored with it": r"(?:GDepth|GImage):\w+",
    "the extended XMP": r"xmpNote:HasExtendedXMP",
    "": r"G?Container:Directory|x[ma]p:Thumbnails|x[ma]pGImg:image",
}
_PREFIXES = "hdrgm", "HDRGainMap", "apdi", "GCamera", "GDepth", "GImage", "Container", "Item"
_SIDEWAYS = ("stArea:x", "stArea:y"), ("stArea:w", "stArea:h"), ("stDim:w", "stDim:h")
_RESOLUTIONS = (
    ("tiff:XResolution", "tiff:YResolution"),
    ("exif:FocalPlaneXResolution", "exif:FocalPlaneYResolution"),
)
# Lengths in pixels, along x and y: of a panorama, and of the picture that regions were drawn on.
_LENGTHS = r"GPano:\w+(?:Width|Left)Pixels|stDim:w", r"GPano:\w+(?:Height|Top)Pixels|stDim:h"


def without_claims(packet: bytes) -> tuple[bytes, list[str]]:
    """Remove references to data stored beside the picture. Also returns the names of those data."""
    claimed = []
    for what, names in _CLAIMS.items():
        attribute = rf"""\s(?:{names})\s*=\s*(?:"[^"]*"|'[^']*')"""
        rest = re.sub(attribute.encode(), b"", _without_elements(packet, names))
        claimed += [what] if what and rest != packet else []
        packet = rest
    for prefix in _PREFIXES:
        if f"{prefix}:".encode() not in packet:
            packet = re.sub(rf"""\sxmlns:{prefix}\s*=\s*["'][^"']*["']""".encode(), b"", packet)
    return packet, claimed


def _without_elements(packet: bytes, names: str) -> bytes:
    """Remove the elements with such names, in linear time. One that is never closed stays."""
    # Without this, each element that is never closed would cost a search to the packet's end.
    last_ends = {found[1]: found.start() for found in re.finditer(f"</({names})>".encode(), packet)}
    kept, done = [], 0
    for found in re.finditer(rf"<({names})\b((?:\s[^<>]*)?/>)?".encode(), packet):
        name, is_empty, stop = found[1], found[2], found.end()
        if found.start() < done or not (is_empty or last_ends.get(name, -1) >= stop):
            continue
        kept.append(packet[done : found.start()])
        end = b"</%b>" % name
        done = stop if is_empty else packet.index(end, stop) + len(end)
    return b"".join([*kept, packet[done:]])


def upright(packet: bytes, orientation: int) -> bytes:
    """Update XMP for a picture turned upright. Regions, such as faces, turn with it."""
    if orientation == 1:
        return packet
    for pair in (*_SIDEWAYS, *_RESOLUTIONS) if orientation > 4 else ():
        first, second = (name.encode() for name in pair)
        pieces = re.split(first + rb"\b", packet)
        packet = second.join(re.sub(second + rb"\b", first, piece) for piece in pieces)
    for name, reversed_ in zip(("stArea:x", "stArea:y"), flips(orientation), strict=True):
        if reversed_:
            packet = _changed(packet, name, lambda share: f"{float(1 - share):.6g}")
    return _changed(packet, "tiff:Orientation", lambda _: "1")


def zoomed(packet: bytes, zoom: Zoom) -> bytes:
    for axis, factor in enumerate((zoom.x, zoom.y)):
        packet = _zoomed_along(packet, axis, Fraction(factor).limit_denominator(10**4))
    return packet


def _zoomed_along(packet: bytes, axis: int, factor: Fraction) -> bytes:
    names = "|".join(pair[axis] for pair in _RESOLUTIONS)
    packet = _changed(packet, names, lambda n: "{}/{}".format(*(n * factor).as_integer_ratio()))
    return _changed(packet, _LENGTHS[axis], lambda n: str(round(n * factor)))


def sized(packet: bytes, width: int, height: int) -> bytes:
    packet = _changed(packet, "tiff:ImageWidth|exif:PixelXDimension", lambda _: str(width))
    return _changed(packet, "tiff:ImageLength|exif:PixelYDimension", lambda _: str(height))


def _changed(packet: bytes, names: str, change: Callable[[Fraction], str]) -> bytes:
    def replaced(found: re.Match[bytes]) -> bytes:
        with contextlib.suppress(ValueError, ZeroDivisionError):
            return found[1] + change(Fraction(found[2].decode())).encode()
        return found[0]

    number = rf"""((?:<(?:{names})>|\s(?:{names})\s*=\s*["'])\s*)([-\d./]{{1,40}})"""
    return re.sub(number.encode(), replaced, packet)
