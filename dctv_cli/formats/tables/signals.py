"""Values in a table: a row for each node or sample, and a column for each channel."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.encoding import as_cell, quoted
from dctv_cli.formats.metadata.changes import Block, Zoom
from dctv_cli.formats.picture import Capacity, Picture
from dctv_cli.formats.reading import Reading
from dctv_cli.formats.tables.cells import Table, number, read_table

_KEEPS = "white", "nodata", "column names", "columns of text", "table style"
CAPACITY = Capacity(keeps=_KEEPS, axes="YXC")


@dataclass(frozen=True, eq=False)
class Typed(Block):
    """A table as it was typed. The picture's channels are its `numeric` columns."""

    table: Table
    numeric: list[int]
    restored: list[int] | None = None  # the columns that were restored; the rest are copied

    def zoomed(self, zoom: Zoom) -> Self:
        cells = self.table.cells
        rows = range(int(len(cells) * zoom.x + 1e-6))
        cells = [cells[int((row + 0.5) / zoom.x)] for row in rows]
        return replace(self, table=replace(self.table, cells=cells))


def read(path: Path, reading: Reading) -> list[Picture]:
    table = read_table(path, reading)
    reading.check_nodes(len(table.cells))
    asked = [table.find(name) if not name.isdigit() else int(name) for name in reading.columns]
    numeric = [
        column
        for column in range(table.width)
        if column in asked or not (table.is_text(column) or (asked and _is_faulty(table, column)))
    ]
    values = table.numbers(numeric)
    native: dict[str, object] = {"table style": Typed(table, numeric)}
    native |= {"column names": table.header} if table.header else {}
    native |= {"columns of text": True} if len(numeric) < table.width else {}
    return [Picture(values[:, 0] if len(numeric) == 1 else values, None, native=native)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    values = np.asarray(picture.values).reshape(picture.values.shape[0], -1)
    typed: Typed | None = picture.native.get("table style")
    separator, decimal_comma = _style(path, typed)
    cells = values.astype(str)
    rows = (np.char.replace(cells, ".", ",") if decimal_comma else cells).tolist()
    if typed and values.shape == (len(typed.table.cells), len(typed.numeric)):
        rows = _among_the_typed(rows, typed, decimal_comma)
    names = picture.native.get("column names", [])
    if len(names) == len(rows[0]):
        heads = [names, *([typed.table.units] if typed and typed.table.units else [])]
        rows = [*([*map(as_cell, head)] for head in heads), *rows]
    with path.open("w", newline="", encoding="utf-8") as file:
        for row in rows:
            file.write(separator.join(_quoted(cell, separator) for cell in row) + "\n")


def _style(path: Path, typed: Typed | None) -> tuple[str, bool]:
    style = (typed.table.separator, typed.table.decimal_comma) if typed else (",", False)
    if path.suffix.lower() == ".tsv":
        return "\t", style[1]
    return (",", False) if style[0] == "\t" else style


def _among_the_typed(rows: list[list[str]], typed: Typed, decimal_comma: bool) -> list[list[str]]:
    table = typed.table
    restored = typed.numeric if typed.restored is None else typed.restored
    channels = {column: typed.numeric.index(column) for column in restored}

    def kept(cell: str) -> str:
        if number(cell, table.decimal_comma) is None:
            return as_cell(cell)
        return cell if decimal_comma == table.decimal_comma else cell.replace(",", ".")

    return [
        [new[channels[at]] if at in channels else kept(cell) for at, cell in enumerate(old)]
        for new, old in zip(rows, table.cells, strict=True)
    ]


def _quoted(cell: str, separator: str) -> str:
    is_plain = separator not in cell and number(cell, decimal_comma=True) is not None
    return cell if is_plain else quoted(cell, separator)


def _is_faulty(table: Table, column: int) -> bool:
    try:
        table.numbers([column])
    except InputError:
        return True
    return False
