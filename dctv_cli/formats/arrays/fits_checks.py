"""Check a FITS file's sizes and repair its header cards, before its data are read."""

import math
import re
from pathlib import Path
from typing import Any

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.arrays import gzipped
from dctv_cli.formats.reading import Reading, pixel_count

_SMALL = 2**26  # so many bytes or pixels are always allowed
_MOST_PIXELS_PER_BYTE = 1100  # with Rice or gzip
_UNBOUNDED = "HCOMPRESS_1", "PLIO_1"
_LONGEST_HEADER = 2**20  # bytes that are searched for a faulty card
_STRUCTURAL = re.compile(r"(BITPIX|NAXIS\d*|[PG]COUNT|EXTEND|BSCALE|BZERO|BLANK) *=")
_UNPRINTABLE = re.compile(r"[^ -~]")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([Ee][+-]?\d+)?")


def check_sizes(fits: Any, path: Path, reading: Reading) -> None:
    """Check all the images against the limit, and every HDU against the file's length."""
    pixels, tables, end = 0, 0, 0
    _check_structure(fits, path, 0)
    with fits.open(path, memmap=False, disable_image_compression=True) as units:
        for unit in units:
            if not hasattr(unit, "is_image"):
                raise InputError("a FITS header lacks a valid size or type, so it is damaged")
            if unit.size < 0:
                raise InputError("a FITS header gives a negative size, so it is damaged")
            is_plain = isinstance(unit, fits.PrimaryHDU | fits.ImageHDU) and unit.is_image
            shape = unit.shape if is_plain else _compressed_shape(unit)
            if shape:
                reading.check(shape)
                pixels += pixel_count(shape)
                reading.check((pixels,), claim="its images have, in all, a size of")
            tables += 0 if is_plain else unit.size
            if tables > max(8 * reading.max_pixels, _SMALL):
                raise InputError(f"its tables take {tables} bytes; raise --max-pixels")
            place = unit.fileinfo()
            end = place["datLoc"] + unit.size if unit.size else end
    if not gzipped.holds(path, end):
        raise InputError("the FITS file is truncated")
    # astropy takes an extension that it cannot parse for the end of the file.
    _check_structure(fits, path, place["datLoc"] + place["datSpan"])


def repair(fits: Any, path: Path, unit: Any) -> None:
    """Make the cards that break the standard usable, in place, and name them in a warning."""
    header, repaired, printable = unit.header, [], None
    for at, card in enumerate(list(header.cards)):
        if _is_sound(fits, card):
            continue
        printable = printable or _printable_header(fits, path, unit)
        name = card.keyword
        rank = [each.keyword for each in header.cards[:at]].count(name)
        twins = [each for each in printable.cards if each.keyword == _UNPRINTABLE.sub(" ", name)]
        new = twins[rank] if rank < len(twins) else fits.Card("COMMENT", "")
        new.verify("silentfix+ignore")
        if isinstance(new.value, str) and _DECIMAL_COMMA.fullmatch(new.value):
            new.value = float(new.value.replace(",", "."))
        del header[at]
        header.insert(at, new, useblanks=False)
        repaired.append(f"{new.keyword} as {new.value!r}")
    if repaired:
        warn(f"cards of the header break the FITS standard; read {', '.join(repaired)}")


def _check_structure(fits: Any, path: Path, start: int) -> None:
    """Refuse the header at `start` if a card that defines the data's layout cannot be parsed."""
    with gzipped.opened(path) as stream:
        stream.seek(start)
        text = stream.read(_LONGEST_HEADER).decode("latin-1")
    for at in range(0, len(text), 80) if text.startswith(("SIMPLE", "XTENSION")) else ():
        line = text[at : at + 80]
        if line.rstrip() == "END":
            return
        card = line.partition("/")[0]
        if _STRUCTURAL.match(card) and not _is_sound(fits, fits.Card.fromstring(card)):
            raise InputError(f"the card {' '.join(card.split())!r} has no valid value; correct it")


def _compressed_shape(unit: Any) -> tuple[int, ...]:
    """The shape of the tile-compressed image in a table, or () for any other HDU."""
    header = unit.header
    if header.get("ZIMAGE") is not True or not header["ZNAXIS"]:
        return ()
    shape = [header[f"ZNAXIS{n + 1}"] for n in range(header["ZNAXIS"])]
    tile = [header.get(f"ZTILE{n + 1}", 1 if n else side) for n, side in enumerate(shape)]
    tiles = math.prod(-(-side // max(step, 1)) for side, step in zip(shape, tile, strict=True))
    most = math.inf if header.get("ZCMPTYPE") in _UNBOUNDED else _MOST_PIXELS_PER_BYTE * unit.size
    if tiles > header["NAXIS2"] or math.prod(shape) > max(most, _SMALL):
        raise InputError("the compressed image in the FITS file is truncated")
    return tuple(shape[::-1])


def _is_sound(fits: Any, card: Any) -> bool:
    try:
        return not _UNPRINTABLE.search(f"{card.keyword}{card.value}{card.comment}")
    except fits.VerifyError:
        return False


def _printable_header(fits: Any, path: Path, unit: Any) -> Any:
    """Read an HDU's header again, with spaces for the control characters that astropy refuses."""
    place = unit.fileinfo()
    with gzipped.opened(path) as stream:
        stream.seek(place["hdrLoc"])
        text = stream.read(place["datLoc"] - place["hdrLoc"]).decode("latin-1")
    return fits.Header.fromstring(_UNPRINTABLE.sub(" ", text))
