"""A surface from a file, and what the text formats have in common."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.depth import Depth
from dctv_cli.graphs.surface import Surface, sums_by, unit
from dctv_cli.kernels import Array


@dataclass(frozen=True, eq=False)
class Mesh:
    surface: Surface
    rewrite: Callable[[Surface], bytes]  # the original file, with new positions or colours
    extras: Sequence[str] = ()  # what only `rewrite` keeps

    def __post_init__(self) -> None:
        s = self.surface
        if not len(s.positions):
            raise InputError("it has no vertices")
        if not np.isfinite(s.positions).all():
            raise InputError(f"vertex {np.argwhere(~np.isfinite(s.positions))[0, 0]} is not finite")
        for corner in np.flatnonzero((s.corners < 0) | (s.corners >= len(s.positions)))[:1]:
            face, count = s.owners[corner], len(s.positions)
            raise InputError(f"face {face} names a vertex beyond the {count} that it has")
        if (s.sizes < 1).any():
            raise InputError(f"face {np.argmax(s.sizes < 1)} has no corners")


def polygons(faces: Iterable[Sequence[int]]) -> tuple[Array, Array]:
    listed = list(faces)
    corners = [corner for face in listed for corner in face]
    return np.array(corners, int), np.array([*map(len, listed)], int)


def faces_of(surface: Surface) -> list[list[int]]:
    corners, bounds = surface.corners.tolist(), [0, *np.cumsum(surface.sizes).tolist()]
    return [corners[start:end] for start, end in itertools.pairwise(bounds)]


def numbers(
    rows: Sequence[Sequence[str]], places: Sequence[int], start: int, count: int = 3
) -> Array:
    """Parse `count` columns, from column `start`, of the rows at `places`."""
    cells = [rows[at][start : start + count] for at in places]
    try:
        return np.array(cells, float).reshape(len(places), count)
    except ValueError:
        for at, own in zip(places, cells, strict=True):
            try:
                np.array(own, float).reshape(count)
            except ValueError:
                line = " ".join(rows[at])
                raise InputError(f"line {at + 1} needs {count} numbers, not {line!r}") from None
        raise


def as_colors(values: Array) -> Array:
    """Guess the type of colours in text: 8 bits if all are whole, up to 255, and some above 1."""
    eight_bit = (values == np.rint(values)).all() and values.min() >= 0 and 1 < values.max() <= 255
    return values.astype(np.uint8) if eight_bit else values


def bytes_of(colors: Array) -> Array:
    white = np.iinfo(colors.dtype).max if colors.dtype.kind in "ui" else 1
    return Depth(np.dtype(np.uint8))(colors * (255 / white))


def words(values: Array) -> list[list[str]]:
    """The shortest text that reads back as the same numbers."""
    return values.astype(str).tolist()


def vertex_words(surface: Surface) -> list[list[str]]:
    """Each vertex as text: its position, and then its 8-bit colour if it has one."""
    rows = words(surface.positions)
    if surface.colors is None:
        return rows
    return np.hstack([rows, words(bytes_of(surface.colors))]).tolist()


def rewritten(
    lines: Sequence[str], changes: Iterable[tuple[Sequence[int], int, Array]], separator: str = " ",
    without: Iterable[int] = (),
) -> bytes:  # fmt: skip
    """Join lines into a file, with changes of the form (line numbers, first column, new values)."""
    lines, without = list(lines), set(without)
    for places, start, values in changes:
        for at, new in zip(places, words(values), strict=True):
            row = lines[at].split(separator.strip(" ") or None)
            lines[at] = separator.join([*row[:start], *new, *row[start + len(new) :]])
    lines = [line for at, line in enumerate(lines) if at not in without]
    return ("\n".join(lines) + "\n").encode(errors="replace")


def sifted(places: Sequence[int], surface: Surface) -> tuple[list[int], list[int]]:
    """The line numbers of the vertices that the surface has kept, and of the others."""
    if surface.kept is None:
        return list(places), []
    return np.take(places, surface.kept).tolist(), np.delete(places, surface.kept).tolist()


def moved(before: Surface, after: Surface) -> bool:
    return not np.array_equal(before.positions, after.positions)


def refreshed(normals: Array, users: Array, surface: Surface) -> Array:
    """Recompute stored normals from their faces. `users` gives each corner's normal, or -1."""
    if surface.directions is not None and len(normals) == len(surface.directions):
        new = surface.directions  # a cloud's, which are turned to the side of the stored ones
        sides = np.where(np.sum(new * normals, axis=1, keepdims=True) < 0, -1, 1)
        return np.where(new.any(axis=1, keepdims=True), sides * new, normals).astype(np.float32)
    used = users >= 0
    sums = sums_by(users[used], surface.area_vectors[surface.owners[used]], len(normals))
    return np.where(sums.any(axis=1, keepdims=True), unit(sums), normals).astype(np.float32)
