"""The negative norm of f: the least p-norm of the lengths of a flow g with Kᵀg = f.

For p = infinity this is Meyer's G-norm, the least weight at which denoising leaves a constant.
"""

import math

import numpy as np

from dctv_cli.errors import ConvergenceWarning, warn
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot, norm
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.solvers.potential import Potential
from dctv_cli.solvers.splitting import RELAXATION
from dctv_cli.terms.losses import DUAL_EXPONENT, length
from dctv_cli.terms.negative import project
from dctv_cli.terms.prior import FusedPrior

_DEFAULT_TOLERANCE = 1e-2
# The penalty for each p. The flow of least energy sets the scale, so it has no unit.
_PENALTY = {1: 0.3, 2: 1.0, math.inf: 0.04}


def negative_norm(
    field: FusedPrior, domain: Grid | Graph, values: Array, p: float, options: SolverOptions
) -> float:
    """The negative norm, by the iteration of `splitting` with a potential u as the multiplier.

    The constraint is Kᵀg = f. It stops when a feasible flow's norm, an upper bound, meets
    <f, u> / ‖K u‖, a lower bound (Hidane, Algorithm 2, has only the first).
    """
    potential = Potential(field, domain)
    f = potential.centred(values)
    if length(f, math.inf) <= 1e-12 * length(values, math.inf):
        return 0.0

    def size(flow: Array, exponent: float) -> float:
        return length(field.lengths(flow), exponent)

    # Start from the flow of least energy, which is the answer for p = 2.
    u, q = potential(f), DUAL_EXPONENT[p]
    flow = field.apply(u)
    penalty = _PENALTY[p] * (1 if potential.exact else 6)  # multigrid finds only part of that flow
    level, divergence = size(flow, q) * penalty, field.adjoint(flow)
    u *= penalty
    upper, lower = math.inf, 0.0
    for iteration in range(options.max_iterations):
        gradient = field.apply(u)
        if iteration % 10 == 0:
            correction = potential(f - divergence)
            bound = size(flow + field.apply(correction), p)
            lower = max(lower, dot(f, u) / max(size(gradient, q), 1e-30))
            upper = min(upper, bound) if potential.exact else bound
            infeasibility = 0 if potential.exact else norm(f - divergence) / norm(f)
            uncertainty = abs(upper - lower) / upper + infeasibility
            if uncertainty <= (options.tolerance or _DEFAULT_TOLERANCE):
                return upper
        # By Moreau's identity, the prox of a norm takes away the projection onto its dual ball.
        removed = flow + gradient
        project(field, removed, q, level)
        gradient -= removed
        change = field.adjoint(gradient)
        u += RELAXATION * potential(f - divergence - 2 * change)
        flow += np.multiply(gradient, RELAXATION, out=gradient)
        divergence += RELAXATION * change
    message = f"the negative norm may be only {lower / upper:.3f} times that given"
    warn(f"{message}; raise --max-iter", ConvergenceWarning)
    return upper
