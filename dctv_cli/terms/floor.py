"""The constraint x >= floor, split off as one more term with a multiplier of its own."""

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import accumulate, combine


class Floor:
    def __init__(self, level: Array, like: Array) -> None:
        self._level = level
        self.multiplier = np.zeros_like(like)  # never positive

    def step(self, x: Array, penalty: float, relaxation: float) -> Array:
        """Relax the multiplier q towards q̃ = min(q + penalty (x - floor), 0). Return 2q̃ - q."""
        target = combine((1, self.multiplier), (penalty, x))
        target -= self._level * x.dtype.type(penalty)
        np.minimum(target, 0, out=target)
        force = combine((2, target), (-1, self.multiplier))
        accumulate(self.multiplier, 1 - relaxation, (relaxation, target))
        return force
