"""Rules of thumb for weights, in grey levels. docs/mathematics.md has their basis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array

# Fitted to the best `tv` weights on grey test pictures, over noise levels, blurs and samplings.
_PER_CONTRAST, _PER_SIGMA, _BLUR_POWER, _DENSITY_POWER = 0.12, 1.1, 0.55, 0.35
PSF_ERROR = 1.1  # no measured PSF is exact; on Levin's captures it acts like this much noise
_PER_CHROMA_BLOTCH, _PER_LUMA_BLOTCH = 1.6, 0.3  # fitted to the odd-numbered pictures of CC15


@dataclass(frozen=True)
class Conditions:
    contrast: float  # the standard deviation of the data
    brightness: float  # their mean
    passed: float  # the mean over frequencies of how much the views' blurs let through
    density: float  # samples per pixel of the result
    psf_error: float  # the PSF's error over a measured one's; 0 if there is none, or sigma has it
    outliers: float = 0.0  # the share of bad samples that cannot be left out
    coupling: float = 1.0  # how much longer the gradient is, of channels that share their edges


def gaussian_weight(sigma: float, c: Conditions) -> float:
    """The `tv` weight for one channel: sigma² over a typical slope, less where little is seen."""
    sigma = math.hypot(sigma, PSF_ERROR * c.psf_error)
    slope = _PER_CONTRAST * c.contrast + _PER_SIGMA * sigma
    return sigma**2 / max(slope, 1e-9) * c.passed**_BLUR_POWER * c.density**_DENSITY_POWER


def with_blotches(amount: float, noises: Sequence[Noise], chroma: bool) -> float:
    """A weight or a sigma, raised for a camera's blotches, which outgrow the measured blocks."""
    per_blotch = _PER_CHROMA_BLOTCH if chroma else _PER_LUMA_BLOTCH
    return float(amount + per_blotch * np.mean([noise.blotchiness for noise in noises]))


def passed(psfs: Sequence[Array], precisions: Sequence[float]) -> float:
    if not psfs:
        return math.hypot(*precisions)
    sizes = np.max([psf.shape for psf in psfs], axis=0)
    frame = [1 if size == 1 else max(2 * size, 32) for size in sizes]
    spectra = (np.fft.fftn(psf, frame, range(len(frame))) for psf in psfs)
    power = sum(np.abs(p * spectrum) ** 2 for p, spectrum in zip(precisions, spectra, strict=True))
    return float(np.sqrt(power).mean())
