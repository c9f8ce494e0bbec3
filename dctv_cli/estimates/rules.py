"""Rules of thumb for weights, for data that span 255. docs/mathematics.md has their basis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.estimates.noise import Noise
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.operators.differences import Pattern

# The residual of the best restoration, over the norm of the noise.
DISCREPANCY = 0.95
# No measured PSF is exact, and its error acts like this much noise.
_PSF_ERROR = 1.1


@dataclass(frozen=True)
class Setting:
    contrast: float  # the standard deviation of the data
    passed: float  # the mean over frequencies of how much the views' blurs let through
    density: float  # samples per pixel of the result
    doubtful: bool  # there is a blur, and the noise was measured, which leaves out the PSF's error


def gaussian_weight(sigma: float, setting: Setting) -> float:
    """For `tv` on one channel: sigma² over a typical gradient, and less where little is seen."""
    sigma = math.hypot(sigma, _PSF_ERROR) if setting.doubtful else sigma
    slope = 0.12 * setting.contrast + 1.1 * sigma
    return sigma**2 / max(slope, 1e-9) * setting.passed**0.55 * setting.density**0.35


def task_factor(command: str, colour: bool) -> float:
    """The rule above was fitted in grey, with `tv`. Other cases do best at less."""
    return (
        0.58 if command == "demosaic" else 0.75 if colour or command in ("inpaint", "zoom") else 1
    )


def for_real_noise(
    amount: float, noises: Sequence[Noise], chroma: bool, patch: bool = False
) -> float:
    """A weight or a patch filter's sigma, raised for what a Gaussian of these rings leaves out.

    Few photons give lone bright pixels, and a camera's blotches go on beyond the coarsest ring,
    above all in colour. White Gaussian noise has neither, and is left as it is.
    """
    skewness = np.mean([noise.skewness for noise in noises])
    blotchiness = np.mean([noise.blotchiness for noise in noises])
    per_skew, per_blotch = (0.35, 1.3) if patch else (1.3, 1.6)
    return float(amount * (1 + per_skew * skewness) + (per_blotch if chroma else 0.3) * blotchiness)


def impulse_weight(floor: float, share: float, setting: Setting) -> float:
    """For the `share` of bad samples that could not be left out. Other noise sets the `floor`."""
    passed = min(setting.passed, 1)
    rejecting = (0.5 + 0.7 * share) * (1 + 5 * share**2 * (1 - passed)) if share else 0.2
    return max(floor, rejecting * setting.passed)


def typical_slope(sigma: float) -> float:
    """Of a first estimate, in grey levels a pixel: the more noise there was, the smoother it is."""
    return 18 * max(sigma, 1) ** -0.4


def passed(psfs: Sequence[Array], precisions: Sequence[float]) -> float:
    if not psfs:
        return math.hypot(*precisions)
    frame = [
        1 if size == 1 else max(2 * size, 32)
        for size in np.max([psf.shape for psf in psfs], axis=0)
    ]
    axes = range(len(frame))
    power = sum(
        np.abs(factor * np.fft.fftn(psf, frame, axes)) ** 2
        for psf, factor in zip(psfs, precisions, strict=True)
    )
    return float(np.sqrt(power).mean())


def rate_on_grid(name: str, norm: str, grid: Grid, pattern: Pattern) -> float:
    """Priors smooth alike when they charge alike for white noise."""
    degree = 2 * sum(gain**2 for gain in grid.gains)
    if name == "sltv":
        return 0.76 * math.sqrt(4 / degree) / len(pattern)
    return _rate(name, norm, degree, 2 * sum(grid.gains))


def rate_on_graph(name: str, norm: str, graph: Graph) -> float:
    linked = graph.degrees > 0
    if not linked.any():
        return 1.0
    roots = graph.at_nodes(np.sqrt(graph.weights))[linked]
    return _rate(name, norm, float(np.sqrt(graph.degrees[linked]).mean()) ** 2, float(roots.mean()))


def rate_on_patches(name: str, norm: str, neighbors: int) -> float:
    edges = 1.4 * neighbors + 2
    # All the edges at a hub share its ball, so dctv pulls less than the mean degree suggests.
    return _rate(name, norm, 0.5 * edges, 0.65 * edges) * (1.4 if name == "dctv" else 1)


def _rate(name: str, norm: str, degree: float, roots: float) -> float:
    """`degree` and `roots` are the sums of the weights, and of their roots, at a typical node."""
    if name == "atv" or (name == "dctv" and norm == "inf"):
        return 0.78 * 4 / roots
    if name == "dctv" and norm == "1":
        return 2.6 * math.sqrt(roots / 4) / math.sqrt(degree / 4)
    return {"tv": 1.0, "wtv": 0.63, "dctv": 1.41}[name] * math.sqrt(4 / degree)
