"""Measure the noise in the flattest blocks: its spectrum, and its variance against brightness.

A camera's noise is correlated, so its finest band says little of the rest. Detail too is stronger
in the coarse bands. What they hold beyond the finest is believed as far as it looks like noise:
Gaussian, alike from block to block, and levelling off towards the coarse end.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.estimates.blocks import BANDS, SIDE, Blocks, band_of, tile
from dctv_cli.graphs.graph import Graph
from dctv_cli.kernels import Array
from dctv_cli.operators.colour import ColourSpace

_AREAS = np.bincount(band_of.ravel()) / SIDE**2
_OCTAVES = np.array([0.3, 0.25, 0.2, 0.15, 0.1])  # roughly each band's share of the scales
_BAND_MIDDLES = 4, 6.5, 10, 14, 18  # the radii, in a block's spectrum, that the bands stand for
_FLATNESS = np.array([0.4, 0.7, 1, 1, 0.5])  # how much each band counts against a block
_FEWEST_BLOCKS, _ENOUGH_PHOTONS = 6, 40
# Chosen so that the coarse noise of CC15's cameras is accepted, and a clean photograph's detail is
# not. Signs of detail raise a suspicion, which the coarse bands' excess of energy must outweigh.
_PER_KURTOSIS, _PER_STEEPNESS = 2, 2.5
_LEVELLING = 0.45  # the most that noise alone shows
_PER_EXCESS, _BASE_SUSPICION, _TRUST_RAMP = 2.9, 0.4, 0.5
_FEW_PHOTONS = 0.5  # the skewness of a count of four photons
_TEXTURE_FALL = 3  # times the fall of the noise's own energy, from the middle band to the finest
_CLIPPING_POWER = -0.79  # clipping a share q of a Gaussian leaves (1 - q)^0.79 of its deviation


@dataclass(frozen=True)
class Noise:
    """The noise of one channel: its spectrum, and how its variance follows the brightness."""

    spectrum: tuple[float, ...]  # for each band, coarse to fine: the sigma of equal white noise
    # The variance at brightness v is 1 + slope × (v - brightness) times that above...
    slope: float = 0.0
    brightness: float = 0.0
    observed: tuple[float, float] = (0.0, 0.0)  # ...for v in this range, and constant beyond it
    is_poisson: bool = False  # the line is known to be that of Poisson-Gaussian noise

    @classmethod
    def white(cls, sigma: float) -> "Noise":
        return cls((sigma,) * len(BANDS))

    @property
    def is_white(self) -> bool:
        return self.spectrum[0] == self.spectrum[-1]

    @property
    def sigma(self) -> float:
        """The standard deviation of a pixel."""
        return self.spectrum[0] if self.is_white else math.sqrt(_AREAS @ np.square(self.spectrum))

    @property
    def severity(self) -> float:
        """The sigma of white noise that takes as much smoothing: every octave counts alike."""
        return self.spectrum[0] if self.is_white else math.sqrt(_OCTAVES @ np.square(self.spectrum))

    @property
    def blotchiness(self) -> float:
        """By how much the coarsest band exceeds the finest."""
        return max(self.spectrum[0] - self.spectrum[-1], 0.0)

    @property
    def skewness(self) -> float:
        """The skewness, if the noise is Poisson: one photon's worth over sigma."""
        return min(max(self.slope * self.sigma, 0.0), 1.5)

    @property
    def gain(self) -> float:
        """What one photon adds: the variance for each unit of brightness."""
        return self.slope * self.sigma**2

    @property
    def has_few_photons(self) -> bool:
        """Whether a typical pixel has so few photons that they are nothing like a Gaussian."""
        return self.is_poisson and self.skewness > _FEW_PHOTONS

    def radius(self, dimensions: int) -> int:
        """The radius of a box that holds enough photons to tell the brightness."""
        pixels = _ENOUGH_PHOTONS * (self.slope * self.sigma) ** 2 * self.is_poisson
        return int(np.clip(pixels ** (1 / dimensions) // 2, 2, 10))

    def at(self, brightness: float) -> float:
        """The standard deviation at this brightness."""
        return self.sigma * float(self.level(np.array(brightness, float)))

    def at_least(self, sigma: float) -> "Noise":
        return replace(self, spectrum=tuple(max(band, sigma) for band in self.spectrum))

    def scaled(self, factor: float) -> "Noise":
        return replace(self, spectrum=tuple(factor * band for band in self.spectrum))

    def stretched(self, factor: float) -> "Noise":
        """The same noise, where brightness is measured `factor` times larger."""
        return replace(self.rescaled(factor, 0), spectrum=self.spectrum)

    def rescaled(self, scale: float, offset: float) -> "Noise":
        """The same noise, in units where each value v has become scale × v + offset."""
        low, high, brightness = (scale * v + offset for v in (*self.observed, self.brightness))
        spectrum = tuple(scale * sigma for sigma in self.spectrum)
        return type(self)(spectrum, self.slope / scale, brightness, (low, high), self.is_poisson)

    def amplitudes(self, space: tuple[int, ...]) -> Array:
        """The standard deviation of each coefficient of the cosine transform of a plane."""
        radius = np.hypot(*np.ix_(*(np.arange(length) * SIDE / length for length in space[-2:])))
        return np.interp(radius, _BAND_MIDDLES, self.spectrum)

    def level(self, brightness: Array) -> Array:
        """The standard deviation at each brightness, over `sigma`."""
        variance = 1 + self.slope * (brightness.clip(*self.observed) - self.brightness)
        return np.sqrt(np.maximum(variance, 0.02), dtype=brightness.dtype)


def severity(noises: Sequence[Noise]) -> float:
    """The root mean square of the severities of a group of channels."""
    return math.sqrt(np.mean([noise.severity**2 for noise in noises]))


def as_stored(noises: Sequence[Noise], colours: ColourSpace) -> Sequence[Noise]:
    """The noise of each channel as it is stored, given that in the colour basis."""
    return noises if colours.basis is None else [noises[0].stretched(3**-0.5)] * 3


def measure(channels: Array, known: Array | None = None, basis: Array | None = None) -> list[Noise]:
    """The noise of each channel, or of each row of `basis`, the first of which is brightness."""
    if channels.ndim < 3 or min(channels.shape[-2:]) < SIDE:
        return from_differences(channels, known, basis)
    tiles = np.stack([tile(channel) for channel in channels])
    whole = np.ones(tiles.shape[1], bool)
    if known is not None:
        whole = tile(np.min(known, axis=0)).min(axis=(1, 2))
    if np.count_nonzero(whole) < max(2 * _FEWEST_BLOCKS, whole.size // 50):
        return from_differences(channels, known, basis)
    tiles = tiles if known is None else tiles[:, whole]
    if basis is None:
        chosen = [_undamaged(each[None])[0] for each in tiles]
        return [_from_blocks(each, each.mean(axis=(1, 2))) for each in chosen]
    first, *others = np.einsum("kc,c...->k...", basis.astype(tiles.dtype), _undamaged(tiles))
    brightness = first.mean(axis=(1, 2))
    chroma = (_from_blocks(each, brightness, chroma=True) for each in others)
    return [_from_blocks(first, brightness), *chroma]


def _undamaged(tiles: Array) -> Array:
    """Blocks that no flat border crosses and that are not clipped, as far as enough remain."""
    steps = tiles[..., :, 1:] != tiles[..., :, :-1], tiles[..., 1:, :] != tiles[..., :-1, :]
    alive = steps[0].any(axis=(0, 3)).all(axis=1) & steps[1].any(axis=(0, 2)).all(axis=1)
    varying = tiles[steps[0].any(axis=(1, 2, 3))] if alive.any() else tiles
    ends = (varying.min(), varying.max())
    clipped = ((tiles == ends[0]) | (tiles == ends[1])).mean(axis=(2, 3), dtype=tiles.dtype)
    unclipped = clipped[clipped.min(axis=1) < 1].max(axis=0, initial=0) < 0.03
    if (alive & unclipped).sum() >= max(_FEWEST_BLOCKS, alive.sum() // 2):
        return tiles[:, alive & unclipped]
    # Where most is flat, and the rest is rare or flat in patches, that is a drawing's edges.
    share = alive.mean()
    if share < 1 / 12 or (share < 2 / 3 and steps[0][:, alive].any(axis=0).mean() < 0.7):
        return tiles
    restored = (1 - np.minimum(clipped[:, alive, None, None], 0.6)) ** _CLIPPING_POWER
    means = tiles[:, alive].mean(axis=(2, 3), keepdims=True)
    return means + restored * (tiles[:, alive] - means)


def _from_blocks(tiles: Array, brightness: Array, chroma: bool = False) -> Noise:
    """The noise of one channel's blocks."""
    blocks = Blocks.of(tiles)
    trend = _trend(blocks.energy, brightness)
    energy = blocks.energy / np.square(trend.level(brightness))[:, None]
    flattest, chosen = ranked_mean(energy, 0, 0.1)
    white = min(flattest[-1], (flattest[-1] + flattest[-2]) / 2)
    if not white > 0:
        return Noise.white(0.0)

    typical, _ = ranked_mean(energy, 0.3, 0.4)
    unevenness = math.sqrt(typical[1:3].sum() / flattest[1:3].sum()) - 1
    suspicion = _PER_KURTOSIS * abs(blocks.kurtosis(chosen) - 3) + max(unevenness, 0)
    if chroma:  # demosaicing and compression leave blotches in chrominance, which has little detail
        excess = 1 - white / (_OCTAVES @ flattest)
        suspicion /= 2
    else:
        excess = 1 - white / (_AREAS[1:] @ flattest[1:] / _AREAS[1:].sum())
        falls = -np.diff(np.log(flattest)) / 2
        suspicion += _PER_STEEPNESS * max(falls[0] / max(falls[1:].max(), 0.5) - _LEVELLING, 0)
        flattest[0] = min(flattest[0], flattest[1] ** 2 / flattest[2])  # no steeper than the rest
    trust = float(np.clip((_PER_EXCESS * excess - _BASE_SUSPICION - suspicion) / _TRUST_RAMP, 0, 1))
    bands = math.sqrt(white) + trust * (np.sqrt(flattest) - math.sqrt(white))
    return replace(trend, spectrum=tuple(bands.tolist()))


def ranked_mean(energy: Array, start: float, stop: float) -> tuple[Array, Array]:
    """The mean energy of each band between two quantiles of flatness, and those blocks."""
    count = energy.shape[1]
    first = int(start * count)
    chosen = np.argsort((energy * _FLATNESS).sum(axis=-1), axis=1)
    chosen = chosen[:, first : max(int(stop * count), first + _FEWEST_BLOCKS)]
    means = (energy[1, chosen[0]].mean(axis=0) + energy[0, chosen[1]].mean(axis=0)) / 2
    return means + 1e-30 * means.any(), chosen[0]


def _trend(energy: Array, brightness: Array) -> Noise:
    """Variance as a straight line in brightness, if one is clearly there."""
    constant = Noise.white(1.0)
    bins = np.array_split(np.argsort(brightness), np.clip(len(brightness) // 24, 1, 10))
    if len(bins) < 4:
        return constant
    bands = np.array([ranked_mean(energy[:, members], 0, 0.25)[0] for members in bins])
    # Noise has one spectrum at every brightness. The emptiest blocks show it, and those whose
    # spectrum falls much more steeply hold fine texture.
    falls = bands[:, 2] / (bands[:, 4] + 1e-30)
    is_noise = falls < _TEXTURE_FALL * max(falls.min(), 1)
    bands, bins = bands[is_noise], [*itertools.compress(bins, is_noise)]
    if len(bins) < 4:
        return constant
    correlated = np.median(bands[:, 3] / (bands[:, 4] + 1e-30)) > 2
    variances = bands[:, 2:4].mean(axis=1) if correlated else bands[:, 4]
    centres = np.array([brightness[members].mean() for members in bins], np.float64)
    if not (np.ptp(centres) > 0 and variances.min() > 0):
        return constant

    line = lowest_line(centres, variances)
    fitted = np.maximum(line(centres), variances.min() / 2)
    spread = math.log(fitted.max() / fitted.min())
    scatter = float(np.sqrt(np.mean(np.log(variances / fitted) ** 2)))
    if spread < max(0.4, 4 * scatter):
        return constant
    slope = float(line.deriv()(0))
    brightest = brightness[bins[-1]].max() if slope > 0 else centres[-1]
    observed = float(centres[0]), float(brightest)
    mean = float(brightness.clip(*observed).mean())
    return Noise(constant.spectrum, slope / max(line(mean), fitted.min()), mean, observed)


def lowest_line(centres: Array, variances: Array) -> np.polynomial.Polynomial:
    """Fit a line to the variances, trusting points above it less, since detail only ever adds."""
    fitted = variances
    for _ in range(8):
        trust = 1 / (1 + np.maximum(variances / fitted - 1, 0) ** 2 / 0.1)
        weights = np.sqrt(trust) / fitted
        # With `full`, a weight that dwarfs the rest gives no warning. Callers judge the line.
        line, _ = np.polynomial.Polynomial.fit(centres, variances, 1, w=weights, full=True)
        fitted = np.maximum(line(centres), variances.min() / 2)
    return line


def from_differences(channels: Array, known: Array | None, basis: Array | None) -> list[Noise]:
    """White noise from the median second difference, where there are too few whole blocks."""
    values = channels if known is None else np.where(known, channels, np.nan)
    if basis is not None:
        values = np.einsum("kc,c...->k...", basis, values)
    return [Noise.white(_median_deviation(channel)) for channel in values]


def on_graph(graph: Graph, channels: Array, known: Array | None) -> list[Noise]:
    """White noise, from how far each node lies from the mean of its neighbours."""
    values = channels if known is None else np.where(known, channels, np.nan)
    values = values.reshape(len(channels), -1)
    linked = graph.degrees > 0
    degrees = graph.degrees[linked]
    gain = np.sqrt(1 + graph.at_nodes(np.square(graph.weights))[linked] / degrees**2)
    residuals = (values[:, linked] - graph.neighbour_sums(values)[:, linked] / degrees) / gain
    changes = graph.on_edges(np.subtract, values) / math.sqrt(2)
    noises = []
    for residual, change in zip(residuals, changes, strict=True):
        # A jump spoils the residual of every node beside it, and a slope spoils every change.
        finite = (each[np.isfinite(each)] for each in (residual, change))
        levels = [robust_deviation(each) for each in finite if each.size]
        noises.append(Noise.white(min(levels, default=0.0)))
    return noises


def _median_deviation(values: Array) -> float:
    for order, gain in ((2, math.sqrt(6)), (1, math.sqrt(2))):
        changes = np.concatenate([np.diff(values, order, n).ravel() for n in range(values.ndim)])
        changes = changes[np.isfinite(changes)]
        if len(changes) >= 8:
            return robust_deviation(changes) / gain
    return 0.0


def robust_deviation(samples: Array) -> float:
    """The standard deviation of zero-mean Gaussian samples, whatever a minority of others do."""
    return float(np.median(np.abs(samples))) / 0.6745 if samples.size else 0.0
