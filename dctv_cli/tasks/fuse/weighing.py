"""A first pass over a burst: register each view, and weigh it on a sample of blocks."""

import math
from dataclasses import dataclass, field

import numpy as np

from dctv_cli.estimates.blocks import SIDE, tile
from dctv_cli.estimates.bursts import agreement, view_noise
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.observing.measurements import Measurements
from dctv_cli.operators.warp import Warp
from dctv_cli.progress import report_step
from dctv_cli.tasks.fuse import matching
from dctv_cli.tasks.fuse.anchor import Anchor, Reader

_BLOCKS, _IN_ALL, _FEWEST = 256, 4096, 8  # of a view; of all the views; that can be judged
_FAR = 9  # times the usual squared distance from the median of the views
_USELESS = 1e-4  # of the usual weight, so that a view fills only what no other has seen
_LEAST_SIGMA = 0.02  # grey levels


@dataclass
class Weighing:
    """What is known of the views that could be registered, by their numbers."""

    warps: dict[int, Warp] = field(default_factory=dict)
    weights: dict[int, float] = field(default_factory=dict)
    variances: dict[int, float] = field(default_factory=dict)  # of the noise, at the anchor's gain
    blurred: list[int] = field(default_factory=list)
    far: list[int] = field(default_factory=list)
    noise: list[Noise] = field(default_factory=list)  # in grey levels, for a variance of 1


def weighed(
    reader: Reader, anchor: Anchor, numbers: list[int], measurements: Measurements, compares: bool
) -> Weighing:
    """Register these views, and weigh them against each other if it `compares`."""
    found, blocks, known, means = Weighing(), {}, {}, {}
    points = _points(anchor.seen.values.shape[1:], len(numbers))
    baseline, is_seen = anchor.seen.at(points)
    for step, number in enumerate(numbers):
        report_step(step, len(numbers))
        seen = reader.scene(number)
        if (warp := anchor.warp_to(number, seen)) is None:
            continue
        found.warps[number] = warp
        if not compares:
            continue
        values, used = seen.at(warp.at(*points))
        gains, offsets = matching.exposure(baseline, values, used & is_seen)
        sigma = max(measurements.sigmas[number], _LEAST_SIGMA) * float(gains.mean())
        found.variances[number], found.weights[number] = sigma**2, sigma**-2
        means[number] = _as_blocks(values).mean(axis=(2, 3))
        blocks[number] = _as_blocks(gains * values + offsets)
        known[number] = tile(used).min(axis=(1, 2))
    if compares:
        _Comparison(found, blocks, known, means, anchor.number, reader, measurements).run()
    return found


@dataclass
class _Comparison:
    found: Weighing
    blocks: dict[int, Array]  # [block, channel, row, column], at the anchor's exposure
    known: dict[int, Array]
    means: dict[int, Array]  # [block, channel], at the view's own exposure
    anchor: int
    reader: Reader
    measurements: Measurements

    def run(self) -> None:
        found, twins = self.found, self._twins()
        sound = [n for n in self.blocks if n not in self.reader.burnt and n not in twins]
        while len(sound) > 1 and self._shared(sound).sum() < _FEWEST:
            sound.remove(min(sound, key=lambda number: self.known[number].sum()))
        if len(sound) > 1:
            self._together(sound)
        total = sum(found.weights[number] for number in sound)
        for number in self.blocks.keys() - set(sound):
            # A view that shows only a part is weighed on that part.
            if number not in twins and self._shared([*sound, number]).sum() >= _FEWEST:
                weights, variances, _ = self._assessed([*sound, number], 0)
                found.weights[number] = total * weights[-1] / max(weights[:-1].sum(), 0.01)
                found.variances[number] = variances[-1]
            else:
                is_useless = number in twins or number in self.reader.burnt
                found.weights[number] = total / len(sound) * (_USELESS if is_useless else 1)

    def _together(self, numbers: list[int]) -> None:
        found, errors = self.found, self._distances(numbers)
        weights, variances, blurred = self._assessed(numbers, errors)
        weights = weights / (weights**2 @ variances)  # their sum is the precision of the mean
        if self.reader.s.align and self.reader.s.factor > 1:
            # On a finer grid, what the views differ by is detail, and each is needed for its own.
            variances = np.array([found.variances[number] for number in numbers])
            variances = np.maximum(variances, np.median(variances) / 2)
            weights = np.where(blurred, _USELESS, 1) / variances
        found.weights |= zip(numbers, weights.tolist(), strict=True)
        found.variances |= zip(numbers, variances.tolist(), strict=True)
        found.blurred = np.compress(blurred, numbers).tolist()
        found.far = np.compress((errors > np.median(variances)) & ~blurred, numbers).tolist()
        if len(sharp := np.compress(~blurred, numbers).tolist()) > 1:
            basis = self.reader.observation.colour_space.basis
            blocks, is_resampled = self._stack(sharp), self.reader.s.align
            found.noise = view_noise.measure(blocks, variances[~blurred], basis, is_resampled)

    def _assessed(self, numbers: list[int], errors: Array | float) -> agreement.Agreement:
        own = np.array([self.found.variances[number] for number in numbers])
        given = np.array([self.measurements.given[number] != "auto" for number in numbers])
        is_resampled = self.reader.s.align and self.anchor in numbers
        anchor = numbers.index(self.anchor) if is_resampled else None
        return agreement.assess(self._stack(numbers), own, given, errors + 0 * own, anchor)

    def _distances(self, numbers: list[int]) -> Array:
        """The squared error of each view's brightness, where no alignment matches or masks it."""
        if self.reader.s.align:
            return np.zeros(len(numbers))
        means = np.array([self.means[number][self._shared(numbers)] for number in numbers])
        squares = np.square(means - np.median(means, axis=0)).mean(axis=2)
        errors = np.minimum(squares, np.quantile(squares, 0.95, axis=1)[:, None]).mean(axis=1)
        return np.maximum(errors - _FAR * np.median(errors), 0)

    def _twins(self) -> list[int]:
        """The views that repeat an earlier one, and so share its noise."""
        firsts: dict[bytes, int] = {}
        return [n for n, own in self.means.items() if firsts.setdefault(own.tobytes(), n) != n]

    def _shared(self, numbers: list[int]) -> Array:
        return np.logical_and.reduce([self.known[number] for number in numbers])

    def _stack(self, numbers: list[int]) -> Array:
        shared = self._shared(numbers)
        return np.stack([self.blocks[number][shared] for number in numbers])


def _points(shape: tuple[int, ...], views: int) -> Array:
    """The places [axis, row, column] of blocks from all over a picture, laid side by side."""
    count = np.clip(_IN_ALL // views, 4 * _FEWEST, _BLOCKS)
    step = max(math.sqrt(math.prod(shape) / count), SIDE / 2)
    starts = (np.linspace(0, n - SIDE, max(int(n / step), 1)).round() for n in shape)
    lines = [(each[:, None] + np.arange(SIDE)).ravel() for each in starts]
    return np.array(np.meshgrid(*lines, indexing="ij"), np.float32)


def _as_blocks(values: Array) -> Array:
    return np.stack([tile(channel) for channel in values], axis=1)
