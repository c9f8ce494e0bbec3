"""Parse tables of numbers as people save them: any BOM, any separator, decimal commas."""

import contextlib
import csv
import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.encoding import decode
from dctv_cli.formats.picture import Array
from dctv_cli.formats.reading import Reading

_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_SPACES = " \t\xa0\u202f\u200b"
_MOST_HEADINGS = 12  # lines
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|sep=)")
_ROW_OF_NUMBERS = r"(?<![^\r\n])(?![ \t]*(?:[#%]|//))[^\r\n\d]*+\d"


@dataclass(frozen=True, eq=False)
class Table:
    cells: list[list[str]]  # as typed
    lines: list[int]  # of each row in the file, from 1
    header: list[str]
    separator: str
    decimal_comma: bool
    units: list[str]  # a second row of the header

    @property
    def width(self) -> int:
        return len(self.cells[0])

    def numbers(self, columns: list[int]) -> Array:
        """Parse these columns into an array of (rows, columns), with NaN for empty cells."""
        rows = [[row[column] for column in columns] for row in self.cells]
        if not self.decimal_comma:
            with contextlib.suppress(ValueError):
                return np.array(rows, np.float64)
        numbers = [[number(cell, self.decimal_comma) for cell in row] for row in rows]
        for row, parsed, place in zip(rows, numbers, self.lines, strict=True):
            if None in parsed:
                cell = row[parsed.index(None)].strip()
                raise InputError(f"line {place}: {cell!r} is not a number")
        return np.array(numbers, np.float64)

    def is_text(self, column: int) -> bool:
        """Whether most cells of a column are not numbers. A few such cells are errors instead."""
        return _is_text([row[column] for row in self.cells], self.decimal_comma)

    def find(self, name: str) -> int | None:
        names = [each.lower() for each in self.header]
        return names.index(name.lower()) if name.lower() in names else None


def read_table(path: Path, reading: Reading, of_nodes: bool = True) -> Table:
    """Read a table, skipping comments and any title above its header and its numbers."""
    text = decode(path.read_bytes())
    if of_nodes:
        reading.check_text(text, _ROW_OF_NUMBERS, spare=_MOST_HEADINGS)
    numbered = [(place, line) for place, line in _records(text) if not _is_blank_or_comment(line)]
    lines = [line for _, line in numbered]
    separator, decimal_comma = _dialect([line.replace("\u2212", "-") for line in lines[-200:]])
    rows = [_split(line, separator) for line in lines]
    first = _first_data(rows, separator, decimal_comma)
    body, places = rows[first:], [place for place, _ in numbered[first:]]
    above = rows[first - 1] if first else []
    width = max(map(_filled, body))
    commonest = Counter(map(len, body)).most_common(1)[0][0]
    width = max(width, _filled(above)) if _filled(above) <= min(map(len, body)) else width
    if len(body) * width > 100 * len(text):  # short rows are padded
        reading.check_blank((len(body), width), "most of its rows are far shorter", channels=8)
    ends_in_notes = functools.cache(lambda start: _ends_in_notes(body, above, start, decimal_comma))
    for row, place in zip(body, places, strict=True):
        if len(row) < width and not ends_in_notes(len(row)):
            odd = next(p for r, p in zip(body, places, strict=True) if len(r) != commonest)
            line = odd if commonest < width else place
            raise InputError(f"line {line} does not have {commonest} columns like the rest")
    header = above[:width] if _filled(above) <= width <= len(above) else []
    cells = [row if len(row) == width else [*row, *[""] * width][:width] for row in body]
    units: list[str] = []
    if header and first > 1 and _filled(rows[first - 2]) == width > 1 and separator != " ":
        header, units = rows[first - 2][:width], header
    names = [name.strip(_SPACES) for name in header]
    return Table(cells, places, names, separator, decimal_comma, units)


def number(cell: str, decimal_comma: bool) -> float | None:
    cell = cell.strip(_SPACES + "'").replace("\u2212", "-")
    try:
        return float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Yield each record with its line number. A quoted cell may span a few lines."""
    lines, at = text.splitlines(), 0
    while at < len(lines):
        count, line = 1, lines[at]
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line.replace('""', "")):
            following = enumerate(lines[at + 1 : at + 20], 2)
            count = next((n for n, each in following if each.count('"') % 2), 1)
        yield at + 1, "\n".join(lines[at : at + count])
        at += count


def _first_data(rows: list[list[str]], separator: str, decimal_comma: bool) -> int:
    """Find the index of the first row of data.

    A header has no number: a row with one is taken for data with a faulty cell. A title may have
    some.
    """
    last = [row for row in rows[1:][-50:] if len(row) == len(rows[-1])]
    texts = [_is_text(list(column), decimal_comma) for column in zip(*last, strict=True)]
    for at, row in enumerate(rows[:_MOST_HEADINGS]):
        if not row[0].strip() and row[1:] == [*map(str, range(len(row) - 1))]:
            continue  # pandas numbers the columns that have no names
        parsed = [number(cell, decimal_comma) for cell in row]
        if len(row) == len(texts):
            parsed = [each for each, is_text in zip(parsed, texts, strict=True) if not is_text]
            row = [cell for cell, is_text in zip(row, texts, strict=True) if not is_text]
        found = [each for each, cell in zip(parsed, row, strict=True) if cell.strip(_SPACES)]
        words = found.count(None)
        if words < len(found) and (found[0] is not None or (words == 1 and separator != " ")):
            return at
    raise InputError(
        "no row of numbers was found; separate columns by commas, semicolons or spaces"
    )


def _is_text(cells: list[str], decimal_comma: bool) -> bool:
    sample = (cell for cell in cells if cell.strip(_SPACES).lower() not in _MISSING)
    parsed = [number(cell, decimal_comma) for cell in itertools.islice(sample, 1000)]
    return 2 * parsed.count(None) > len(parsed)


def _ends_in_notes(
    body: list[list[str]], header: list[str], start: int, decimal_comma: bool
) -> bool:
    """Whether the columns from `start` on, which a short row lacks, are named and hold text."""
    extra = [cell for row in body[:1000] for cell in row[start:]]
    return len(header) >= max(map(_filled, body[:1000])) and _is_text(extra, decimal_comma)


def _dialect(lines: list[str]) -> tuple[str, bool]:
    """The separator, and whether a comma is a decimal point."""
    has_words = re.compile(r"[b-df-hj-mo-z]{2}", re.IGNORECASE).search
    body = [line.strip(" ") for line in lines if not has_words(line)] or lines
    commas = any(re.search(r"\d,\d", line) for line in body)
    for separator in ";\t|":
        if 2 * sum(separator in re.sub(r'"[^"]*"', "", line) for line in body) > len(body):
            return separator, commas
    spaced = [line for line in body if re.search(r"\d +[-+\d.]", line)]
    # Spaces alone prove nothing: a comma-separated row may have them in a timestamp or a note.
    if 2 * sum(_commas_are_points(line) for line in spaced) > len(body):
        return " ", commas
    # One column with decimal commas looks like two of integers, until a row has no fraction,
    # a fraction starts with 0, or the header names a single column.
    if commas and all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in body[1:]):
        one_name = len(lines) > 1 and "," in lines[1] and not re.search(r"[,\s]", lines[0].strip())
        has_long_fraction = re.search(r",\d{3}", "".join(body))
        has_leading_zero = any(re.search(r",0\d", line) for line in body)
        whole_numbers = sum("," not in line for line in body)
        if has_leading_zero or (one_name and has_long_fraction) or whole_numbers > 1:
            return ";", True
    return ",", any(re.search(r'"[-+]?\d+,\d+[^",]*"', line) for line in body)


def _commas_are_points(line: str) -> bool:
    return all(number(word, decimal_comma=True) is not None for word in line.split() if "," in word)


def _is_blank_or_comment(line: str) -> bool:
    return not line.strip(_SPACES + ",;\x1a") or bool(_COMMENT.match(line))


def _split(line: str, separator: str) -> list[str]:
    if separator != " " and '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def _filled(row: list[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    count = len(row)
    while count and not row[count - 1].strip(_SPACES):
        count -= 1
    return count
