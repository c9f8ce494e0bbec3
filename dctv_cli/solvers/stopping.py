"""The error at which a solve stops, when the user states none. Lengths are in grey levels."""

import numpy as np

from dctv_cli.solvers.path import Path
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.losses import Exact

_INVERSE_TOLERANCE = 3e-4
# Gaps per sample in denoising. Its objective is strongly convex, so the first proves an RMS error
# below 0.2. A brisk solver is measured to be within 0.25 at the second.
_PROVEN, _MEASURED = 0.2**2 / 2, 0.1


def default_tolerance(problem: Problem, path: Path, objective: float, brisk: bool) -> float:
    """A `brisk` solver removes smooth errors early, so that its gap overstates what is left."""
    if problem.is_denoising:
        return min(_allowance(problem, path, brisk) * problem.start.size / (objective + 1e-30), 1)
    if _is_ball(problem):  # its slack is its radius times an extreme of y, and lags far behind x
        return _INVERSE_TOLERANCE * (100 if path.rms < 0.07 else 1)
    if problem.is_pinned and path.furthest > 0.1:  # given pixels swell the objective alone
        return _INVERSE_TOLERANCE * max(problem.observation.sampling.missing, 0.1) ** 2
    return _INVERSE_TOLERANCE


def until_settled(problem: Problem, path: Path, tolerance: float, error: float) -> float:
    """A few pixels may slide on when all else is done, and hardly show in the objective.

    While they go some times too far, the error must fall as much, or `patience` times in all.
    """
    if problem.is_denoising:
        settled, patience = 0.7, 4
    else:
        # The more pixels there are, the further the worst of them goes at the same stage.
        settled = float(np.clip(0.4 * (problem.start.size / 2**18) ** 0.25, 0.25, 0.5))
        patience = 200 if problem.has_valleys and not _is_ball(problem) else 1
    if path.furthest <= settled:
        return tolerance
    return min(max(error * settled / path.furthest, tolerance / patience), tolerance)


def _is_ball(problem: Problem) -> bool:
    return problem.loss.constraint and not isinstance(problem.loss, Exact)


def _allowance(problem: Problem, path: Path, brisk: bool) -> float:
    stiffness, allowed = problem.prior.stiffness, _PROVEN
    if brisk:
        # Once x stands still, the gap is ripple, down to rounding, that the weight magnifies.
        magnified = stiffness / (400 if problem.prior.exact_projection else 100)
        ripple = magnified if path.rms < 0.04 else 0
        allowed = max(allowed, _MEASURED * min(stiffness / 16, 1), ripple)
    return min(allowed, 0.005 * stiffness**2)  # a faint channel counts too
