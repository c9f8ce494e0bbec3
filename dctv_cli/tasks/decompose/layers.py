"""Hidane's layers: each is what denoising keeps of the rest, at half the last one's scale."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.models.wtv import Wtv
from dctv_cli.restoring.statement import Terms
from dctv_cli.solvers.choice import Effort, solve
from dctv_cli.solvers.dual_norm import negative_norm
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.problem import Problem

_USUAL_LEVELS, _MOST_LEVELS = 6, 40


class Layers(NamedTuple):
    solutions: list[Solution]
    facts: list[dict[str, Any]]  # of each layer, in the user's units
    g_norm: float | None


def layers(terms: Terms, levels: int | None, effort: Effort) -> Layers:
    regulariser, fidelity, scale = terms.regulariser, terms.fidelity, terms.units.scale
    model, colours = regulariser.model, regulariser.colours
    g_norm = None if fidelity.weight else _g_norm(terms, replace(effort, solver="auto"))
    weight = (
        fidelity.weight * scale if fidelity.weight else fidelity.strength * (g_norm or scale) / 4
    )
    noise = terms.measurement.sigmas[0] if fidelity.sigmas else None
    rests = colours.split(terms.evidence.start)
    priors = [
        model.single_prior(terms.domain, rest, weight * share, g)
        for rest, share, g in zip(
            rests, regulariser.shares(), model.node_weights(terms), strict=True
        )
    ]
    flows: list[Array | None] = [None] * len(priors)
    solutions, facts = [], []
    for level in range(levels or (_USUAL_LEVELS if noise is None else _MOST_LEVELS)):
        parts = [
            solve(Problem.denoising(*each), effort)
            for each in zip(priors, rests, flows, strict=True)
        ]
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
        if noise is not None and left <= noise**2 * terms.evidence.start.size:
            break
        # The rest is Kᵀ flow, so half that flow is feasible for the next scale, and a good start.
        flows = [flow / 2 for flow in ends]
        for prior in priors:
            prior.weight /= 2
    return Layers(solutions, facts, g_norm and g_norm / scale)


def _g_norm(terms: Terms, effort: Effort) -> float:
    """The least weight at which every group of channels is flattened.

    Where a model's own would cost more than all the layers, it borrows that of wtv at their rate
    of exchange: any first scale gives a decomposition.
    """
    regulariser, model, norms = terms.regulariser, terms.regulariser.model, []
    lender = model if model.cheap_g_norm else Wtv()
    groups = regulariser.colours.split(terms.evidence.start)
    for values, share in zip(groups, regulariser.shares(), strict=True):
        field = lender.fused_prior(terms.domain, values, 1.0, damped=False)
        norms.append(negative_norm(field, terms.domain, values, math.inf, effort) / share)
    return float(np.max(norms)) * regulariser.rate(model) / regulariser.rate(lender)
