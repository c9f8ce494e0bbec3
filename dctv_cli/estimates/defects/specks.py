"""Find specks: samples that are sharper than any optics allow, and far outside the noise.

Light spreads: even a star of 2.5 pixels lifts most of its eight neighbours, whatever their colour.
A hot or dead pixel lifts none. The track of a cosmic ray is as sharp, but only across itself.
"""

from collections.abc import Callable

import numpy as np

from dctv_cli.estimates.defects import tracks
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array

Sigma = Callable[[Array], Array]
MARGIN = 2 * tracks.REACH  # pixels that are looked at around a sample
_SIGMAS = 5.5  # which Gaussian noise passes in one sample of 26 million
_SPREAD = 0.2  # the share of a speck's excess that only a few of its neighbours may pass
_TEXTURES, _OF_NOISE = 10, 1.1  # a speck is 10 times the local texture, less 1.1 sigmas of noise
_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
_FURTHER = np.array([(y, x) for y in range(-2, 3) for x in range(-2, 3) if 2 in (abs(y), abs(x))])


def find(plane: Array, sigma: Sigma, period: int = 1, soft: bool = False) -> tuple[Array, Array]:
    """The places [speck, axis] of the specks, and the values that would be expected there.

    `sigma` is the noise at a brightness. Samples `period` apart have the same colour. A `soft`
    picture has been blurred, and so has no sharp corners, though a shake draws tracks of its own.
    Only its strong specks are taken, since the prior damps the rest.
    """
    padded = np.pad(plane, MARGIN, mode="reflect")
    means = np.empty_like(padded)
    for y, x in np.ndindex(period, period):
        means[y::period, x::period] = local_mean(padded[y::period, x::period], 2, 1)
    excess = np.abs(padded - means)
    odd = excess > _SIGMAS / 2 * sigma(np.minimum(means, padded))
    odd &= excess > 1.5 * local_mean(excess, 2, 3)
    places = np.argwhere(odd[MARGIN:-MARGIN, MARGIN:-MARGIN]) + MARGIN

    def at(where: Array) -> Array:
        return padded[where[..., 0], where[..., 1]]

    def usual(where: Array) -> Array:
        return np.median(at(where[..., None, :] + period * _AROUND), axis=-1)

    expected = usual(places)
    excess = at(places) - expected
    far = np.abs(excess) > (2 if soft else 1) * _SIGMAS * sigma(expected)
    places, expected, excess = places[far], expected[far], excess[far]
    neighbours, ring = places[:, None] + _AROUND, places[:, None] + _FURTHER
    # Compare neighbours with the ring beyond them, since a star lifts their own surroundings too.
    base = usual(neighbours) if period > 1 else np.median(at(ring), axis=1)[:, None]
    sign, rank = np.sign(excess)[:, None], -4 if period == 1 else -3
    lifted = np.sort((at(neighbours) - base) * sign, axis=1)[:, rank]
    # The corner of a bright object lifts as few neighbours, but has similar values further out.
    like = at(ring if period == 1 else places[:, None] + period * _AROUND) - expected[:, None]
    like = lifted if soft else np.sort(like * sign, axis=1)[:, rank]
    texture = np.quantile(np.abs(at(ring) - usual(ring)), 0.7, axis=1) - _OF_NOISE * sigma(expected)
    size = np.abs(excess)
    sharp = (np.maximum(lifted, like) < _SPREAD * size) & (size > _TEXTURES * period**2 * texture)
    if period > 1:  # a mosaic has no lines of one colour
        return places[sharp] - MARGIN, expected[sharp]
    taken = np.zeros(padded.shape, bool)
    for side in (1, -1):
        own = (side * excess > 0) & (sharp | (side > 0 and not soft))  # no track is dark
        if own.any():
            taken[*_with_tracks(padded, side, places[own], sharp[own], expected[own], sigma).T] = 1
    places = np.argwhere(taken)
    expected = tracks.background(padded, places, taken)
    return places[np.isfinite(expected)] - MARGIN, expected[np.isfinite(expected)]


def _with_tracks(
    padded: Array, side: int, places: Array, sharp: Array, expected: Array, sigma: Sigma
) -> Array:
    """The `sharp` places and the tracks among the rest, bright or dark by `side`, but no print."""
    plane, noise = side * padded, sigma(expected)
    detail = tracks.thin(plane)[MARGIN:-MARGIN, MARGIN:-MARGIN]
    detail = np.pad(np.nan_to_num(detail), MARGIN)  # a mirror image would make a crowd
    sharp = sharp | tracks.are_ridges(plane, detail, places, noise)
    places = places[sharp][~tracks.are_crowded(detail, places[sharp], noise[sharp])]
    return np.r_[places, tracks.grown(plane, detail, places, lambda level: sigma(side * level))]
