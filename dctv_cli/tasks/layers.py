"""Hidane's layers: each is what denoising keeps of the rest, at half the last one's scale."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.solvers.choice import Effort, solve
from dctv_cli.solvers.dual_norm import negative_norm
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.problem import Problem
from dctv_cli.tasks.priors import Model, single_prior
from dctv_cli.tasks.restoration import effort
from dctv_cli.tasks.statement import Statement
from dctv_cli.tasks.weighting import exchange_rate, shares

_USUAL_LEVELS, _MOST_LEVELS = 6, 40


class Layers(NamedTuple):
    solutions: list[Solution]
    facts: list[dict[str, Any]]  # of each layer, in the user's units
    g_norm: float | None


def layers(statement: Statement) -> Layers:
    scene, scale = statement.scene, statement.calibration.survey.units.scale
    s, colours = scene.settings, scene.colours
    g_norm = None if s.weight else _g_norm(statement)
    weight = s.weight * scale if s.weight else s.strength * (g_norm or scale) / 4
    noise = statement.calibration.sigmas[0] if s.sigma else None

    rests = colours.split(statement.evidence.start)
    priors = [
        single_prior(Model.of(s), statement.domain, rest, weight * share, g)
        for rest, share, g in zip(rests, shares(scene), statement.node_weights, strict=True)
    ]
    flows: list[Array | None] = [None] * len(priors)
    solutions, facts = [], []
    for level in range(s.levels or (_USUAL_LEVELS if noise is None else _MOST_LEVELS)):
        parts = [
            solve(Problem.denoising(*each), effort(s))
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
        if noise is not None and left <= noise**2 * statement.evidence.start.size:
            break
        # The rest is Kᵀ flow, so half that flow is feasible for the next scale, and a good start.
        flows = [flow / 2 for flow in ends]
        for prior in priors:
            prior.weight /= 2
    return Layers(solutions, facts, g_norm and g_norm / scale)


def _g_norm(statement: Statement) -> float:
    """The least weight at which every group of channels is flattened.

    dctv and sltv borrow that of wtv, at their rate of exchange: any first scale gives a
    decomposition, and their own norm would cost more than all the layers.
    """
    scene, model = statement.scene, Model.of(statement.scene.settings)
    plain = model if model.name in ("tv", "atv", "wtv") else Model("wtv")
    patience: Effort = replace(effort(scene.settings), solver="auto")
    norms = []
    for values, share in zip(
        scene.colours.split(statement.evidence.start), shares(scene), strict=True
    ):
        field = single_prior(plain, statement.domain, values, 1.0, damped=False)
        norms.append(negative_norm(field, statement.domain, values, math.inf, patience) / share)
    return float(np.max(norms)) * exchange_rate(scene, model) / exchange_rate(scene, plain)
