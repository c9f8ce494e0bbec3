"""Solve with a caller's operator: at the given weight or radius, or else at a chosen weight."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from dctv_cli.denoisers import LEARNED
from dctv_cli.errors import InputError, OptionError
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.compiler import working_clock
from dctv_cli.layout import Layout, Planes
from dctv_cli.methods.method import Method
from dctv_cli.methods.variational import Variational
from dctv_cli.options.settings import Settings
from dctv_cli.problems.problem import CropProblem
from dctv_cli.registry import named
from dctv_cli.restoring import weights as weighing
from dctv_cli.restoring.plan import Plan, Reasons
from dctv_cli.restoring.result import Result, summarise
from dctv_cli.solvers.choice import SolverOptions
from dctv_cli.tasks.reconstruct import choosing
from dctv_cli.tasks.reconstruct.inversion import Inversion
from dctv_cli.tasks.reconstruct.rounds import OperatorRounds
from dctv_cli.tasks.running import scores
from dctv_cli.tasks.task import Task

_LEAST_SIDE = 32  # pixels, for the network to be tried unasked
_ASKED, _HELD_OUT = "as the options say", "it predicts held-out samples best"


def reconstructed(task: Task, data: Any, operator: Any, layout: Layout, s: Settings) -> Result:
    started, working, s = time.perf_counter(), working_clock(), task.profiled(s)
    if not s.has_energy and not s.named_noise.quadratic:
        raise OptionError(f"--model {s.model} needs gaussian noise here")
    if s.model == LEARNED and len(layout.space) < 2:
        raise InputError(f"--model {s.model} needs a picture, not a signal; leave it out")
    with threads.limited_to(s.threads):
        inversion = Inversion.of(task, data, operator, layout, s)
        method, problem, reasons = _planned(inversion, s)
        solution = method.run(problem)
    misfit, values = inversion.misfit(solution.values), np.empty(layout.shape, problem.units.dtype)
    planes = problem.units.outward(solution.values)
    planes = planes if problem.lowest is None else np.maximum(planes, problem.lowest)
    Planes(values, layout, (), slice(None)).fill(planes)
    plan = Plan(method, problem, reasons)
    result = summarise(s, [plan], [replace(solution, values=values)])
    found = _in_their_units(result, inversion, s)
    found.update(axes=layout.axes, solve_seconds=working_clock() - working)
    if s.reference is not None:
        after = scores(inversion.observation, s, values)
        found |= {name: score for name, score in after.items() if not name.startswith("input")}
    result = replace(result, **found, seconds=time.perf_counter() - started)
    rest = inversion.operator.joined(misfit.ravel() / inversion.per_sample)
    result.residual = rest.reshape(np.shape(data))
    return result


def _planned(inversion: Inversion, s: Settings) -> tuple[Method, CropProblem, Reasons]:
    frame, regulariser = inversion.frame, inversion.frame.regulariser
    plain = replace(regulariser, model=regulariser.pilot, patches=None)
    pilot = replace(inversion, frame=replace(frame, regulariser=plain))
    sigma = None if "auto" in s.sigma else s.sigma[0] * inversion.per_sample
    choice, guide = None, None
    if s.weight is not None:
        weights = choosing.weights_for(inversion, s.weight * _per_weight(inversion))
    elif s.radius is not None or s.exact:
        weights = regulariser.constrained((s.radius or 0.0) * inversion.per_sample)
    elif s.constrained:
        radius = frame.noise_model.radius(sigma or 0.0, int(inversion.known.sum()), True)
        weights = regulariser.constrained(s.strength * radius)
    else:
        choice = choosing.chosen(pilot, sigma)
        guide, weights = (
            choice.estimate,
            choosing.weights_for(inversion, s.strength * choice.weight),
        )
        weights = weights._replace(final=weighing.for_model(np.array(weights.pilot), frame))
    needs_guide = regulariser.model.weighs_nodes or regulariser.patches or not s.has_energy
    if needs_guide and guide is None and s.guide is None and s.node_weights is None:
        guide = choosing.roughly(pilot, weights, None, effort=2)

    solver = inversion.fastest_solver if s.solver == "auto" else s.solver
    method: Method = Variational(SolverOptions(solver, s.tol, s.max_iter))
    why = _ASKED if "model" in s.given else "the default for an operator"
    if not s.has_energy:
        method = _in_rounds(s.model, s.strength if s.exact else 1.0)
    elif choice and _network_is_better(inversion, choice, s):
        method, why = _in_rounds(LEARNED), _HELD_OUT
    reasons = Reasons("the operator is the caller's", why)
    return method, inversion.problem(weights, guide, guide), reasons


def _in_rounds(model: str, strength: float = 1.0) -> Method:
    return OperatorRounds(named("dctv_cli.denoisers", model)(), strength)


def _network_is_better(inversion: Inversion, choice: choosing.Choice, s: Settings) -> bool:
    space = inversion.observation.layout.space
    is_picture = len(space) == 2 and min(space) >= _LEAST_SIDE and len(set(s.spacing or ())) < 2
    if not (s.may_learn and is_picture and s.named_noise.quadratic):
        return False
    weights = choosing.weights_for(inversion, choice.weight)
    rest = inversion.without(choice.held_out)
    by_model = choosing.roughly(rest, weights, choice.estimate, effort=3)
    learned = _in_rounds(LEARNED).run(rest.problem(weights, by_model)).values
    ours, theirs = (choosing.error_on(choice.held_out, inversion, x) for x in (learned, by_model))
    return ours < theirs


def _per_weight(inversion: Inversion) -> float:
    """The factor that converts a weight from the caller's units to those of the scaled problem."""
    return inversion.per_sample**inversion.loss_power / inversion.frame.units.scale


def _in_their_units(result: Result, inversion: Inversion, s: Settings) -> dict[str, Any]:
    """Convert the result's figures from the operator of norm 1 to the caller's operator."""
    norm = inversion.frame.units.scale / inversion.per_sample
    power = inversion.loss_power
    missing = int(np.count_nonzero(inversion.known == 0)) // (1 + inversion.operator.is_complex)
    sigma = None if "auto" in s.sigma else s.sigma[0]
    plan = dict(result.plan or {})
    if result.weight and s.weight is None:
        plan["weights"] = {"choice": f"{result.weight * norm**power:.4g}", "reason": _HELD_OUT}
    return {
        "weight": s.weight or (result.weight and result.weight * norm**power),
        "radius": s.radius or (result.radius and result.radius * norm),
        "sigma": sigma, "noise": {"kind": result.noise["kind"], "sigma": sigma},
        "missing": missing, "psf": None, "plan": plan,
    }  # fmt: skip
