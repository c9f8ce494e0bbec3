"""STL, binary or text: loose triangles, each with its normal."""

from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.meshes import mesh as m
from dctv_cli.formats.reading import Reading
from dctv_cli.graphs.surface import Surface
from dctv_cli.kernels import Array

KEEPS = ("faces",)
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER = 84


def read(path: Path, reading: Reading) -> m.Mesh:
    data = path.read_bytes()
    count = int.from_bytes(data[80:_HEADER], "little")
    whole = len(data) >= _HEADER + count * _FACET.itemsize
    if not whole and data.lstrip()[:5].lower() == b"solid" and b"\0" not in data:
        text = data.decode(errors="replace")
        reading.check_text(text, r"(?i)(?<![^\r\n])[ \t]*vertex[ \t]")
        return _from_text(text.splitlines(), reading)
    if not whole:
        raise InputError("the STL file is truncated")
    reading.check_nodes(3 * count)
    facets = np.frombuffer(data, _FACET, count, _HEADER)
    surface = _loose(facets["corners"])

    def rewrite(new: Surface) -> bytes:
        return data[:_HEADER] + _packed(new, facets.copy()) if m.moved(surface, new) else data

    return m.Mesh(surface, rewrite)


def encode(surface: Surface) -> bytes:
    if not len(surface.sizes):
        raise InputError("STL cannot hold a point cloud; write .ply or .xyz")
    triangles = _loose(surface.positions[surface.triangles()])
    count = len(triangles.sizes)
    return bytes(80) + count.to_bytes(4, "little") + _packed(triangles, np.zeros(count, _FACET))


def commented(content: bytes, line: str) -> bytes:
    """In the 80 bytes that start a binary file, unless they say something else."""
    header = content[:80].strip(b"\0 ")
    is_free = not header or header.startswith(b"dctv ")
    return line.encode()[:80].ljust(80) + content[80:] if is_free else content


def _from_text(lines: list[str], reading: Reading) -> m.Mesh:
    rows = [line.lower().split() for line in lines]
    vertices = [at for at, row in enumerate(rows) if row[:1] == ["vertex"]]
    facets = [at for at, row in enumerate(rows) if row[:1] == ["facet"]]
    reading.check_nodes(len(vertices))
    if len(vertices) != 3 * len(facets) or [row for row in rows if row][-1][0] != "endsolid":
        raise InputError("the STL file is truncated")
    surface = _loose(m.numbers(rows, vertices, 1))

    def rewrite(new: Surface) -> bytes:
        changes = [(vertices, 1, new.positions), (facets, 2, new.normals.astype(np.float32))]
        return m.rewritten(lines, changes * m.moved(surface, new))

    return m.Mesh(surface, rewrite)


def _loose(corners: Array) -> Surface:
    positions = corners.reshape(-1, 3).astype(np.float64)
    return Surface(positions, np.arange(len(positions)), np.full(len(positions) // 3, 3))


def _packed(surface: Surface, facets: Array) -> bytes:
    facets["corners"], facets["normal"] = surface.positions.reshape(-1, 3, 3), surface.normals
    return facets.tobytes()
