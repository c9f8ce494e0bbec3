"""Estimate Poisson-Gaussian noise, from the straight line of variance against brightness.

Given a block's photon count, its finest detail has that count's variance, even for one photon. So
every block is informative, whereas `noise` looks for the flattest and would find only empty ones.
"""

import math

import numpy as np

from dctv_cli.estimates.blocks import cosines, tile
from dctv_cli.estimates.noise import Noise, lowest_line
from dctv_cli.kernels import Array

SIDE = 8
_rows, _columns = np.indices((SIDE, SIDE))
_FINE = _rows + _columns >= SIDE
_MIDDLE = ~_FINE & (_rows + _columns >= 5) & (np.minimum(_rows, _columns) > 0)
_FEWEST_BLOCKS = 40
# Ratios of energy. Noise alone passes the first in one block of a hundred.
_DETAILED, _STILL_WHITE, _ON_THE_LINE, _CLEARLY_RISING = 2.6, 1.5, 1.3, 1.6


def measure(channel: Array, known: Array | None) -> Noise | None:
    """Poisson-Gaussian noise, or None unless it is white with a clearly linear variance."""
    if (found := _blocks(channel, known)) is None:
        return None
    means, fine, middle, varying = found
    plain = varying & (middle < _DETAILED * fine)
    if plain.sum() < max(_FEWEST_BLOCKS, varying.sum() / 3):
        return None
    line = _line(means[plain], fine[plain], middle[plain])
    if line is None:
        return None
    brightness = float(means[plain | ~varying].mean())
    variance, darkest = line(brightness), float(np.quantile(means, 0.05))
    if not variance > 0:
        return None
    slope, observed = line.deriv()(0) / variance, (darkest, float(channel.max()))
    spectrum = Noise.white(math.sqrt(variance)).spectrum
    return Noise(spectrum, float(slope), brightness, observed, is_poisson=True)


def of_a_sensor(phases: Array, known: Array) -> Noise | None:
    """The noise of raw data, known to be Poisson-Gaussian: the line below all the blocks."""
    lines: list[Array] = []
    seen = []
    for found in map(_blocks, phases, known):
        if found is None or found[3].sum() < _FEWEST_BLOCKS:
            return None
        means, fine, middle = (each[found[3]] for each in found[:3])
        points = []
        for members in np.array_split(np.argsort(means), min(len(means) // 20, 12)):
            flattest = members[np.argsort(middle[members])[: len(members) // 4]]
            points.append((means[flattest].mean(), fine[flattest].mean()))
        centres, variances = np.transpose(points)
        if not (np.ptp(centres) > 0 and variances.min() > 0):
            return None
        lines.append(lowest_line(centres, variances).convert().coef)
        seen.append(means)
    line, means = np.polynomial.Polynomial(np.mean(lines, axis=0)), np.concatenate(seen)
    dark, brightness, bright = np.quantile(means, [0.05, 0.5, 0.95]).tolist()
    if not (line(brightness) > 0 and line(bright) > 2 * line(dark)):
        return None
    spectrum = Noise.white(math.sqrt(line(brightness))).spectrum
    slope = float(line.coef[1] / line(brightness))
    return Noise(spectrum, slope, brightness, (dark, float(phases.max())), is_poisson=True)


def _blocks(channel: Array, known: Array | None) -> tuple[Array, Array, Array, Array] | None:
    """Each block's mean, its energies in the fine and middle bands, and whether it varies."""
    if channel.ndim < 2 or min(channel.shape[-2:]) < SIDE:
        return None
    blocks = tile(channel, SIDE)
    blocks = blocks if known is None else blocks[tile(known, SIDE).all(axis=(1, 2))]
    if len(blocks) < _FEWEST_BLOCKS:
        return None
    transform = cosines(SIDE, np.float64)
    spectra = np.square(transform @ blocks @ transform.T)
    fine, middle = spectra[:, _FINE].mean(axis=1), spectra[:, _MIDDLE].mean(axis=1)
    return blocks.mean(axis=(1, 2), dtype=np.float64), fine, middle, np.ptp(blocks, axis=(1, 2)) > 0


def _line(means: Array, fine: Array, middle: Array) -> np.polynomial.Polynomial | None:
    if not np.ptp(means) > 0:
        return None
    # Bins of equal count would hide a few bright blocks among the background's.
    edges = np.unique(np.quantile(means, [*np.linspace(0, 1, 7), 0.93, 0.98]))
    bins = np.digitize(means, edges[1:-1])
    medians = [np.median(fine[bins == b]) if (bins == b).any() else 1 for b in range(9)]
    fitted = np.array(medians)[bins]
    for _ in range(6):
        sound = fine < _DETAILED * fitted
        if sound.mean() < 0.8 or not np.ptp(means[sound]) > 0:
            return None
        line, (_, rank, *_) = np.polynomial.Polynomial.fit(
            means[sound], fine[sound], 1, w=1 / fitted[sound], full=True
        )
        if rank < 2:  # blocks without any noise, as in print, have taken all the weight
            return None
        fitted = np.maximum(line(means), np.quantile(fine, 0.01))
    for members in (sound & (bins == b) for b in np.unique(bins)):
        if (count := members.sum()) < 4:
            continue
        chance = 1 + 0.8 / math.sqrt(count)  # three standard errors
        level, above = (np.mean(each[members] / fitted[members]) for each in (fine, middle))
        if abs(math.log(level)) > math.log(_ON_THE_LINE * chance):
            return None
        if abs(math.log(above / level)) > math.log(_STILL_WHITE * chance):
            return None
    dark, bright = np.quantile(fitted[sound], [0.05, 1 - 4 / sound.sum()])
    return line if line.deriv()(0) > 0 and bright > _CLEARLY_RISING * dark else None
