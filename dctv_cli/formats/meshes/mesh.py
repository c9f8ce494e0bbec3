"""A surface from a file, and what the text formats have in common."""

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
    rewrite: Callable[[Surface], bytes]  # the file as it came, with other positions or colours
    extras: Sequence[str] = ()  # what only `rewrite` keeps

    def __post_init__(self) -> None:
        s = self.surface
        if not len(s.positions):
            raise InputError("it has no vertices")
        if not np.isfinite(s.positions).all():
            raise InputError(f"vertex {np.argwhere(~np.isfinite(s.positions))[0, 0]} is not finite")
        for corner in np.flatnonzero((s.corners < 0) | (s.corners >= len(s.positions)))[:1]:
            raise InputError(
                f"face {s.owners[corner]} names a vertex beyond the {len(s.positions)} that it has"
            )
        if (s.sizes < 1).any():
            raise InputError(f"face {np.argmax(s.sizes < 1)} has no corners")


def polygons(faces: Iterable[Sequence[int]]) -> tuple[Array, Array]:
    listed = list(faces)
    return np.array([corner for face in listed for corner in face], int), np.array(
        [*map(len, listed)], int
    )


def faces_of(surface: Surface) -> list[list[int]]:
    corners, ends = surface.corners.tolist(), np.cumsum(surface.sizes).tolist()
    return [
        corners[end - size : end] for end, size in zip(ends, surface.sizes.tolist(), strict=True)
    ]


def numbers(
    rows: Sequence[Sequence[str]], places: Sequence[int], start: int, count: int = 3
) -> Array:
    """`count` columns of the rows at `places`."""
    try:
        return np.array([rows[at][start : start + count] for at in places], float).reshape(
            len(places), count
        )
    except ValueError:
        for at in places:
            try:
                np.array(rows[at][start : start + count], float).reshape(count)
            except ValueError:
                raise InputError(
                    f"line {at + 1} needs {count} numbers, not {' '.join(rows[at])!r}"
                ) from None
        raise


def as_colors(values: Array) -> Array:
    """Text does not say its type: whole numbers up to 255, some above 1, are 8 bits."""
    eight_bit = (values == np.rint(values)).all() and values.min() >= 0 and 1 < values.max() <= 255
    return values.astype(np.uint8) if eight_bit else values


def bytes_of(colors: Array) -> Array:
    white = np.iinfo(colors.dtype).max if colors.dtype.kind in "ui" else 1
    return Depth(np.dtype(np.uint8))(colors * (255 / white))


def words(values: Array) -> list[list[str]]:
    """The shortest text that reads back as the same numbers."""
    return values.astype(str).tolist()


def rewritten(
    lines: Sequence[str], changes: Iterable[tuple[Sequence[int], int, Array]], separator: str = " "
) -> bytes:
    """Each change gives lines, a first column, and the values to put there."""
    lines = list(lines)
    for places, start, values in changes:
        for at, new in zip(places, words(values), strict=True):
            row = lines[at].split(separator.strip(" ") or None)
            lines[at] = separator.join([*row[:start], *new, *row[start + len(new) :]])
    return ("\n".join(lines) + "\n").encode(errors="replace")


def moved(before: Surface, after: Surface) -> bool:
    return not np.array_equal(before.positions, after.positions)


def refreshed(normals: Array, users: Array, surface: Surface) -> Array:
    """Stored normals, turned to the faces whose corners use them. `users` is -1 where none does."""
    used = users >= 0
    sums = sums_by(users[used], surface.area_vectors[surface.owners[used]], len(normals))
    return np.where(sums.any(axis=1, keepdims=True), unit(sums), normals).astype(np.float32)
