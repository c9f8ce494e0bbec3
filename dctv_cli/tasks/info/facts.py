"""What `info` reports about an array."""

import math
from typing import Any

from dctv_cli.models.wtv import Wtv
from dctv_cli.observing.measurements import measure
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings
from dctv_cli.problems.problem import CropProblem
from dctv_cli.restoring.planning import unweighted_problem
from dctv_cli.restoring.result import described_noise
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.solvers.dual_norm import negative_norm
from dctv_cli.tasks.decompose.texture import flow_field


def facts(observation: Observation, s: Settings) -> dict[str, Any]:
    """The array's shape and type, and the range, the noise and the norms of its first frame."""
    frame = observation.frames[0]
    measurements = measure(frame, s)
    noise = described_noise(measurements, observation.colour_space)
    found = {
        "shape": list(observation.layout.shape),
        "axes": observation.layout.axes,
        "dtype": observation.views[0].dtype.name,
        "range": list(measurements.ranges.span),
        "missing": measurements.ranges.missing,
        "sigma": noise["sigma"],
        "noise": noise,
    }
    if s.dual_norms:
        problem = unweighted_problem(observation, measurements, s).on(frame.whole())
        found |= _dual_norms(problem, SolverOptions(s.solver, s.tol, s.max_iter))
    return found


def _dual_norms(problem: CropProblem, options: SolverOptions) -> dict[str, Any]:
    values, domain, scale = problem.data_term.start, problem.domain, problem.units.scale
    channel = Wtv().fused_prior(domain, values[:1], 1.0, damped=False)
    g_norms = [negative_norm(channel, domain, each[None], math.inf, options) for each in values]
    plain = problem.plain_domain
    field = flow_field(plain, values)
    norms = {p: negative_norm(field, plain, values, float(p), options) for p in ("1", "2", "inf")}
    return {
        "g_norm": float(max(g_norms)) / scale,
        "negative_norms": {p: norm / scale for p, norm in norms.items()},
    }
