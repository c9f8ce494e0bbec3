"""Stanford PLY, binary or text, with any further elements and properties."""

import re
import struct
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from dctv_cli.errors import InputError
from dctv_cli.formats.depth import Depth
from dctv_cli.formats.meshes import mesh as m
from dctv_cli.formats.reading import Reading
from dctv_cli.graphs.surface import Surface
from dctv_cli.kernels import Array

KEEPS = ("faces", "colours")
_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
}
_POSITION, _NORMAL, _COLOUR = ["x", "y", "z"], ["nx", "ny", "nz"], ["red", "green", "blue"]
_CORNERS = ("vertex_indices", "vertex_index")
_NEGATIVE_LIST = "a list has a negative length, so the PLY file is damaged"


class _Property(NamedTuple):
    name: str
    dtype: np.dtype
    counter: np.dtype | None  # the type of a list's length; None for a scalar


class _Element(NamedTuple):
    name: str
    length: int
    properties: list[_Property]


def read(path: Path, reading: Reading) -> m.Mesh:
    data = path.read_bytes()
    end = re.search(rb"end_header[ \t]*\r?\n", data)
    if not end:
        raise InputError("the PLY header is truncated")
    header, body = data[: end.end()], data[end.end() :]
    binary, elements = _parse_header(header.decode(errors="replace"))
    named = {element.name: element for element in elements}
    if "vertex" not in named or any(each.counter for each in named["vertex"].properties):
        raise InputError(
            "it has no vertices, or has lists among their properties, which dctv does not read"
        )
    reading.check_nodes(named["vertex"].length)
    if any(each.length < 0 for each in elements):
        raise InputError("the PLY header is damaged")
    if sum(each.length * _shortest_row(each, binary) for each in elements) > len(body) + 1:
        raise InputError("the PLY file is truncated")

    stream: Any = body if binary else body.decode(errors="replace").split()
    at, spans, tables = 0, {}, {}
    for element in elements:
        tables[element.name], stop = (_from_bytes if binary else _from_words)(stream, at, element)
        spans[element.name], at = (at, stop), stop
    vertices, fields = tables["vertex"], _names(named["vertex"])
    face_fields = _names(named.get("face"))
    faces: Any = next((tables["face"][name] for name in _CORNERS if name in face_fields), [])
    colors = None
    if set(_COLOUR) <= set(fields):
        colors = structured_to_unstructured(vertices[_COLOUR]).astype(vertices.dtype["red"].name)
    if isinstance(faces, np.ndarray) and len(faces):
        corners, sizes = faces.ravel().astype(int), np.full(len(faces), faces.shape[1])
    else:
        corners, sizes = m.polygons(faces)
    positions = structured_to_unstructured(vertices[_POSITION], float)
    surface = Surface(positions, corners, sizes, colors)

    def rewrite(new: Surface) -> bytes:
        changed, columns, head = vertices.copy(), [(_POSITION, new.positions)], header
        if new.kept is not None:
            if named.get("edge", _Element("", 0, [])).length or "range_grid" in named:
                raise InputError("its other elements name vertices by number; write .xyz instead")
            changed = changed[new.kept]
            head = re.sub(rb"(?m)^(\s*element\s+vertex\s+)\d+", rb"\g<1>%d" % len(changed), header)
        if new.colors is not None:
            columns.append((_COLOUR, new.colors))
        if set(_NORMAL) <= set(fields) and m.moved(surface, new):
            normals = structured_to_unstructured(changed[_NORMAL])
            columns.append((_NORMAL, m.refreshed(normals, new.corners, new)))
        for names, values in columns:
            for name, column in zip(names, values.T, strict=True):
                changed[name] = Depth(changed.dtype[name])(column)
        start, stop = spans["vertex"]
        if binary:
            return head + body[:start] + changed.tobytes() + body[stop:]
        words = [match.span() for match in re.finditer(rb"\S+", body)]
        rows = np.stack([changed[name].astype(str) for name in fields], axis=1).tolist()
        text = "\n".join(map(" ".join, rows)).encode()
        return head + body[: words[start][0]] + text + body[words[stop - 1][1] :]

    properties = dict.fromkeys(name for element in elements for name in _names(element))
    extras = [name for name in properties if name not in (*_POSITION, *_COLOUR, *_CORNERS)]
    return m.Mesh(surface, rewrite, [f"the properties {', '.join(extras)}"] if extras else [])


def encode(surface: Surface) -> bytes:
    fields, columns = [(name, "double") for name in _POSITION], [*surface.positions.T]
    if surface.colors is not None:
        fields += [(name, "uchar") for name in _COLOUR]
        columns += [*m.bytes_of(surface.colors).T]
    vertices = np.rec.fromarrays(columns, [(name, "<" + _TYPES[kind]) for name, kind in fields])
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    lines += [f"property {kind} {name}" for name, kind in fields]
    counter, code = ("uchar", "B") if surface.sizes.max(initial=0) < 256 else ("int", "i")
    if count := len(surface.sizes):
        lines += [f"element face {count}", f"property list {counter} int vertex_indices"]
    faces = (struct.pack(f"<{code}{len(f)}i", len(f), *f) for f in m.faces_of(surface))
    return "\n".join([*lines, "end_header\n"]).encode() + vertices.tobytes() + b"".join(faces)


def commented(content: bytes, line: str) -> bytes:
    """Before the first element. Many readers look for keywords anywhere, so none is spelled out."""
    first = re.search(rb"(\r?\n)[ \t]*element\s", content)
    assert first
    line = line.replace("end_header", "end-header").replace("_endian", "-endian")
    return content[: first.end(1)] + f"comment {line}".encode() + content[first.start() :]


def _names(element: _Element | None) -> list[str]:
    return [each.name for each in element.properties] if element else []


def _shortest_row(element: _Element, binary: bool) -> int:
    """The fewest bytes that a row can take. In text, each property takes a digit and a space."""
    return sum((p.counter or p.dtype).itemsize if binary else 2 for p in element.properties)


def _parse_header(header: str) -> tuple[bool, list[_Element]]:
    order: Literal["<", ">"] = ">" if "binary_big_endian" in header else "<"
    elements: list[_Element] = []

    def dtype(word: str) -> np.dtype:
        return np.dtype(_TYPES.get(word, word)).newbyteorder(order)

    for line in header.splitlines():
        match line.split():
            case ["element", name, length]:
                elements.append(_Element(name, int(length), []))
            case ["property", "list", counter, kind, name]:
                elements[-1].properties.append(_Property(name, dtype(kind), dtype(counter)))
            case ["property", kind, name]:
                elements[-1].properties.append(_Property(name, dtype(kind), None))
    return not re.search(r"(?m)^\s*format\s+ascii", header), elements


def _from_bytes(body: bytes, at: int, element: _Element) -> tuple[Any, int]:
    """Parse a binary element. Returns its columns by name, and the offset at which it ends."""

    def take(dtype: np.dtype, count: int) -> Array:
        nonlocal at
        if count < 0:
            raise InputError(_NEGATIVE_LIST)
        if at + count * dtype.itemsize > len(body):
            raise InputError("the PLY file is truncated")
        at += count * dtype.itemsize
        return np.frombuffer(body, dtype, count, at - count * dtype.itemsize)

    def row() -> list[Array]:
        return [
            take(p.dtype, int(take(p.counter, 1)[0]) if p.counter else 1)
            for p in element.properties
        ]

    # Lists are usually all as long as those of the first row, and one array then reads all rows.
    start = at
    fields: list[tuple] = []
    firsts: list[Any] = row() if element.length else [[]] * len(element.properties)
    for p, first in zip(element.properties, firsts, strict=True):
        if p.counter:
            fields += [(f"{p.name} count", p.counter), (p.name, p.dtype, (len(first),))]
        else:
            fields.append((p.name, p.dtype))
    at, layout, lists = start, np.dtype(fields), [p.name for p in element.properties if p.counter]
    if not lists or start + element.length * layout.itemsize <= len(body):
        table = take(layout, element.length)
        if all((table[f"{name} count"] == table[name].shape[1]).all() for name in lists):
            return table, at
    at = start
    columns = zip(*[row() for _ in range(element.length)], strict=True)
    return dict(zip(_names(element), columns, strict=True)), at


def _from_words(words: list[str], at: int, element: _Element) -> tuple[Any, int]:
    properties = element.properties
    if at + element.length * len(properties) > len(words):
        raise InputError("the PLY file is truncated")
    if not any(p.counter for p in properties):
        stop = at + element.length * len(properties)
        columns = np.array(words[at:stop], float).reshape(element.length, len(properties)).T
        # Text may hold more digits than the type it declares.
        layout = [(p.name, float if p.dtype.kind == "f" else p.dtype) for p in properties]
        return np.asarray(np.rec.fromarrays(columns, layout)) if properties else {}, stop
    lists: dict[str, list[list[int]]] = {p.name: [] for p in properties}
    for _ in range(element.length):
        for p in properties:
            count = int(words[at]) if p.counter and at < len(words) else 0
            if count < 0:
                raise InputError(_NEGATIVE_LIST)
            at += 1 + count
            if at > len(words):
                raise InputError("the PLY file is truncated")
            if p.name in _CORNERS:
                lists[p.name].append([*map(int, words[at - count : at])])
    return lists, at
