"""Decode text of unknown encoding, and escape cells for spreadsheets."""

import codecs


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def as_cell(text: str) -> str:
    """Escape text that starts like a formula, which a spreadsheet would run."""
    return "'" + text if text.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else text


def quoted(cell: str, separator: str) -> str:
    """Quote a cell that a spreadsheet might split, whichever separator it expects."""
    whole = not set(cell) & {separator, *',;\t\r\n"'}
    return cell if whole else '"{}"'.format(cell.replace('"', '""'))
