"""Photoshop's image resources, which is where JPEG keeps IPTC records."""

import struct
from typing import Any

PREFIX = b"Photoshop 3.0\0"
_IPTC, _PATHS = 0x0404, range(2000, 2998)


def read(resources: bytes) -> dict[str, Any]:
    """Read the IPTC records as fields of a `Picture`. Previews and editor state are skipped."""
    found, at = {}, 0
    while resources[at : at + 4] == b"8BIM" and at + 12 <= len(resources):
        number, name_length = struct.unpack_from(">HB", resources, at + 4)
        at += 6 + (name_length + 2) // 2 * 2
        size = int.from_bytes(resources[at : at + 4])
        found[number] = resources[at + 4 : at + 4 + size]
        at += 4 + size + size % 2
    has_paths = any(number in _PATHS for number in found)
    return {"iptc": found.get(_IPTC), "left_out": ("Photoshop's paths",) * has_paths}


def holding(iptc: bytes) -> bytes:
    return b"8BIM" + struct.pack(">HHI", _IPTC, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)
