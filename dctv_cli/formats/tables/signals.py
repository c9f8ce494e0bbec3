"""Values in a table: a row for each node or sample, and a column for each channel."""

import csv
from pathlib import Path

import numpy as np

from dctv_cli.formats.encoding import as_cell, quoted
from dctv_cli.formats.picture import Capacity, Picture, Reading
from dctv_cli.formats.tables.cells import read_table

CAPACITY = Capacity(keeps=("white", "nodata", "column names", "table style"), axes="YXC")


def read(path: Path, reading: Reading) -> list[Picture]:
    table = read_table(path)
    reading.check_nodes(len(table.values))
    values = table.values[:, 0] if table.values.shape[1] == 1 else table.values
    native: dict[str, object] = {"table style": (table.separator, table.decimal_comma)}
    return [
        Picture(
            values, None, native=native | ({"column names": table.header} if table.header else {})
        )
    ]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    rows = np.asarray(picture.values).reshape(picture.values.shape[0], -1)
    separator, decimal_comma = picture.native.get("table style", (",", False))
    names = picture.native.get("column names", [])
    with path.open("w", newline="", encoding="utf-8") as file:
        separator = "\t" if path.suffix.lower() == ".tsv" else separator
        writer = csv.writer(file, delimiter=separator, lineterminator="\n")
        if len(names) == rows.shape[1]:
            file.write(separator.join(quoted(as_cell(name), separator) for name in names) + "\n")
        cells = rows.astype(str)
        writer.writerows((np.char.replace(cells, ".", ",") if decimal_comma else cells).tolist())
