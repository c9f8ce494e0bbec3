"""Where each pixel of one picture lies in another: a homography, and a smooth flow on top of it."""

from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from dctv_cli.kernels import Array, resampling
from dctv_cli.kernels.runtime import threads

_PLACES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Warp:
    matrix: Array = field(default_factory=lambda: np.eye(3))  # on (row, column, 1)
    flow: Array | None = None  # [axis, *a coarser grid], in pixels

    def at(self, rows: Array, columns: Array) -> Array:
        """Map these coordinates by the homography alone, without the flow."""
        y, x, scale = (a * rows + b * columns + c for a, b, c in self.matrix.astype(rows.dtype))
        return np.stack([y / scale, x / scale])

    def places(self, shape: tuple[int, ...]) -> Array:
        """Where each pixel of a picture of this shape is mapped, as [axis, *shape]."""
        places = self.at(*np.ix_(*(np.arange(n, dtype=np.float32) for n in shape)))
        if self.flow is not None:
            places += [resized(each, shape) for each in self.flow]
        return places

    def reduced(self, times: float) -> "Warp":
        """The same warp, for pictures that are smaller by a factor of `times`."""
        shift = (times - 1) / 2
        to_full = np.array([[times, 0, shift], [0, times, shift], [0, 0, 1]])
        flow = None if self.flow is None else self.flow / np.float32(times)
        return Warp(np.linalg.solve(to_full, self.matrix @ to_full), flow)


def resized(plane: Array, shape: tuple[int, ...]) -> Array:
    image = Image.fromarray(plane.astype(np.float32, copy=False))
    return np.asarray(image.resize((shape[1], shape[0]), Image.Resampling.BILINEAR))


def inside(places: Array, shape: tuple[int, ...]) -> Array:
    down, across = ((each > -0.5) & (each < n - 0.5) for each, n in zip(places, shape, strict=True))
    return down & across


def sampled(planes: Array, places: Array) -> Array:
    """The planes interpolated at `places` by a Lanczos window, as [plane, *places]."""
    planes = np.require(planes, np.float32, ["C", "W"])
    rows, columns = np.nan_to_num(places, copy=False).astype(np.float32, copy=False).reshape(2, -1)
    out = np.empty((len(planes), len(rows)), np.float32)

    def gather(start: int) -> None:
        part = slice(start, start + _PLACES_AT_ONCE)
        own = np.empty((len(planes), len(rows[part])), np.float32)
        resampling.gather(planes, rows[part], columns[part], resampling.LANCZOS, own)
        out[:, part] = own

    threads.share(gather, range(0, len(rows), _PLACES_AT_ONCE))
    return out.reshape(len(planes), *places.shape[1:])


def spread(values: Array, places: Array, planes: Array) -> None:
    """Add the adjoint of `sampled` to the planes."""
    rows, columns = places.astype(np.float32, copy=False).reshape(2, -1)
    flat = np.require(values, np.float32, ["C", "W"]).reshape(len(values), -1)
    threads.share(
        lambda n: resampling.scatter(planes[n], rows, columns, resampling.LANCZOS, flat[n]),
        range(len(planes)),
    )
