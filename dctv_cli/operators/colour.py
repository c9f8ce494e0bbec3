"""How the channels of a picture are grouped, and Condat's basis of luminance and chrominances."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import mix

# Rows: luminance, green against magenta, red against blue.
LUMA_CHROMA = np.array([[1, 1, 1], [-1, 2, -1], [1, 0, -1]]) / np.sqrt([[3], [6], [2]])


@dataclass(frozen=True, eq=False)
class ColourSpace:
    """Channels in groups that share their edges, after a change to an orthonormal `basis`."""

    sizes: tuple[int, ...]
    basis: Array | None = None

    @classmethod
    def named(cls, mode: str, channels: int) -> "ColourSpace":
        if mode == "lumachroma" and channels == 3:
            return cls((1, 2), LUMA_CHROMA)
        return cls((channels,) if mode == "coupled" else (1,) * channels)

    @property
    def groups(self) -> list[slice]:
        bounds = itertools.accumulate(self.sizes, initial=0)
        return [slice(start, stop) for start, stop in itertools.pairwise(bounds)]

    def is_chroma(self, group: slice) -> bool:
        return self.basis is not None and group.start > 0

    def rotate(self, x: Array) -> Array:
        return x if self.basis is None else mix(self.basis, x)

    def rotate_back(self, x: Array, out: Array | None = None) -> Array:
        """Undo `rotate`. Without a basis, return `x` itself and leave `out` untouched."""
        return x if self.basis is None else mix(self.basis.T, x, out)

    def split(self, x: Array) -> list[Array]:
        rotated = self.rotate(x)
        return [rotated[group] for group in self.groups]

    def join(self, groups: Sequence[Array]) -> Array:
        return self.rotate_back(np.concatenate(groups))
