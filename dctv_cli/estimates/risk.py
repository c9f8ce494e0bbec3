"""Find the weight that minimises SURE, by Monte Carlo (Ramani, Blu and Unser, 2008).

For x = D(f) under noise of covariance Σ, the mean squared error is ‖x - f‖² + 2 tr(Σ D') plus a
constant. The trace is read off D's response to one more draw of the same noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot, norm
from dctv_cli.kernels.runtime import threads
from dctv_cli.terms.prior import FusedPrior

NUDGE = 0.25  # the finite-difference step, in draws; a large one averages over the kinks of D
_RATIO = 1.4  # between the weights that are tried
_FURTHEST = 4  # steps from the first guess
_FEWEST_VALUES = 400  # below which the estimate is noisier than the guess


class Sample(NamedTuple):
    """What SURE is computed from, each as (channels, *space)."""

    data: Array
    draw: Array  # more noise of the kind that the data have
    importance: Array  # a factor on the error at each pixel


class Estimates(NamedTuple):
    """A denoiser's results for the data, and for the data plus a `NUDGE` of the draw."""

    plain: Array
    nudged: Array


def sure(sample: Sample, estimates: Estimates) -> float:
    """The estimate of the sum of the squared errors. It may come out negative."""
    (data, draw, importance), (plain, nudged) = sample, estimates
    divergence = dot(draw * importance**2, nudged - plain) / NUDGE
    return norm(importance * (plain - data)) ** 2 + 2 * divergence - norm(draw * importance) ** 2


def best_weight(prior: FusedPrior, sample: Sample) -> tuple[float, Estimates | None]:
    """The weight of least SURE, and the estimates at the nearest one that was tried.

    The search is around `prior.weight`, and each trial starts from the flow of the last.
    """
    guess, (data, draw, importance) = prior.weight, sample
    if np.count_nonzero(importance) < _FEWEST_VALUES:
        return guess, None
    runs = [_Run(prior, prior.pack(values)) for values in (data, data + NUDGE * draw)]
    risks: dict[int, float] = {}
    tried: dict[int, Estimates] = {}
    # In a signal, flat stretches are long and slow to form.
    effort = 16 if prior.on_grid and data.ndim == 2 else 1

    def try_step(step: int) -> None:
        before, prior.weight = prior.weight, guess * _RATIO**step
        iterations = round(effort * (10 if risks else 12) * _RATIO ** max(step, 0))
        if prior.on_grid and threads.worthwhile(8 * data.size) > 1:
            threads.each(lambda run: run.follow(prior.weight / before, iterations), runs)
        else:
            for run in runs:
                run.follow(prior.weight / before, iterations)
        tried[step] = Estimates(*(np.array(prior.unpack(run.x)) for run in runs))
        risks[step] = sure(sample, tried[step])

    for step in (-1, 0, 1):
        try_step(step)
    while (best := min(risks, key=risks.__getitem__)) in (min(risks), max(risks)):
        if abs(best) == _FURTHEST:
            return guess * _RATIO**best, tried[best]
        try_step(best + (1 if best > 0 else -1))
    below, at, above = (risks[best + step] for step in (-1, 0, 1))
    vertex = best + (below - above) / (2 * (below - 2 * at + above) + 1e-30)
    return guess * _RATIO**vertex, tried[best]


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
        axes = range(-min(len(space), 2), 0)
        draw[...] = scipy.fft.idctn(draw * noise.amplitudes(space), axes=axes, norm="ortho")
    return draws
