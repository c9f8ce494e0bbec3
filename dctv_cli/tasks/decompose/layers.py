"""Hidane's multiscale layers: each is the denoised residual, at half the previous weight."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.settings import Settings
from dctv_cli.problems.problem import CropProblem
from dctv_cli.progress import in_turn, phase
from dctv_cli.solvers.choice import SolverOptions, solve
from dctv_cli.solvers.dual_norm import negative_norm
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.problem import Problem
from dctv_cli.tasks.decompose import cascade
from dctv_cli.terms.prior import Prior

_USUAL_LEVELS, _MOST_LEVELS = 6, 40


class Layers(NamedTuple):
    solutions: list[Solution]
    facts: list[dict[str, Any]]  # of each layer, in the user's units
    g_norm: float | None


def layers(problem: CropProblem, s: Settings, options: SolverOptions) -> Layers:
    regulariser, scale = problem.regulariser, problem.units.scale
    model, colours = regulariser.model, regulariser.colour_space
    is_large = cascade.is_worthwhile(problem, s)
    g_norm = None if s.weight else _g_norm(problem, replace(options, solver="auto"), is_large)
    noise = problem.measurements.sigmas[0] if s.sigma else None
    levels = s.levels or (
        len(s.gains) - 1 if s.gains else _MOST_LEVELS if s.sigma else _USUAL_LEVELS
    )
    first = min((g_norm or scale) / 4, (s.finest or math.inf) * scale * 2 ** (levels - 1))
    weight = s.weight * scale if s.weight else s.strength * first
    rests = colours.split(problem.data_term.start)
    priors = [
        model.single_prior(problem.domain, rest, weight * share, g)
        for rest, share, g in zip(rests, regulariser.shares(), problem.node_weights, strict=True)
    ]
    flows: list[Array | None] = [None] * len(priors)
    solutions, facts = [], []

    def denoised(group: tuple[Prior, Array, Array | None]) -> Solution:
        prior, rest, flow = group
        if is_large:
            return cascade.cascade(model, problem.grid, rest, prior.weight)
        return solve(Problem.denoising(prior, rest, flow), options)

    for level in range(levels):
        expected = max(min(levels, 2 * _USUAL_LEVELS), level + 1)
        with phase(level / expected, (level + 1) / expected):
            parts = in_turn(denoised, list(zip(priors, rests, flows, strict=True)))
        rests = [rest - part.values for rest, part in zip(rests, parts, strict=True)]
        ends = [np.asarray(part.flow) for part in parts]
        measured = zip(priors, parts, ends, strict=True)
        variation = sum(prior.measure(part.values, flow).value for prior, part, flow in measured)
        solutions.append(Solution.combined(colours.join([part.values for part in parts]), parts))
        left = sum(norm(rest) ** 2 for rest in rests)
        facts.append({
            "scale": weight / 2**level / scale,
            "variation": variation / (weight / 2**level) / scale,
            "residual_energy": left / scale**2,
            "iterations": solutions[-1].iterations,
        })  # fmt: skip
        if noise is not None and left <= noise**2 * problem.data_term.start.size:
            break
        # The residual is Kᵀ flow, so half that flow is a feasible warm start for the next scale.
        flows = [flow / 2 for flow in ends]
        for prior in priors:
            prior.weight /= 2
    return Layers(solutions, facts, g_norm and g_norm / scale)


def _g_norm(problem: CropProblem, options: SolverOptions, is_large: bool) -> float:
    """The least weight at which every group of channels is flattened.

    If the model's own G-norm would cost more than all the layers, that of wtv is converted to the
    model's scale instead. This is safe, since any first scale gives a decomposition. For that
    reason too, a large picture is measured on a reduced copy.
    """
    regulariser, model, norms = problem.regulariser, problem.regulariser.model, []
    proxy = model if model.cheap_g_norm else Wtv()
    groups = regulariser.colour_space.split(problem.data_term.start)
    for values, share in zip(groups, regulariser.shares(), strict=True):
        values, factor = cascade.reduced(values) if is_large else (values, 1)
        domain = replace(problem.grid, shape=values.shape[1:]) if is_large else problem.domain
        field = proxy.fused_prior(domain, values, 1.0, damped=False)
        norms.append(factor * negative_norm(field, domain, values, math.inf, options) / share)
    return float(np.max(norms)) * regulariser.rate(model) / regulariser.rate(proxy)
