"""Fill wide holes with patches of the known part, from coarse to fine (Wexler et al., 2007).

Patches are also compared by the strength of their fine detail, which a coarse copy has lost and
a mean of patches would lose (Newson et al., 2017).
"""

import math

import numpy as np
import scipy

from dctv_cli.estimates.smoothing import fill, halved, local_mean
from dctv_cli.kernels import Array, copying
from dctv_cli.progress import report_step

_SIDES = {1: 15, 2: 7, 3: 5}  # of a patch, by the number of axes
# Chosen on holes in the odd-numbered Kodak pictures.
_COARSEST_DEPTH = 6  # of the hole, in pixels
_DETAIL = 4.0  # the weight of fine detail against that of the values, in comparing patches
_ROUNDS, _FINE_ROUNDS = 8, 3
_FAR, _NEAR = 64, 4  # the reach of the search, in pixels of its level
_FALLOFF = 1.0  # means blur, so in the last vote a patch counts e^(-this d²) at distance d
_FEWEST_SOURCES = 20


def textured(values: Array, holes: Array, usable: Array) -> Array | None:
    """Fill the holes of (channels, *space) with `usable` patches; None if too few fit there."""
    channels, smooth = len(values), fill(values, usable[None])
    levels = [_Level(np.concatenate([smooth, _detail(smooth, usable)]), holes, usable)]
    if len(levels[0].choices) < _FEWEST_SOURCES:
        return None
    while levels[-1].is_deep and len((coarser := levels[-1].coarser()).choices) >= _FEWEST_SOURCES:
        levels.append(coarser)
    for number, level in reversed([*enumerate(levels)]):
        report_step(1, 3**number + 1)
        if level is levels[-1]:
            level.start_nearby()
        else:
            level.start_from(levels[number + 1])
        is_fine = number < min(2, len(levels) - 1)
        rounds = _FINE_ROUNDS if is_fine else _ROUNDS
        for done in range(rounds):
            level.match(_NEAR if is_fine and done else _FAR, done)
            is_last = not number and done == rounds - 1
            level.vote(_FALLOFF * is_last)
    return levels[0].planes()[:channels]


def _detail(values: Array, usable: Array) -> Array:
    """The local strength of fine detail along each axis, as extra channels."""
    grey, axes = values.mean(axis=0), usable.ndim
    steps = np.abs([np.diff(grey, axis=a, append=grey.take([-1], a)) for a in range(axes)])
    seen = scipy.ndimage.minimum_filter(usable, 3)[None].astype(values.dtype)
    shares = local_mean(seen, axes, 2)
    means = local_mean(steps * seen, axes, 2) / np.maximum(shares, 1e-6)
    return _DETAIL * math.sqrt(len(values)) * fill(means, (shares > 0.2) & usable)


class _Level:
    def __init__(self, planes: Array, holes: Array, usable: Array) -> None:
        self._given, self._side = (planes, holes, usable), _SIDES[holes.ndim]
        margin = self._side // 2 + 1
        self._inner = (slice(margin, -margin),) * holes.ndim
        margins = [(margin, margin)] * holes.ndim
        self._values = np.pad(np.moveaxis(planes, 0, -1), [*margins, (0, 0)], "edge").copy()
        self._holes = np.pad(holes, margin, "edge")
        is_source = scipy.ndimage.minimum_filter(np.pad(usable, margin), self._side)
        touching = np.pad(scipy.ndimage.maximum_filter(holes, self._side), margin)
        self.choices, self._shape = np.flatnonzero(is_source), is_source.shape
        reached = scipy.ndimage.maximum_filter(touching, self._side)
        (self._box,) = scipy.ndimage.find_objects(reached.astype(np.uint8))
        strides = np.cumprod([1, *self._shape[:0:-1]])[::-1].copy()
        offsets = np.indices((self._side,) * holes.ndim) - self._side // 2
        rows = np.tensordot(strides, offsets, 1)[..., 0].ravel()
        self._patches = copying.Patches(
            self._values.reshape(-1), len(planes), rows, self._side, strides, is_source.ravel(),
            np.flatnonzero(touching), np.arange(is_source.size),
        )  # fmt: skip
        self._distances = np.ones(len(self._patches.targets), np.float32)
        self._spread = np.square(offsets).sum(axis=0).repeat(len(planes)).astype(np.float32)

    @property
    def is_deep(self) -> bool:
        return bool(scipy.ndimage.minimum_filter(self._given[1], 2 * _COARSEST_DEPTH + 1).any())

    def coarser(self) -> "_Level":
        planes, holes, usable = self._given
        holed, seen = halved(np.array([holes, usable], np.float32))
        return _Level(halved(planes), holed > 0, seen == 1)

    def planes(self) -> Array:
        return np.moveaxis(self._values[self._inner], -1, 0)

    def start_nearby(self) -> None:
        p = self._patches
        is_source = p.is_source.reshape(self._shape)
        _, nearest = scipy.ndimage.distance_transform_edt(~is_source, return_indices=True)
        p.sources[p.targets] = np.ravel_multi_index(nearest, self._shape).ravel()[p.targets]
        for seed in range(4):
            self.match(_FAR, 100 + seed)

    def start_from(self, coarse: "_Level") -> None:
        """Start from the coarser level's matches, with their offsets doubled."""
        p, margin = self._patches, self._inner[0].start
        places = np.array(np.unravel_index(p.targets, self._shape))
        above = (places - margin) // 2 + margin
        taken = coarse._patches.sources[np.ravel_multi_index(above, coarse._shape)]
        places += 2 * (np.unravel_index(taken, coarse._shape) - above)
        sources = np.ravel_multi_index(places, self._shape, "clip")
        next_choice = np.searchsorted(self.choices, sources).clip(max=len(self.choices) - 1)
        p.sources[p.targets] = self.choices[next_choice]
        self.vote(0)

    def match(self, reach: int, seed: int) -> None:
        copying.improve(self._patches, self._distances, reach, seed)

    def vote(self, falloff: float) -> None:
        """Fill the holes with the mean of the matches, corrected on the rim to hide the seam."""
        usual = np.quantile(self._distances, 0.75) + np.float32(1e-12)
        weights = np.exp(-np.minimum(self._distances / usual, 20)).astype(np.float32)
        tent = np.exp(-self._spread * np.float32(falloff))
        sums, totals = np.zeros_like(self._values), np.zeros(self._shape, np.float32)
        copying.vote(self._patches, weights, tent, sums.reshape(-1), totals.reshape(-1))
        values, holes, totals = self._values[self._box], self._holes[self._box], totals[self._box]
        voted = sums[self._box] / np.maximum(totals, np.float32(1e-30))[..., None]
        rim = scipy.ndimage.maximum_filter(holes, 3) & ~holes
        voted += np.moveaxis(fill(np.moveaxis(values - voted, -1, 0), rim[None]), 0, -1)
        np.copyto(values, voted, where=(holes & (totals > 0))[..., None])
