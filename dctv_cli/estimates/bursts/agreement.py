"""Weigh registered views by how far each is from the scene that they share.

In each band of frequencies, view i is aᵢ times the scene plus noise of its own. The covariance of
two views is then aᵢ aⱼ, which no noise enters, and what a view has beyond aᵢ² is its noise. A blur
lowers aᵢ. The weights minimise the noise of the mean plus the detail that it loses.
"""

from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.blocks import SIDE, cosines
from dctv_cli.kernels import Array

_BAND = np.digitize(np.hypot(*np.indices((SIDE, SIDE))), [0.5, 2.5, 5, 8, 12]) - 1  # -1: the mean
_AREAS = np.bincount(_BAND[_BAND >= 0]) / SIDE**2
_MOVED = 9  # times a view's usual coarse error, beyond which something has moved in a block
_BLURRED = 0.75  # of the usual amplitude in a band
_RESAMPLED = np.array([1.2, 1.8])  # the most by which resampling divides noise in the finest bands
_SMOOTHED = 0.25  # of the usual ratio of fine noise to coarse
_BY_CHANCE = 1.3  # the mean power of noise, over that in the quietest quarter of its blocks
_RISE = 1.2  # that chance gives the noise from one band to the next
_OF_THE_GAIN = 0.02  # the share of a view's power that an error of its exposure may explain
_LEAST_WEIGHT = 1e-4  # so that a view still fills what no other has seen


class Agreement(NamedTuple):
    """For each view, its share of the mean and what decided that."""

    weights: Array
    variances: Array  # of its noise
    blurred: Array  # it has plainly less detail than the others


class _Band(NamedTuple):
    covariance: Array  # between the views
    flat: Array  # each view's power in its flatter blocks
    samples: int

    @property
    def powers(self) -> Array:
        return np.diag(self.covariance) + 1e-20


def assess(blocks: Array, own: Array, given: Array, errors: Array, anchor: int | None) -> Agreement:
    """Compare blocks [view, block, channel, row, column] that show the same places.

    `own` is the variance of each view's noise as it was measured alone, or as it was `given`.
    `errors` are squared errors that are known besides. All but an `anchor` were resampled.
    """
    bands = _bands(blocks)
    amplitudes, noises = np.stack([_split(band, own) for band in bands], axis=1)
    if (sharpest := _plainly_sharpest(bands)) is not None:
        most = max(own[sharpest], bands[-1].powers[sharpest] / 2)  # flat regions may have less
        amplitudes, noises = _beside(sharpest, bands, np.minimum(noises[:, sharpest], most))
    detail = amplitudes.T * np.sqrt(_AREAS)
    order = np.argsort(-detail[:, 1:].sum(axis=1) / (detail[:, 0] + 1e-20))
    sharp = order[: -(-len(order) // 3)] if sharpest is None else [sharpest]
    lost = detail[sharp].mean(axis=0) - detail
    if anchor is not None:
        unresolved = _unresolved(noises[:, anchor], np.median(np.delete(noises, anchor, 1), axis=1))
        noises[3:, anchor] -= unresolved
        lost = np.c_[lost, np.sqrt(_AREAS[3:] @ unresolved) * (np.arange(len(own)) != anchor)]
    variances = np.where(given, own, _AREAS @ noises)
    variances = np.maximum(variances, 1e-6 * variances.max() + 1e-12)
    # Noise that a blur has smoothed looks small, but is as hard to remove as it was.
    relative = noises / (np.median(noises, axis=1, keepdims=True) + 1e-20)
    coarse, fine = relative[:2].max(axis=0), relative[3]
    smoothed = (fine < _SMOOTHED * coarse) & (coarse > _SMOOTHED) & ~given & (sharpest is None)
    smoothed &= bands[3].powers < np.median(bands[3].powers)  # a blur leaves less of everything
    costs = np.where(smoothed, np.maximum(variances, np.median(variances)), variances)
    if sharpest is not None:  # its noise can be removed later, and the others' blur cannot
        costs[sharpest] /= 3
    weights = _least_error(np.diag(costs + errors) + lost @ lost.T)
    # Resampling dims the finest band, which so tells of no fault.
    usual = detail[order[(len(order) - 1) // 2]]
    lacking = (np.square(usual - detail) * (detail < _BLURRED * usual))[:, :-1].sum(axis=1)
    blurred = (lacking > np.median(variances) / 4) & (weights < 0.5 / len(weights))
    return Agreement(weights, variances, blurred | smoothed)


def _unresolved(own: Array, others: Array) -> Array:
    """The part of the anchor's noise, in the two finest bands, that is detail which others lack.

    Noise neither rises towards those bands, nor falls much more slowly than in the other views.
    """
    like_theirs = others[3:] * _RESAMPLED * own[1:3].sum() / (others[1:3].sum() + 1e-20)
    return np.maximum(own[3:] - _RISE * np.minimum(own[2], like_theirs), 0)


def _bands(blocks: Array) -> list[_Band]:
    spectra = cosines() @ blocks @ cosines().T
    spectra = spectra[:, _still(spectra)]
    # No bright object, hot pixel or cosmic ray may decide alone.
    energy = np.square(spectra[..., _BAND >= 0]).mean(axis=(2, 3)).max(axis=0) + 1e-20
    spectra *= np.sqrt(np.minimum(np.quantile(energy, 0.9) / energy, 1))[:, None, None, None]
    bands = []
    for number in range(len(_AREAS)):
        own = spectra[..., number == _BAND].astype(float)
        rows, flat = own.reshape(len(own), -1), np.quantile(np.square(own).mean((2, 3)), 0.25, 1)
        bands.append(_Band(rows @ rows.T / rows.shape[1], flat, rows.shape[1]))
    return bands


def _plainly_sharpest(bands: list[_Band]) -> int | None:
    """A view that has far more detail than most others, and not in its flat blocks as noise is."""
    for band in bands[1:3]:
        detail = band.powers - _BY_CHANCE * band.flat
        best = int(detail.argmax())
        stands_out = detail[best] > max(band.flat[best], 2 * bands[-1].powers[best])
        stands_out &= band.powers[best] > np.median(np.delete(band.powers, best))
        if stands_out and np.median(np.delete(detail, best)) < _BLURRED**2 * detail[best]:
            return best
    return None


def _beside(sharpest: int, bands: list[_Band], its_noise: Array) -> Array:
    """The amplitudes and noises [band, view], if what only one view shows is the scene's."""
    found = []
    for band, noise in zip(bands, its_noise, strict=True):
        own = np.sqrt(max(band.powers[sharpest] - noise, 1e-20))
        amplitude = np.clip(
            band.covariance[sharpest] / own, 0, np.minimum(np.sqrt(band.powers), own)
        )
        found.append((amplitude, band.powers - amplitude**2))
    return np.stack(found, axis=1)


def _still(spectra: Array) -> Array:
    """The blocks in which no view shows something else than the others; at least half of all."""
    coarse = spectra[..., _BAND <= 0]
    errors = np.square(coarse - np.median(coarse, axis=0)).mean(axis=(2, 3))
    contrast = np.square(spectra[..., _BAND == 0]).mean(axis=(2, 3)).min(axis=0)
    allowed = _MOVED * np.median(errors, axis=1, keepdims=True) + contrast / 2 + 1e-20
    excess = (errors / allowed).max(axis=0)
    return excess <= max(np.median(excess), 1)


def _split(band: _Band, own: Array) -> tuple[Array, Array]:
    """Each view's amplitude of the scene, and its variance of noise, in one band."""
    covariance, powers = band.covariance, band.powers
    shared = np.maximum(covariance, 0) * ~np.eye(len(powers), dtype=bool)
    if len(powers) == 2:  # no third view tells whose the difference is, so a blur must be plain
        common, apart = shared[0, 1] + 1e-20, max(powers.sum() - 2 * covariance[0, 1], 0)
        own = own * min(apart / own.sum(), 1)
        kept = np.clip((powers - own / 2) / common, 0.01, 1)
        amplitude = np.sqrt(np.minimum(common * kept / kept[::-1], powers))
        rest = max(apart - np.square(np.diff(amplitude)).item(), 0)
        lead = np.diff(powers - amplitude**2).item()
        lead = np.sign(lead) * np.clip(abs(lead) - _OF_THE_GAIN * common, 0, 0.99 * rest)
        return amplitude, np.array([rest - lead, rest + lead]) / 2
    amplitude = np.sqrt(np.minimum(np.median(shared.max(axis=0)), powers))
    for _ in range(12):
        trust = amplitude / powers
        total = np.maximum(trust @ amplitude - trust * amplitude, 1e-20)
        amplitude = np.minimum((amplitude + shared @ trust / total) / 2, np.sqrt(powers))
    noise = powers - amplitude**2
    return amplitude, np.maximum(noise, np.median(noise) / np.sqrt(band.samples))  # its own error


def _least_error(errors: Array) -> Array:
    """The positive weights, of sum 1, that minimise wᵀ errors w."""
    used = np.ones(len(errors), bool)
    while True:
        weights = np.zeros(len(errors))
        weights[used] = np.linalg.solve(errors[np.ix_(used, used)], np.ones(used.sum()))
        if weights.min() >= 0:
            return np.maximum(weights / weights.sum(), _LEAST_WEIGHT / len(weights))
        used &= weights > weights.min() / 2
