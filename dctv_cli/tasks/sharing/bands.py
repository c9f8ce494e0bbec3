"""Denoise a cube of correlated bands by its principal components."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.kernels import Array
from dctv_cli.tasks.sharing.cleaner import Cleaner, significance

_PREDICTED = 0.5  # the largest share of the median band's signal that the others may not predict


def sigmas(cube: Array, known: Array, alone: Sequence[float]) -> Array:
    """The noise of each band: what the others cannot predict of its finest detail.

    That also holds some of their noise, so it is at most what each band shows `alone`.
    """
    steps = np.diff(np.diff(cube, axis=1), axis=2) / 2
    seen = known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]
    samples = steps[:, seen].astype(float)
    if samples.shape[1] < 4 * len(cube):
        return np.array(alone)
    errors = _predictor(samples @ samples.T) @ samples
    spare = math.sqrt(samples.shape[1] / (samples.shape[1] - len(cube)))
    return np.minimum([spare * robust_deviation(each) for each in errors], alone)


@dataclass(frozen=True, eq=False)
class Spectra:
    """What the bands have in common. The basis and the predictor are in units of their noise."""

    means: Array
    sigmas: Array
    basis: Array  # [component, band], orthonormal
    predictor: Array  # gives what each band has that the others do not predict
    scales: Array  # the robust deviation of that residual, in each band
    cleaner: Cleaner

    @classmethod
    def of(cls, cube: Array, known: Array, sigmas: Array, cleaner: Cleaner) -> "Spectra | None":
        """Fit the spectra to a sample of the cube; None if its bands have too little in common."""
        if not (first := cls._fitted(cube[:, known], sigmas, cleaner)):
            return None
        # A feature of one band would bend the components, and so leak into the other bands.
        own = first.sigmas * first._own_features((cube - first.means) / first.sigmas)
        return cls._fitted((cube - own)[:, known], sigmas, cleaner) or first

    @classmethod
    def _fitted(cls, samples: Array, sigmas: Array, cleaner: Cleaner) -> "Spectra | None":
        bands, count = samples.shape
        if count < 2 * bands:
            return None
        means = samples.mean(axis=1, dtype=float)
        centred = (samples - means[:, None]) / sigmas[:, None]
        covariance = centred @ centred.T / count
        predictor = _predictor(covariance)
        unexplained = ((predictor @ covariance) * predictor).sum(axis=1)
        signals = np.maximum(covariance.diagonal() - 1, 1e-3)
        if np.median((unexplained - 1) / signals) > _PREDICTED:
            return None
        variances, vectors = np.linalg.eigh(covariance)
        kept = variances > 1.05 * (1 + math.sqrt(bands / count)) ** 2  # Marchenko and Pastur
        scales = np.maximum([*map(robust_deviation, predictor @ centred[:, ::3])], 1)
        means, sigmas, scales = (
            each.astype(np.float32)[:, None, None] for each in (means, sigmas, scales)
        )
        basis, predictor = vectors[:, kept].T.astype(np.float32), predictor.astype(np.float32)
        return cls(means, sigmas, basis, predictor, scales, cleaner)

    def denoised(self, cubes: Array) -> Array:
        """Denoise one cube, as [1, band, row, column]."""
        cube = (cubes[0] - self.means) / self.sigmas
        own = self._own_features(cube)
        pictures = np.tensordot(self.basis, cube - own, 1)
        for picture in pictures:
            picture[...] = self.cleaner(picture[None])[0]
        estimate = own + np.tensordot(self.basis.T, pictures, 1)
        # A small feature in a few bands makes no component, so recover it from the remainder.
        remainder = cube - estimate
        for band, mask in enumerate(significance(remainder) > 1):
            if mask.any():
                estimate[band] += self.cleaner.within(mask, remainder[None, band])[0]
        return (self.means + self.sigmas * estimate)[None]

    def _own_features(self, cube: Array) -> Array:
        """The features of single bands, each assigned to the band where it stands out most."""
        errors, found = np.tensordot(self.predictor, cube, 1) / self.scales, np.zeros_like(cube)
        scores = significance(errors)
        bands = np.flatnonzero((scores > 1).any(axis=(1, 2)))
        peaks = scipy.ndimage.maximum_filter(scores[bands], (1, 9, 9))
        for band, is_first in zip(bands, peaks >= peaks.max(axis=0, initial=0), strict=True):
            mask = is_first & (scores[band] > 1)
            found[band] = self.scales[band] * self.cleaner.within(mask, errors[None, band])[0]
        return found


def _predictor(covariance: Array) -> Array:
    """The matrix that gives each band less its regression on the others."""
    ridge = 1e-9 * covariance.diagonal() + 1e-30
    precision = np.linalg.inv(covariance + np.diag(ridge))
    return precision / precision.diagonal()[:, None]
