"""Thin lines among the specks: the tracks of cosmic rays, and print, which must stay.

Places are [place, axis], and lie at least `REACH` pixels inside their plane.
"""

from collections.abc import Callable

import numpy as np

from dctv_cli.kernels import Array

REACH = 10
_LIKE = 0.3  # of a sample's excess: another that has so much is of like contrast
_ACROSS = 0.2  # the share that is left beside a track; a star of 2 pixels leaves 0.25 or more
_SIGMAS = 4  # by which a faint pixel beside a track must stand out
_LENGTH = 3  # a track reaches so far from each of its pixels, and a star that is as sharp does not
_CROWD_RADIUS, _HALF_WIDTH, _CROWD = 7, 2.3, 8  # print has more like pixels off any line than this
_ABOVE_TEXTURE = 50  # a track is so many times the thin detail around it, less the noise
_STEPS = 3  # by which a track grows into its faint pixels


def thin(plane: Array) -> Array:
    """What is bright and at most two pixels wide: the plane less its opening by a 3×3 box."""
    opened = plane
    for extreme in (np.fmin, np.fmax):
        wide = np.pad(opened, 1, "edge")
        rows = extreme(extreme(wide[:-2], wide[1:-1]), wide[2:])
        opened = extreme(extreme(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
    return plane - opened


def are_ridges(plane: Array, detail: Array, places: Array, sigma: Array) -> Array:
    """Whether each place is on the crest of a bright line that is sharper than any optics."""
    around = _square(plane, places, _LENGTH)
    base = np.median(_around(plane, places, _LENGTH), axis=1)
    around, c = around - base[:, None, None], _LENGTH
    size = around[:, c, c]
    sharp = np.zeros(len(places), bool)
    for cut in (around[:, c], around[:, :, c]):
        beside, beyond = cut[:, [c - 1, c + 1]].min(axis=1), cut[:, [c - 2, c + 2]].max(axis=1)
        sharp |= np.maximum(beside, beyond) + 2 * sigma < _ACROSS * size
    distance = np.abs(_offsets(_LENGTH)).max(axis=0)
    for ring in range(1, _LENGTH + 1):
        sharp &= around[:, distance == ring].max(axis=1) > _LIKE * size
    sharp &= size > _LIKE * around.max(axis=(1, 2))
    # A photograph's glints and hairs lie among other detail.
    rough = _around(detail, places, _CROWD_RADIUS)
    sharp &= size > _ABOVE_TEXTURE * (np.quantile(rough, 0.7, axis=1) - 2 * sigma)
    # A line that runs on evenly along an axis, as the sky's do in a spectrum, is the picture's.
    for step in np.eye(2, dtype=int):
        line = places[:, None] + np.arange(-REACH, REACH + 1)[:, None] * step
        sharp &= np.quantile(plane[line[..., 0], line[..., 1]], 0.2, axis=1) - base < size / 2
    return sharp


def are_crowded(detail: Array, places: Array, sigma: Array) -> Array:
    """Whether each place, or one near it, lies among more like `detail` than a line holds."""
    y, x = _offsets(_CROWD_RADIUS).reshape(2, -1)
    angles = np.linspace(0, np.pi, 16, endpoint=False)[:, None]
    off_line = np.abs(y * np.cos(angles) + x * np.sin(angles)) > _HALF_WIDTH
    least = np.maximum(_LIKE * detail[*places.T], (_SIGMAS + 1) * sigma)
    like = _around(detail, places, _CROWD_RADIUS) > least[:, None]
    own = places[(like.astype(np.float32) @ off_line.T.astype(np.float32)).min(1) > _CROWD]
    crowd = np.full(detail.shape, -np.inf, np.float32)
    crowd[*own.T] = detail[*own.T]
    # A word's end, or a stop, has few of its own. But a faint crowd does not excuse a hot pixel.
    return _around(crowd, places, REACH).max(axis=1) > _LIKE * detail[*places.T]


def grown(plane: Array, detail: Array, places: Array, sigma: Callable[[Array], Array]) -> Array:
    """The faint pixels that continue or flank the lines among `places`."""
    taken = np.zeros(plane.shape, bool)
    taken[*places.T] = True
    before = taken.copy()
    front = places[_square(taken, places, _LENGTH).sum(axis=(1, 2)) >= _LENGTH]
    for _ in range(_STEPS):
        near = np.unique((front[:, None] + _offsets(1).reshape(2, -1).T).reshape(-1, 2), axis=0)
        near = near[~taken[*near.T]]
        base = background(plane, near, taken)
        excess = plane[*near.T] - base
        rough = np.median(_around(detail, near, _LENGTH), axis=1)
        least = _SIGMAS * np.maximum(sigma(base), rough)
        front = near[(excess > least) & (detail[*near.T] > excess / 2)]
        taken[*front.T] = True
    return np.argwhere(taken & ~before)


def background(plane: Array, places: Array, taken: Array) -> Array:
    """The median around each place, of the samples that are known and not `taken`."""
    around = np.where(_around(taken, places, 2), np.nan, _around(plane, places, 2))
    middle = np.isfinite(around).sum(axis=1) // 2
    return np.sort(around, axis=1)[np.arange(len(around)), middle]


def _square(plane: Array, places: Array, radius: int) -> Array:
    """The square around each place, as [place, row, column]."""
    squares = np.lib.stride_tricks.sliding_window_view(plane, (2 * radius + 1,) * 2)
    return squares[*(places - radius).T]


def _around(plane: Array, places: Array, radius: int) -> Array:
    return _square(plane, places, radius).reshape(-1, (2 * radius + 1) ** 2)


def _offsets(radius: int) -> Array:
    return np.indices((2 * radius + 1,) * 2) - radius
