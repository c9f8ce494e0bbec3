"""Wavefront OBJ."""

from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.encoding import decode
from dctv_cli.formats.meshes import mesh as m
from dctv_cli.formats.reading import Reading
from dctv_cli.graphs.surface import Surface

KEEPS = ("faces", "colours")


def read(path: Path, reading: Reading) -> m.Mesh:
    text = decode(path.read_bytes()).replace("\\\r\n", " ").replace("\\\n", " ")
    reading.check_text(text, r"(?<![^\r\n])[ \t]*v[ \t]")
    lines = text.splitlines()
    rows = [line.partition("#")[0].split() for line in lines]
    places: dict[str, list[int]] = {"v": [], "vn": []}
    faces, users = [], []
    for at, row in enumerate(rows):
        if row and row[0] == "f":
            try:
                corners = [f"{word}//".split("/") for word in row[1:]]
                faces.append([_index(corner[0], places["v"]) for corner in corners])
                users += [_index(c[2], places["vn"]) if c[2] else -1 for c in corners]
            except ValueError:
                raise InputError(f"line {at + 1} is not a face: {lines[at]!r}") from None
        elif row:
            places.setdefault(row[0], []).append(at)
    vertices = places["v"]
    reading.check_nodes(len(vertices))
    coloured = vertices and all(len(rows[at]) >= 7 for at in vertices)
    colors = m.as_colors(m.numbers(rows, vertices, 4)) if coloured else None
    surface = Surface(m.numbers(rows, vertices, 1), *m.polygons(faces), colors)
    normals = m.numbers(rows, places["vn"], 1)

    def rewrite(new: Surface) -> bytes:
        (own, gone), own_normals = m.sifted(vertices, new), places["vn"]
        if gone and places.keys() & {"p", "l"}:
            raise InputError("its points or lines name vertices by number; write .ply instead")
        if len(own_normals) == len(vertices):
            own_normals, gone_normals = m.sifted(own_normals, new)
            gone += gone_normals
        changes = [] if new.colors is colors else [(own, 4, new.colors)]
        if m.moved(surface, new):
            known = np.where(np.less(users, len(normals)), users, -1).astype(int)
            stored = normals[np.isin(places["vn"], own_normals)]
            changes += [(own, 1, new.positions), (own_normals, 1, m.refreshed(stored, known, new))]
        return m.rewritten(lines, changes, without=gone)  # type: ignore[arg-type]

    extras = {"vt": "texture coordinates", "usemtl": "materials", "vn": "normals"}
    return m.Mesh(surface, rewrite, [name for key, name in extras.items() if places.get(key)])


def encode(surface: Surface) -> bytes:
    rows = surface.positions
    if surface.colors is not None:
        rows = np.hstack([rows, m.bytes_of(surface.colors) / 255])
    lines = [" ".join(["v", *row]) for row in m.words(rows)]
    lines += [" ".join(["f", *(str(at + 1) for at in face)]) for face in m.faces_of(surface)]
    return m.rewritten(lines, [])


def _index(word: str, so_far: list[int]) -> int:
    """Convert an OBJ index to one from 0. It counts from 1, or if negative from the last read."""
    index = int(word)
    return index - 1 if index >= 0 else len(so_far) + index


def commented(content: bytes, line: str) -> bytes:
    return f"# {line}\n".encode() + content
