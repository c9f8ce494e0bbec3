"""Measure the noise of registered views from their differences.

Texture that all the views share cancels there, so every band and brightness can be believed.
"""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.estimates.blocks import BANDS, band_of, cosines
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array

_PER_BIN, _MOST_BINS = 12, 8
_CLIPPED = 0.05  # of a block's samples
_WHITE = 1.25  # bands within this factor are white noise, as interpolation and chance leave it
_RISE = 1.05  # that chance gives the noise from one band to the next
_SHARED = 2  # times the coarsest band's energy, which independent noise never has in the finest
_SPREAD = 0.3  # the least logarithm of the variance's range that is worth a line


def measure(
    blocks: Array, variances: Array, basis: Array | None, is_resampled: bool
) -> list[Noise]:
    """The noise of each channel or row of `basis`, in a view whose entry in `variances` is 1.

    The blocks are [view, block, channel, row, column].
    """
    blocks = blocks[:, _unclipped(blocks)]
    if basis is not None:
        blocks = np.einsum("kc,vbcyx->vbkyx", basis.astype(blocks.dtype), blocks)
    shares = (1 / variances / np.sum(1 / variances)).astype(blocks.dtype)
    spectra = cosines() @ blocks @ cosines().T
    mean = np.tensordot(shares, spectra, 1)
    factor = np.sum(1 / variances) / (len(blocks) - 1)  # the mean takes one degree of freedom
    squares = factor * np.tensordot(shares, np.square(spectra - mean), 1)
    brightness = mean[..., 0, 0] / len(band_of)
    bands = [band_of == band for band in range(len(BANDS))]
    bands[0][0, 0] = False  # the mean of a block changes with the light too
    energy = np.stack([squares[..., band].mean(axis=-1) for band in bands], axis=-1)
    detail = np.square(mean[..., np.any(bands, axis=0)]).mean(axis=-1)
    coarse, *_, fine = np.median(energy[:, 0], axis=0)
    if fine > _SHARED * coarse and not is_resampled:  # the views share their coarse noise
        total = energy @ np.bincount(band_of.ravel()) / band_of.size
        energy = np.repeat(total[..., None], len(BANDS), axis=-1)
    guides = range(blocks.shape[2]) if basis is None else [0] * len(basis)
    return [_fitted(energy[:, n], brightness[:, k], detail[:, k]) for n, k in enumerate(guides)]


def _unclipped(blocks: Array) -> Array:
    """The blocks with few samples at either end of a view's range, if enough are left."""
    low, high = (end(blocks, axis=(1, 3, 4), keepdims=True) for end in (np.min, np.max))
    clipped = ((blocks == low) | (blocks == high)).mean(axis=(3, 4)).max(axis=(0, 2)) > _CLIPPED
    return ~clipped if np.count_nonzero(~clipped) >= _PER_BIN else np.ones_like(clipped)


def _fitted(energy: Array, brightness: Array, detail: Array) -> Noise:
    """The noise in the flatter blocks of each brightness, where misregistration adds least."""
    bins = np.array_split(np.argsort(brightness), np.clip(len(energy) // _PER_BIN, 1, _MOST_BINS))
    bins = [members[np.argsort(detail[members])[: -(-len(members) // 2)]] for members in bins]
    totals = energy @ np.bincount(band_of.ravel())
    centres, variances = np.array([np.median([brightness[b], totals[b]], axis=1) for b in bins]).T
    line, flat = _line(centres, variances, brightness), np.concatenate(bins)
    levels = line.level(brightness[flat])[:, None]
    bands = np.median(np.sqrt(energy[flat]) / levels, axis=0)
    bands[0] = min(bands[0], bands[1] * max(bands[1] / (bands[2] + 1e-20), _RISE))  # seeing
    bands[2:] = np.minimum(bands[2:], _RISE * bands[:2].max())  # more is aliased detail
    bands[3:] = np.minimum(bands[3:], _RISE * bands[2])
    noise = replace(line, spectrum=tuple(bands.tolist()))
    if max(noise.spectrum) <= _WHITE * noise.sigma:
        return replace(noise, spectrum=Noise.white(noise.sigma).spectrum)
    return noise


def _line(centres: Array, variances: Array, brightness: Array) -> Noise:
    """Unit noise whose variance is a line in the brightness, if one is clearly there."""
    constant, fitted = Noise.white(1.0), variances
    if len(centres) < 3 or not (np.ptp(centres) > 0 and variances.min() > 0):
        return constant
    for _ in range(3):
        line, _ = np.polynomial.Polynomial.fit(centres, variances, 1, w=1 / fitted, full=True)
        fitted = np.maximum(line(centres), variances.min() / 2)
    scatter = float(np.sqrt(np.mean(np.log(variances / fitted) ** 2)))
    if math.log(fitted.max() / fitted.min()) < max(_SPREAD, 4 * scatter):
        return constant
    mean, slope = float(brightness.clip(max=centres[-1]).mean()), float(line.deriv()(0))
    observed = float(centres[0]), float(brightness.max() if slope > 0 else centres[-1])
    return Noise(constant.spectrum, slope / max(line(mean), fitted.min()), mean, observed)
