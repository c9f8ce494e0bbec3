"""Edit EXIF in place, since encoding it anew would break the offsets in maker notes."""

import contextlib
import struct
from collections.abc import Sequence
from fractions import Fraction

from dctv_cli.formats.metadata.changes import Zoom

PREFIX = b"Exif\0\0"
_ORIENTATION, _CAMERA_DIRECTORY = 0x0112, 0x8769
# Pairs of tags, for x and y.
_SIZES = (0x0100, 0x0101), (0xA002, 0xA003)
_RESOLUTIONS = (0x011A, 0x011B), (0xA20E, 0xA20F)
_SUBJECTS = 0x9214, 0xA214  # x and y, and then a diameter, or a width and a height
_SHORT, _LONG, _RATIONAL = 3, 4, 5
_LAYOUTS = {_SHORT: "H", _LONG: "I", _RATIONAL: "II"}


def orientation(exif: bytes) -> int:
    return (_Entries(exif).get(_ORIENTATION) or [1])[0]


def upright(exif: bytes, orientation: int, size: tuple[int, int]) -> bytes:
    """Update EXIF for a picture turned upright. `size` is the stored width and height."""
    entries, sideways = _Entries(exif), orientation > 4
    entries.set(_ORIENTATION, [1])
    for across, down in _RESOLUTIONS if sideways else ():
        first, second = entries.get(across), entries.get(down)
        entries.set(across, second)
        entries.set(down, first)
    width, height = size[::-1] if sideways else size
    for tag in _SUBJECTS:
        if len(place := entries.get(tag)) >= 2:
            x, y, *extent = [*place[1::-1], *place[:1:-1]] if sideways else place
            mirrored, upended = flips(orientation)
            entries.set(tag, [width - x if mirrored else x, height - y if upended else y, *extent])
    return bytes(entries.block)


def flips(orientation: int) -> tuple[bool, bool]:
    """Whether x and y are reversed, once a sideways picture has them swapped."""
    return orientation % 4 in (2, 3), orientation % 4 in (3, 0)


def zoomed(exif: bytes, zoom: Zoom) -> bytes:
    entries, factors = _Entries(exif), (zoom.x, zoom.y)
    for pair in _RESOLUTIONS:
        for tag, factor in zip(pair, factors, strict=True):
            if len(ratio := entries.get(tag)) == 2 and ratio[1]:
                value = Fraction(*ratio) * Fraction(factor)
                value = value.limit_denominator(max(2**31 // int(value + 1), 1))
                entries.set(tag, value.as_integer_ratio())
    for tag in _SUBJECTS:
        place = zip(entries.get(tag), factors * 2, strict=False)
        entries.set(tag, [round(number * factor) for number, factor in place])
    return bytes(entries.block)


def sized(exif: bytes, width: int, height: int) -> bytes:
    entries = _Entries(exif)
    for across, down in _SIZES:
        entries.set(across, [width])
        entries.set(down, [height])
    return bytes(entries.block)


class _Entries:
    """The numeric tags of the main and the Exif directory. Damaged ones are left as they are."""

    def __init__(self, exif: bytes) -> None:
        self.block, self._order = bytearray(exif), "<" if exif.startswith(b"II") else ">"
        self._places: dict[int, int] = {}
        with contextlib.suppress(struct.error):
            self._list(*self._read("I", 4))
            for start in self.get(_CAMERA_DIRECTORY)[:1]:
                self._list(start)

    def get(self, tag: int) -> list[int]:
        try:
            return list(self._read(*self._value(tag)))
        except (KeyError, struct.error):
            return []

    def set(self, tag: int, numbers: Sequence[int]) -> None:
        """Overwrite a tag, if it exists and has the same count of numbers."""
        old = self.get(tag)
        if not old or len(old) != len(numbers) or old == list(numbers):
            return
        if len(numbers) == 1 and numbers[0] >= 2**16:
            struct.pack_into(self._order + "H", self.block, self._places[tag] + 2, _LONG)
        layout, at = self._value(tag)
        top = 2 ** (16 if layout[0] == "H" else 32) - 1
        clipped = (min(max(n, 0), top) for n in numbers)
        struct.pack_into(self._order + layout, self.block, at, *clipped)

    def _list(self, start: int) -> None:
        for at in range(start + 2, start + 2 + 12 * self._read("H", start)[0], 12):
            self._places.setdefault(self._read("H", at)[0], at)

    def _value(self, tag: int) -> tuple[str, int]:
        at = self._places[tag]
        kind, count, offset = self._read("HII", at + 2)
        layout = _LAYOUTS[kind] * min(count, 8)
        return layout, at + 8 if struct.calcsize(self._order + layout) <= 4 else offset

    def _read(self, layout: str, at: int) -> tuple[int, ...]:
        return struct.unpack_from(self._order + layout, self.block, at)
