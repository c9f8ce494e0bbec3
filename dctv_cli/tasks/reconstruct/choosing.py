"""Choose the weight for a caller's operator, by how well results predict held-out samples."""

from typing import NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.methods.variational import Variational
from dctv_cli.problems.regulariser import Weights
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.tasks.reconstruct.inversion import Inversion

_HELD_OUT = 0.1
_HEAVIEST, _RATIO, _STEPS = 30.0, 2.5, 14  # the weights that are tried, in grey levels
_TOLERANCE, _ITERATIONS = 1e-3, 120  # of each run


class Choice(NamedTuple):
    weight: float  # for the pilot model
    estimate: Array
    error: float  # on the held-out samples
    held_out: Array


def weights_for(inversion: Inversion, weight: float) -> Weights:
    each = tuple(weight * share for share in inversion.frame.regulariser.shares())
    return Weights(each, each)


def roughly(pilot: Inversion, weights: Weights, start: Array | None, effort: int = 1) -> Array:
    options = SolverOptions(pilot.fastest_solver, _TOLERANCE, effort * _ITERATIONS)
    return Variational(options).run(pilot.problem(weights, start)).values


def error_on(held_out: Array, inversion: Inversion, x: Array) -> float:
    """The mean square root of the held-out errors; a few outliers would dominate their squares."""
    return float(np.sqrt(np.abs(inversion.misfit(x)[held_out])).mean())


def chosen(pilot: Inversion, sigma: float | None) -> Choice:
    """The weight that best predicts held-out samples, among falling weights with warm starts.

    The search ends when two weights in a row do worse than the one before them, or when the
    residual falls far below a known sigma.
    """
    order = np.random.default_rng(0).permutation(np.flatnonzero(pilot.known))
    held_out = np.zeros(pilot.known.shape, bool)
    held_out.flat[order[: max(round(_HELD_OUT * len(order)), 1)]] = True
    rest, x, tried = pilot.without(held_out), None, list[Choice]()
    for weight in _HEAVIEST * _RATIO ** -np.arange(_STEPS):
        x = roughly(rest, weights_for(pilot, weight), x)
        left = np.sqrt(np.square(rest.misfit(x)).sum() / max(rest.known.sum(), 1))
        if tried and sigma and left < sigma / _RATIO:
            break
        tried.append(Choice(float(weight), x, error_on(held_out, pilot, x), held_out))
        if len(tried) > 2 and tried[-3].error < 0.99 * min(each.error for each in tried[-2:]):
            break
    return min(tried, key=lambda each: each.error)
