"""Point clouds as tables: x, y and z, then perhaps a colour, then anything."""

from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.encoding import decode
from dctv_cli.formats.meshes import mesh as m
from dctv_cli.formats.reading import Reading
from dctv_cli.formats.tables.cells import read_table
from dctv_cli.graphs.surface import Surface
from dctv_cli.kernels import Array

KEEPS = ("colours",)


def read(path: Path, reading: Reading) -> m.Mesh:
    table = read_table(path, reading)
    values = table.numbers([*range(table.width)])
    reading.check_nodes(len(values))
    columns = values.shape[1]
    if columns < 3:
        line = table.lines[0]
        raise InputError(f"a point needs x, y and z, but line {line} has {columns} columns")
    colors = m.as_colors(values[:, 3:6]) if columns >= 6 else None
    if (
        colors is not None
        and colors.dtype != np.uint8
        and not ((colors >= 0) & (colors <= 1)).all()
    ):
        colors = None  # these columns may hold normals instead, which have negative entries
    normal_column = next(
        (at for at in range(3, columns - 2) if _are_unit(values[:, at:][:, :3])), 0
    )
    colors = None if normal_column == 3 else colors
    surface = Surface(values[:, :3], colors=colors)
    lines, places = decode(path.read_bytes()).splitlines(), [line - 1 for line in table.lines]

    def rewrite(new: Surface) -> bytes:
        own, gone = m.sifted(places, new)
        changes: list[tuple] = [(0, new.positions)] if m.moved(surface, new) else []
        changes += [] if new.colors is colors else [(3, new.colors)]
        if normal_column and new.directions is not None:
            stored = values[np.isin(places, own), normal_column : normal_column + 3]
            changes.append((normal_column, m.refreshed(stored, new.corners, new)))
        point = "," if table.decimal_comma else "."
        spelled = [
            (own, start, np.char.replace(np.asarray(values).astype(str), ".", point))
            for start, values in changes
        ]
        return m.rewritten(lines, spelled, table.separator, gone)

    return m.Mesh(surface, rewrite, ["further columns"] * (columns > (3 if colors is None else 6)))


def _are_unit(vectors: Array) -> bool:
    """Whether these columns hold normals. Pure red, green and blue have unit length too."""
    return bool((vectors < 0).any() and np.allclose(np.square(vectors).sum(axis=1), 1, atol=0.02))


def encode(surface: Surface) -> bytes:
    return m.rewritten([*map(" ".join, m.vertex_words(surface))], [])


def commented(content: bytes, line: str) -> bytes:
    """It has no comments that other programs agree on."""
    return content
