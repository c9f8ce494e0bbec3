"""`--gains`: the sum of the parts, each times its gain."""

from collections.abc import Sequence

import numpy as np

from dctv_cli.kernels import Array


def mixed(whole: Array, parts: Sequence[Array], gains: Sequence[float]) -> Array:
    """The last part is what the others leave of `whole`, so gains of 1 give that back exactly."""
    total = gains[-1] * whole.astype(np.float64)
    for part, gain in zip(parts[:-1], gains[:-1], strict=True):
        total += (gain - gains[-1]) * part.astype(np.float64)
    return total
