"""The frame sizes, as (height, width), that AV1 and HEVC streams state for themselves."""

from collections.abc import Iterator

from dctv_cli.formats.pictures.headers.bits import Bits

Size = tuple[int, int]
_AV1_SEQUENCE_HEADER, _HEVC_SEQUENCE_PARAMETERS = 1, 33


def av1_sizes(stream: bytes) -> Iterator[Size]:
    """The largest frame that each sequence header allows (AV1 specification, 5.3 and 5.5)."""
    at = 0
    while at < len(stream):
        kind, has_extension, has_size = stream[at] >> 3 & 15, stream[at] >> 2 & 1, stream[at] & 2
        at += 1 + has_extension
        size, at = _leb128(stream, at) if has_size else (len(stream), at)
        if kind == _AV1_SEQUENCE_HEADER:
            yield _av1_size(Bits(stream[at : at + size]))
        at += size


def hevc_sizes(configuration: bytes) -> Iterator[Size]:
    """The size in each sequence parameter set of an `hvcC` box (H.265, 7.3.2.2)."""
    at = 23
    for _ in range(int.from_bytes(configuration[22:23])):
        count, at = int.from_bytes(configuration[at + 1 : at + 3]), at + 3
        for _ in range(count):
            size = int.from_bytes(configuration[at : at + 2])
            unit, at = configuration[at + 2 : at + 2 + size], at + 2 + size
            if unit and unit[0] >> 1 == _HEVC_SEQUENCE_PARAMETERS:
                yield _hevc_size(Bits(unit[2:].replace(b"\0\0\3", b"\0\0")))


def _leb128(stream: bytes, at: int) -> tuple[int, int]:
    """A number of up to 8 bytes, and where it ends."""
    value = 0
    for place, byte in enumerate(stream[at : at + 8]):
        value, at = value | (byte & 127) << 7 * place, at + 1
        if byte < 128:
            break
    return value, at


def _av1_size(bits: Bits) -> Size:
    bits.take(4)  # profile, still picture
    if bits.take(1):  # the reduced header of a still
        bits.take(5)
    else:
        _skip_operating_points(bits)
    width_bits, height_bits = bits.take(4) + 1, bits.take(4) + 1
    width, height = bits.take(width_bits) + 1, bits.take(height_bits) + 1
    return height, width


def _skip_operating_points(bits: Bits) -> None:
    delay_bits = 0
    if bits.take(1):  # timing
        bits.take(64)
        if bits.take(1):
            bits.golomb()
        if bits.take(1):  # a decoder model
            delay_bits = bits.take(5) + 1
            bits.take(42)
    has_display_delay = bits.take(1)
    for _ in range(bits.take(5) + 1):
        bits.take(12)
        bits.take(bits.take(5) > 7)  # the level, and a tier for the high ones
        if delay_bits and bits.take(1):
            bits.take(2 * delay_bits + 1)
        if has_display_delay and bits.take(1):
            bits.take(4)


def _hevc_size(bits: Bits) -> Size:
    sublayers = bits.take(8) >> 1 & 7
    bits.take(96)  # profile, tier and level
    flags = [(bits.take(1), bits.take(1)) for _ in range(8 if sublayers else 0)]
    bits.take(sum(88 * profile + 8 * level for profile, level in flags[:sublayers]))
    bits.golomb()  # its number
    bits.take(bits.golomb() == 3)  # the chroma format, and a flag for 4:4:4
    width, height = bits.golomb(), bits.golomb()
    return height, width
