"""A user's graph: an edge list, a SciPy `.npz`, or Matrix Market."""

import math
import zipfile
from pathlib import Path

import numpy as np
import scipy

from dctv_cli.errors import InputError
from dctv_cli.formats.arrays import npy
from dctv_cli.formats.reading import Reading
from dctv_cli.formats.tables.cells import Table, read_table
from dctv_cli.graphs.graph import Graph, as_graph, first_fault

_ENDS = ("source", "target"), ("from", "to"), ("i", "j")
_WEIGHTS, _NO_WEIGHTS = ("weight", "w"), ("id", "label", "name", "type", "time", "key", "index")


def read_graph(path: Path, reading: Reading, shape: tuple[int, ...]) -> Graph:
    """Read a graph whose nodes are the elements of an array of this shape."""
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith(b"PK"):
        _check_archive(path, reading)
        return as_graph(scipy.sparse.load_npz(path))
    if head.lower().startswith(b"%%matrixmarket"):
        rows, columns, entries, *_ = scipy.io.mminfo(path)
        reading.check_nodes(max(rows, columns))
        # An entry takes two bytes, and a symmetric matrix stores only those below its diagonal.
        if entries > path.stat().st_size + rows:
            raise InputError(f"its header says {entries} entries, so the file is truncated")
        return as_graph(scipy.sparse.coo_array(scipy.io.mmread(path)))
    return _edge_list(path, reading, shape)


def _check_archive(path: Path, reading: Reading) -> None:
    """Check the header of each array in a `.npz` before any is unpacked."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:
                lengths, _, dtype = npy.read_header(file)
            if math.prod(lengths) * dtype.itemsize > member.file_size:
                raise InputError("the .npz file is truncated")
            reading.check([math.prod(lengths)], claim=f"the header of {member.filename} says")
    with np.load(path) as arrays:
        reading.check_nodes(int(max(arrays["shape"])))


def _edge_list(path: Path, reading: Reading, shape: tuple[int, ...]) -> Graph:
    table = read_table(path, reading, of_nodes=False)
    values = table.numbers(_columns(table))
    ends = values[:, :2]
    weights = values[:, 2] if values.shape[1] == 3 else np.ones(len(ends))
    nodes = int(np.prod(shape))
    for row, column in np.argwhere(~((ends >= 0) & (ends < nodes) & (ends == np.floor(ends))))[:1]:
        fault = f"node {ends[row, column]:g} is not one of 0 to {nodes - 1}"
        raise InputError(f"line {table.lines[row]}: {fault}; nodes are counted from 0")
    reading.check_nodes(nodes)
    first, second = ends.astype(np.int64).T
    if found := first_fault(first, second, weights):
        raise InputError(f"line {table.lines[found[0]]}: {found[1]}")
    return Graph.from_pairs(nodes, first, second, weights)


def _columns(table: Table) -> list[int]:
    """The columns of an edge's two ends, and that of its weight if there is one."""

    def named(names: tuple[str, ...]) -> list[int]:
        return [column for column in map(table.find, names) if column is not None]

    ends = next((found for found in map(named, _ENDS) if len(found) == 2), None)
    if ends is None and table.width not in (2, 3):
        raise InputError(
            f"an edge list has the columns i,j or i,j,w, but line {table.lines[0]} has "
            f"{table.width}; or name two of them source and target"
        )
    weight = named(_WEIGHTS)[:1]
    if ends is None:
        return [column for column in range(table.width) if column not in weight][:3] + weight
    third_may_weigh = table.width == 3 and 2 not in ends + named(_NO_WEIGHTS)
    return ends + (weight or [2] * (third_may_weigh and not table.is_text(2)))
