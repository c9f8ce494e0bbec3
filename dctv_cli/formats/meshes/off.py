"""Geomview's OFF, with or without normals and colours."""

import re
from pathlib import Path

from dctv_cli.errors import InputError
from dctv_cli.formats.encoding import decode
from dctv_cli.formats.meshes import mesh as m
from dctv_cli.formats.reading import Reading
from dctv_cli.graphs.surface import Surface

KEEPS = ("faces", "colours")
_GAP = r"(?:\s|#[^\r\n]*+)*+"
_VERTEX_COUNT = rf"{_GAP}\w*OFF{_GAP}(\d+)"


def read(path: Path, reading: Reading) -> m.Mesh:
    text = decode(path.read_bytes())
    if claim := re.match(_VERTEX_COUNT, text):  # before the text is parsed, at many times its size
        reading.check_nodes(int(claim[1]))
    lines = text.splitlines()
    rows = [line.partition("#")[0].replace("OFF", "OFF ").split() for line in lines]
    places = [at for at, row in enumerate(rows) if row]
    if not (places and rows[places[0]][0].endswith("OFF")):
        raise InputError("it does not start with OFF")
    kind, *counts = rows[counted := places.pop(0)]
    vertex_count, face_count = map(int, (counts or rows[counted := places.pop(0)])[:2])
    reading.check_nodes(vertex_count)
    if min(vertex_count, face_count) < 0:
        raise InputError("the OFF header is damaged")
    if len(places) < vertex_count + face_count:
        raise InputError("the OFF file is truncated")
    vertices = places[:vertex_count]
    face_rows = [rows[at] for at in places[vertex_count:][:face_count]]
    if any(len(row) <= int(row[0]) for row in face_rows):
        raise InputError("the OFF file is truncated")
    faces = [[*map(int, row[1 : 1 + int(row[0])])] for row in face_rows]
    colour_column = 6 if "N" in kind else 3
    colors = m.as_colors(m.numbers(rows, vertices, colour_column)) if "C" in kind else None
    surface = Surface(m.numbers(rows, vertices, 0), *m.polygons(faces), colors)

    def rewrite(new: Surface) -> bytes:
        (own, gone), text = m.sifted(vertices, new), list(lines)
        if gone:
            text[counted] = re.sub(r"\d+", str(len(own)), text[counted], count=1)
        changes = [] if new.colors is colors else [(own, colour_column, new.colors)]
        if m.moved(surface, new):
            changes.append((own, 0, new.positions))
            if "N" in kind:
                changes.append((own, 3, m.refreshed(m.numbers(rows, own, 3), new.corners, new)))
        return m.rewritten(text, changes, without=gone)  # type: ignore[arg-type]

    return m.Mesh(surface, rewrite, ["normals"] * ("N" in kind))


def encode(surface: Surface) -> bytes:
    rows = m.vertex_words(surface)
    if surface.colors is not None:
        rows = [[*row, "255"] for row in rows]
    header = ["OFF" if surface.colors is None else "COFF", f"{len(rows)} {len(surface.sizes)} 0"]
    faces = (" ".join(map(str, [len(face), *face])) for face in m.faces_of(surface))
    return m.rewritten([*header, *map(" ".join, rows), *faces], [])


def commented(content: bytes, line: str) -> bytes:
    """At the end, since some readers take no comment before or among the numbers."""
    return content + f"# {line}\n".encode()
