"""Point clouds as tables: x, y and z, then perhaps a colour, then anything."""

from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.encoding import decode
from dctv_cli.formats.meshes import mesh as m
from dctv_cli.formats.reading import Reading
from dctv_cli.formats.tables.cells import read_table
from dctv_cli.graphs.surface import Surface

KEEPS = ("colours",)


def read(path: Path, reading: Reading) -> m.Mesh:
    table = read_table(path, reading)
    values = table.numbers([*range(table.width)])
    reading.check_nodes(len(values))
    columns = values.shape[1]
    if columns < 3:
        raise InputError(
            f"a point needs x, y and z, but line {table.lines[0]} has {columns} columns"
        )
    after = m.as_colors(values[:, 3:6]) if columns >= 6 else None
    # Normals stand in the same place, and have negative entries.
    colors = (
        after
        if after is not None and (after.dtype == np.uint8 or 0 <= after.min() <= after.max() <= 1)
        else None
    )
    surface = Surface(values[:, :3], colors=colors)
    lines, places = decode(path.read_bytes()).splitlines(), [line - 1 for line in table.lines]

    def rewrite(new: Surface) -> bytes:
        changes = [(0, new.positions)] * m.moved(surface, new) + [(3, new.colors)] * (
            new.colors is not colors
        )
        point = "," if table.decimal_comma else "."
        spelled = [
            (places, start, np.char.replace(np.asarray(values).astype(str), ".", point))
            for start, values in changes
        ]
        return m.rewritten(lines, spelled, table.separator)

    return m.Mesh(surface, rewrite, ["further columns"] * (columns > (3 if colors is None else 6)))


def encode(surface: Surface) -> bytes:
    rows = m.words(surface.positions)
    if surface.colors is not None:
        rows = np.hstack([rows, m.words(m.bytes_of(surface.colors))]).tolist()
    return m.rewritten([*map(" ".join, rows)], [])
