"""Text and tables of numbers as people save them: any BOM, any separator, commas for points."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.encoding import decode
from dctv_cli.formats.picture import Array

_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_SPACES = " \t\xa0\u202f\u200b"


@dataclass(frozen=True, eq=False)
class Table:
    values: Array  # [row, column]; NaN where a cell is empty
    lines: list[int]  # of each row in the file, from 1
    header: list[str]
    separator: str
    decimal_comma: bool


def read_table(path: Path) -> Table:
    """Comments, and a title or a header above the numbers, are passed over."""
    numbered = [
        (number, line)
        for number, line in enumerate(decode(path.read_bytes()).splitlines(), start=1)
        if line.strip(_SPACES + ",;\x1a")
        and not re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|sep=)", line)
    ]
    lines = [line.replace("\u2212", "-") for _, line in numbered]
    separator, decimal_comma = _dialect(lines[-200:])
    rows = [line.split() for line in lines] if separator == " " else _split(lines, separator)
    if decimal_comma:
        rows = [[re.sub(r"(?<=\d),(?=\d)", ".", cell) for cell in row] for row in rows]

    first = next((at for at, row in enumerate(rows[:12]) if _is_data(row, separator)), None)
    if first is None:
        raise InputError(
            "no row of numbers was found; separate columns by commas, semicolons or spaces"
        )
    body, places = rows[first:], [number for number, _ in numbered[first:]]
    width = max(map(_filled, body))
    commonest = Counter(map(len, body)).most_common(1)[0][0]
    for row, place in zip(body, places, strict=True):
        if len(row) < width:
            odd = next(p for r, p in zip(body, places, strict=True) if len(r) != commonest)
            raise InputError(
                f"line {odd if commonest < width else place} "
                f"does not have {commonest} columns like the rest"
            )
    header = (
        rows[first - 1][:width]
        if first and _filled(rows[first - 1]) <= width <= len(rows[first - 1])
        else []
    )
    values = _numbers([row[:width] for row in body], places)
    return Table(values, places, [name.strip(_SPACES) for name in header], separator, decimal_comma)


def _dialect(lines: list[str]) -> tuple[str, bool]:
    """The separator, and whether a comma is a decimal point."""
    body = [
        line.strip(" ")
        for line in lines
        if not re.search(r"[b-df-hj-mo-z]{2}", line, re.IGNORECASE)
    ] or lines
    commas = any(re.search(r"\d,\d", line) for line in body)
    for separator in ";\t|":
        if 2 * sum(separator in line for line in body) > len(body):
            return separator, commas
    if 2 * sum(bool(re.search(r"\d +[-+\d.]", line)) for line in body) > len(body):
        return " ", commas
    # One column with decimal commas looks like two of integers, until a row has no fraction,
    # a fraction starts with 0, or the header names a single column.
    if commas and all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in body[1:]):
        alone = (
            "," not in lines[0]
            and len(lines) > 1
            and "," in lines[1]
            and not re.search(r"\s", lines[0].strip())
        )
        fractions = sum("," in line for line in body)
        if (
            any(re.search(r",0\d", line) for line in body)
            or (alone and re.search(r",\d{3}", "".join(body)))
            or (len(body) - fractions > 1)
        ):
            return ";", True
    return ",", any(re.search(r'"[-+]?\d+,\d+[^",]*"', line) for line in body)


def _split(lines: list[str], separator: str) -> list[list[str]]:
    return [
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if '"' in line
        else line.split(separator)
        for line in lines
    ]


def _filled(row: list[str]) -> int:
    """How many cells there are, without the empty ones at the end."""
    count = len(row)
    while count and not row[count - 1].strip(_SPACES):
        count -= 1
    return count


def _number(cell: str) -> float | None:
    cell = cell.strip(_SPACES + "'")
    try:
        return np.nan if cell.lower() in _MISSING else float(cell)
    except ValueError:
        return None


def _is_data(row: list[str], separator: str) -> bool:
    """A header has no number, or it would be a row with a fault in it. A title may have some."""
    numbers = [_number(cell) for cell in row if cell.strip(_SPACES)]
    words = numbers.count(None)
    return words < len(numbers) and (numbers[0] is not None or (words == 1 and separator != " "))


def _numbers(rows: list[list[str]], places: list[int]) -> Array:
    try:
        return np.array(rows, np.float64)
    except ValueError:
        numbers = [[_number(cell) for cell in row] for row in rows]
    for row, parsed, place in zip(rows, numbers, places, strict=True):
        if None in parsed:
            raise InputError(f"line {place}: {row[parsed.index(None)].strip()!r} is not a number")
    return np.array(numbers, np.float64)
