"""Find the weight that minimises SURE, by Monte Carlo (Ramani, Blu and Unser, 2008).

For x = D(f) under noise of covariance Σ, the mean squared error is ‖x - f‖² + 2 tr(Σ D') plus a
constant. The trace is read off D's response to one more draw of the same noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blocks import SIDE
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot, norm
from dctv_cli.kernels.runtime import threads
from dctv_cli.terms.prior import FusedPrior

_NUDGE = 0.25  # the finite-difference step, in draws; a large one averages over the kinks of D
_RATIO = 1.4  # between the weights that are tried
_FURTHEST = 4  # steps from the first guess
_BAND_MIDDLES = 4, 6.5, 10, 14, 18  # the radii, in a block's spectrum, that the bands stand for
_FEWEST_VALUES = 400  # below which the estimate is noisier than the guess


class Minimum(NamedTuple):
    weight: float
    error: float  # SURE's estimate of the squared error, which may come out negative


def best_weight(
    prior: FusedPrior, data: Array, draw: Array, importance: Array | float = 1.0
) -> Minimum:
    """Search around `prior.weight`, each trial starting from the flow of the last.

    `importance` is a factor on the error at each pixel.
    """
    guess = prior.weight
    if data.size < _FEWEST_VALUES:
        return Minimum(guess, 0.0)
    probe, total = prior.pack(draw * importance**2), norm(draw * importance) ** 2
    emphasis = (
        1.0 if np.isscalar(importance) else prior.pack(np.broadcast_to(importance, data.shape))
    )
    runs = [_Run(prior, prior.pack(values)) for values in (data, data + _NUDGE * draw)]
    risks: dict[int, float] = {}

    def try_step(step: int) -> None:
        before, prior.weight = prior.weight, guess * _RATIO**step
        iterations = round((10 if risks else 12) * _RATIO ** max(step, 0))
        if prior.on_grid and threads.worthwhile(8 * data.size) > 1:
            threads.each(lambda run: run.follow(prior.weight / before, iterations), runs)
        else:
            for run in runs:
                run.follow(prior.weight / before, iterations)
        plain, nudged = runs
        misfit = norm(emphasis * (plain.x - plain.data)) ** 2
        risks[step] = misfit + 2 * dot(probe, nudged.x - plain.x) / _NUDGE

    for step in (-1, 0, 1):
        try_step(step)
    while (best := min(risks, key=risks.__getitem__)) in (min(risks), max(risks)):
        if abs(best) == _FURTHEST:
            return Minimum(guess * _RATIO**best, risks[best] - total)
        try_step(best + (1 if best > 0 else -1))
    below, at, above = (risks[best + step] for step in (-1, 0, 1))
    vertex = best + (below - above) / (2 * (below - 2 * at + above) + 1e-30)
    return Minimum(guess * _RATIO**vertex, at - total)


class _Run:
    def __init__(self, prior: FusedPrior, data: Array) -> None:
        self.prior, self.data, self.x, self.flow = prior, data, prior.blank(), prior.zero_flow()

    def follow(self, growth: float, iterations: int) -> None:
        self.flow *= growth
        schedule = self.prior.hybrid_schedule(0, iterations)
        self.prior.descend(self.data, self.x, self.flow, self.flow, schedule)


def draw_noise(noises: Sequence[Noise], space: tuple[int, ...], dtype: np.dtype) -> Array:
    """Draw one channel of each noise, with a fixed seed."""
    signs = np.random.default_rng(0).integers(0, 2, (len(noises), *space), np.int8).astype(dtype)
    draws = 2 * signs - 1
    for draw, noise in zip(draws, noises, strict=True):
        if noise.is_white:
            draw *= noise.sigma
            continue
        radius = np.hypot(*np.ix_(*(np.arange(length) * SIDE / length for length in space[-2:])))
        amplitude = np.interp(radius, _BAND_MIDDLES, noise.spectrum)
        draw[...] = scipy.fft.idctn(draw * amplitude, axes=(-2, -1), norm="ortho")
    return draws
