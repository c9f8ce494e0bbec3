"""Cut a picture down to the surroundings of its holes.

Known pixels are fixed, so rows and columns that are far from every hole can be left out, and
the rest closed up, without changing the problem.
"""

from collections.abc import Iterator

import numpy as np

from dctv_cli.kernels import Array


def neighbourhoods(missing: Array, margin: int) -> Iterator[tuple[Array, ...]]:
    """Indices, as from `np.ix_`, of pieces that hold each hole once, `margin` from any cut."""
    rows = _near(missing, 0, margin)
    for band in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []:
        within = missing[band[0] : band[-1] + 1]
        yield np.ix_(band, *(_near(within, axis, margin) for axis in range(1, missing.ndim)))


def _near(missing: Array, axis: int, margin: int) -> Array:
    holed = missing.any(axis=tuple(other for other in range(missing.ndim) if other != axis))
    return np.flatnonzero(np.convolve(holed, np.ones(2 * margin + 1))[margin:-margin])
