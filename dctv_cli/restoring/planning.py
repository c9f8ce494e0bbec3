"""The one place that decides what runs: from measurements and options to a plan.

Nothing here reads a pixel or solves anything. Each choice returns its reason with it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dctv_cli.denoisers import LEARNED
from dctv_cli.denoisers.denoiser import Denoiser
from dctv_cli.errors import InputError
from dctv_cli.estimates.background import Background
from dctv_cli.estimates.edges import Falloff
from dctv_cli.estimates.noise import Noise
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.methods.method import Method
from dctv_cli.methods.plug_and_play import Filter, PlugAndPlay
from dctv_cli.methods.richardson_lucy import RichardsonLucy
from dctv_cli.methods.thin_plate import ThinPlate
from dctv_cli.methods.variational import Variational
from dctv_cli.models.sltv import Sltv
from dctv_cli.models.wtv import Wtv
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import Observation
from dctv_cli.options.kinds import Damage
from dctv_cli.options.settings import Settings
from dctv_cli.problems.problem import LONG_PILOT, FrameProblem
from dctv_cli.problems.regulariser import PatchGraph, Regulariser, Weights
from dctv_cli.registry import named
from dctv_cli.restoring import learning, steps, weights
from dctv_cli.restoring.checking import Fault
from dctv_cli.restoring.plan import Plan, Reasons, Step, Trial
from dctv_cli.solvers.choice import SOLVERS, SolverOptions
from dctv_cli.solvers.loop import PilotSchedule
from dctv_cli.solvers.primal_dual import PrimalDual

_NO_NOISE = 1e-3  # grey levels
_AROUND_HOLES = PilotSchedule(PrimalDual, ((100, ()),))
_LARGE_SCAN = 2**20  # pixels; it resolves so little that a smooth fill does as well as any
_REVISIONS = 2  # plans that are tried between the first and the safe one
_ASKED = "as the options say"


def make_plan(
    observation: Observation, measurements: Measurements, s: Settings, is_cautious: bool = False
) -> Plan:
    """Plan the restoration of a frame that has these measurements, at a `--strength` of 1.

    A cautious plan keeps to the variational method, unless the user has named another.
    """
    plan = _with_model(observation, measurements, s, is_cautious)
    if s.model == LEARNED:
        return learning.completed(plan, observation, s)
    if is_cautious or not (s.may_learn and (why := learning.why(plan, observation, s))):
        return plan
    learned = _with_model(observation, measurements, replace(s, model=LEARNED), is_cautious)
    return learning.completed(learned, observation, s, plan, why)


def _with_model(
    observation: Observation, measurements: Measurements, s: Settings, is_cautious: bool
) -> Plan:
    problem = unweighted_problem(observation, measurements, s)
    chosen, trials, why_weights = _weights(observation, problem, s)
    problem = replace(problem, weights=chosen)
    # The smooth model is the second-order one. It may serve wherever the user has named none.
    smooth = Sltv() if s.leaves_the_model_open else None
    why_prior = _ASKED if "model" in s.given else "the default for this task and these options"

    method: Method
    if not s.has_energy:
        method, why = _with_denoiser(observation, problem, s)
        why_stop = "the denoiser's fixed schedule"
        why_weights = "the denoiser is told the noise instead"
    elif _has_much_damage(observation, problem, s):
        method, why = ThinPlate(), "the holes are narrow, and all over a large picture"
        why_stop, why_prior = "narrow holes soon settle", "it costs only as much as the holes"
    elif smooth and not is_cautious and (why := _why_deconvolve(problem, s)):
        method = RichardsonLucy(
            _has_glow(measurements.background, problem) and s.floor in (None, "auto")
        )
        problem = replace(problem, regulariser=replace(problem.regulariser, model=smooth))
        problem = replace(problem, weights=RichardsonLucy.weights(problem))
        why_prior = "with first-order TV, on the root of the light"
        why_weights, why_stop = "the priors follow the number of photons", "a fixed count"
    else:
        options, schedule, why_stop = _stopping(observation, problem, s)
        method = Variational(options, _uses_thin_plate(observation, problem, s))
        trials |= schedule
        why = "nothing calls for another method" if s.may_stop_early else _ASKED
    return Plan(
        method, problem, Reasons(why, why_prior, why_weights, _why_bound(problem, s), why_stop),
        tuple(_later_steps(observation, problem, method, s)), trials,
        rival=smooth if Trial.WEIGHTS in trials else None,
        grain=s.grain, wraps=_wraps(problem, s),
        keep_missing=s.keep_missing or (False if s.profile.may_keep_missing else None),
        fills_masked="keep_missing" not in s.given,
        is_checked=not (s.stated or s.constrained),
    )  # fmt: skip


def next_plan(observation: Observation, plan: Plan, fault: Fault, s: Settings) -> Plan | None:
    """The plan to try after one whose result had this fault, or None if that result must stand.

    What the user has named is never replaced, unless there is no result at all.
    """
    problem, rejected = plan.problem, (*plan.rejected, fault)
    diverged, measurements = fault is Fault.DIVERGED, problem.measurements
    names_noise = "auto" not in s.sigma or "sigma_map" in observation.maps
    is_free = s.may_stop_early and problem.weights.radius is None and (diverged or not names_noise)
    is_free = is_free and (diverged or s.prior_image is None)
    if not is_free or fault is Fault.LIGHT or len(plan.rejected) > _REVISIONS:
        return None
    if len(plan.rejected) < _REVISIONS:
        is_cautious = diverged or (fault is Fault.DETAIL and problem.forward.direct)
        noise = [[_corrected(each, plan, fault) for each in view] for view in measurements.noise]
        revised = make_plan(observation, replace(measurements, noise=noise), s, is_cautious)
    elif problem.forward.blurs and not s.is_blind and not diverged:
        return None
    else:
        revised = _safe_plan(observation, measurements, s)
    return replace(revised, rejected=rejected)


def _corrected(noise: Noise, plan: Plan, fault: Fault) -> Noise:
    """Lost detail means that the noise was overrated, and any other fault the opposite."""
    if fault is Fault.DETAIL:
        finest = Noise.white(noise.spectrum[-1] / (2 if noise.is_white else 1))
        return finest if noise.is_white else replace(noise, spectrum=finest.spectrum)
    factor = plan.figures.residual if plan.figures and fault is Fault.MISFIT else 2.5
    return noise.scaled(factor).at_least(1.0)


def _safe_plan(observation: Observation, measurements: Measurements, s: Settings) -> Plan:
    """The plan that undoes no blur, and keeps a single view exactly as it is."""
    forward, views = observation.forward, len(observation.views)
    points = [np.ones((1,) * len(forward.factors))] * views if views > 1 else []
    sharp = replace(
        forward, psfs=points, by_channel=None, ceiling=None, is_sharp=s.is_blind and views == 1
    )
    exact = s if views > 1 else replace(s, sigma=(0.0,))
    return make_plan(replace(observation, forward=sharp), measurements, exact)


def unweighted_problem(
    observation: Observation, measurements: Measurements, s: Settings
) -> FrameProblem:
    """The problem that the options describe, before its weights are chosen."""
    profile, forward, noise_model = s.profile, observation.forward, s.noise_model
    pilot = Wtv() if observation.graph else profile.pilot
    spacing = s.spacing and tuple(np.divide(s.spacing, forward.factors).tolist())
    patches = PatchGraph(s.neighbors or profile.patch_neighbors, s.patch_size, s.window)
    iterations = noise_model.pilot_iterations if s.has_energy else LONG_PILOT
    regulariser = Regulariser(
        model=s.prior if s.has_energy else pilot,
        pilot=pilot,
        pilot_iterations=iterations if profile.restores else 0,
        colour_space=observation.colour_space,
        luma_weight=s.luma_weight,
        falloff=Falloff(s.chi, s.epsilon),
        grid=Grid(observation.solved.space, s.graph_name == "grid8", spacing),
        patches=patches if s.graph_name == "nonlocal" else None,
        graph=observation.graph,
    )
    floor = _floor(observation, measurements, s)
    return FrameProblem(forward, noise_model, regulariser, measurements, Weights(), floor, s.stated)


def _floor(observation: Observation, measurements: Measurements, s: Settings) -> Array | None:
    """The lowest value of each channel, in the user's units."""
    asked = s.floor
    if asked is None:
        can_keep_it = s.solver == "auto" or SOLVERS[s.solver].takes_floors
        automatic = can_keep_it and not (s.stated or s.constrained)
        asked = "auto" if automatic and observation.forward.blurs else "none"
    if asked == "none" or s.exact:
        return None
    units, never_negative = measurements.units, measurements.ranges.is_light
    if asked != "auto":
        levels = np.full(observation.channels, asked)
    elif measurements.background.levels:
        levels = np.divide(measurements.background.levels, units.scale) + units.offset
        levels = np.maximum(levels, 0) if never_negative else levels
    elif never_negative:
        levels = np.zeros(observation.channels)
    else:
        return None
    return levels.reshape(-1, *[1] * len(observation.layout.space))


def _why_bound(problem: FrameProblem, s: Settings) -> str:
    reasons = []
    if problem.lowest is not None:
        has_background = problem.measurements.background.levels
        found = "the background" if has_background else "no value is negative"
        reasons.append(_ASKED if isinstance(s.floor, float) else found)
    if problem.weights.exact:
        reasons.append("the data are exact" if s.exact else "no blur or noise was found to undo")
    elif problem.weights.radius is not None:
        reasons.append(_ASKED if s.radius else "the size of the noise")
    return "; ".join(reasons)


def _is_left_alone(problem: FrameProblem, s: Settings) -> bool:
    """Whether no blur was found, and the user has asked for nothing else."""
    asks_for_more = s.stated or s.given & {"sigma", "noise", "constrained", "floor"}
    return problem.forward.is_sharp and not asks_for_more


def _is_direct(observation: Observation) -> bool:
    """Whether the problem is one of denoising."""
    return observation.forward.direct and "gain" not in observation.maps


def _weights(
    observation: Observation, problem: FrameProblem, s: Settings
) -> tuple[Weights, Trial, str]:
    regulariser, measurements = problem.regulariser, problem.measurements
    noise_model, scale = problem.noise_model, problem.units.scale
    may_be_exact = not (s.stated or problem.forward.psfs or noise_model.has_outliers)
    if s.exact or _is_left_alone(problem, s) or (may_be_exact and measurements.sigma < _NO_NOISE):
        shares = regulariser.shares(s.profile.exact_luma_weight)
        return Weights(shares, shares, radius=0.0), Trial.NONE, ""
    pilot = weights.by_rule(problem) if measurements.noise else ()
    if s.weight is not None:
        weight = s.weight * (scale if noise_model.quadratic else 1)
        final = tuple(weight * share for share in regulariser.shares())
        return Weights(final, pilot), Trial.NONE, _ASKED
    if s.radius:
        return regulariser.constrained(s.radius * scale), Trial.NONE, ""
    if s.constrained and noise_model.has_outliers:
        return regulariser.constrained(math.inf), Trial.RADIUS, ""
    if s.constrained:
        samples = observation.samples - measurements.ranges.missing
        radius = noise_model.radius(measurements.least_sigma, samples, bool(problem.forward.psfs))
        return regulariser.constrained(radius), Trial.NONE, ""
    if not s.has_energy:
        return Weights(pilot, pilot), Trial.NONE, ""
    base, trials = np.array(pilot), Trial.NONE
    if noise_model.quadratic and _is_direct(observation) and s.prior_image is not None:
        held = s.slack * weights.for_holding(problem)
        chosen = Weights(weights.for_model(held, problem), tuple(held.tolist()))
        return chosen, trials, learning.WHY_HELD
    if noise_model.quadratic and _is_direct(observation) and "sigma_map" not in observation.maps:
        may_blend = s.may_stop_early and s.leaves_the_model_open and problem.lowest is None
        trials = Trial.WEIGHTS | Trial.BLEND if may_blend else Trial.WEIGHTS
    elif noise_model.quadratic:
        base *= weights.for_task(problem, s.profile)
    final = weights.for_model(base, problem)
    return Weights(final, pilot), trials, "by the rule from the noise, the contrast and the blur"


def _with_denoiser(
    observation: Observation, problem: FrameProblem, s: Settings
) -> tuple[Method, str]:
    denoiser: Denoiser = named("dctv_cli.denoisers", s.model)()
    if denoiser.is_network and len(observation.layout.space) < 2:
        raise InputError(f"--model {s.model} needs a picture, not a signal; leave it out")
    if _is_direct(observation) and not problem.noise_model.has_outliers:
        return Filter(denoiser), "the prior is a denoiser, and there is only noise"
    return PlugAndPlay(denoiser), "the prior is a denoiser"


def _has_much_damage(observation: Observation, problem: FrameProblem, s: Settings) -> bool:
    is_plain = problem.weights.exact and problem.forward.only_masks and s.leaves_the_method_open
    is_large = math.prod(observation.layout.space) > _LARGE_SCAN
    return isinstance(s.mask, Damage) and is_plain and is_large


def _why_deconvolve(problem: FrameProblem, s: Settings) -> str:
    """The reason to use Richardson-Lucy, or nothing if the variational method serves."""
    forward, noise_model, psfs = problem.forward, problem.noise_model, problem.forward.psfs
    allowed = s.may_stop_early and noise_model.may_be_photons and problem.lowest is not None
    plain = forward.boundary == "unknown" and not forward.channels and max(forward.factors) == 1
    if not (allowed and plain and forward.blurs and len(psfs) == 1 and psfs[0].min() >= 0):
        return ""
    if noise_model.counts:
        return "the values are counts of photons"
    background = problem.measurements.background
    if problem.colour_space.basis is not None and not background.has_peaks:
        return ""  # a photograph's values are seldom in proportion to the light
    if background.has_peaks and not background.is_sparse:
        return "a few points are far brighter than the rest"
    if background.is_sparse:
        return "bright objects lie on an empty background"
    return "the blur is that of a microscope's stack" if forward.is_deep else ""


def _has_glow(background: Background, problem: FrameProblem) -> bool:
    """Whether points may lie on something brighter than the floor, and dig dark rings into it."""
    is_flat = len(problem.forward.factors) == 2
    return background.is_starry or (is_flat and background.has_peaks and not background.levels)


def _stopping(
    observation: Observation, problem: FrameProblem, s: Settings
) -> tuple[SolverOptions, Trial, str]:
    options = SolverOptions(s.solver, s.tol, s.max_iter)
    if not s.may_stop_early:
        return options, Trial.NONE, "the options ask for the minimiser"
    options = replace(options, early=True, noise=problem.measurements.sigma)
    if problem.weights.exact and problem.forward.only_masks:
        why = "exact data have no weight, so one count suits all holes"
        has_holes = problem.measurements.ranges.missing and not s.profile.may_keep_missing
        is_open = has_holes and s.leaves_the_model_open and not observation.graph
        return replace(options, schedule=_AROUND_HOLES), Trial.FILL if is_open else Trial.NONE, why
    has_gaps = problem.measurements.ranges.missing or observation.specks
    has_maps = observation.maps.keys() - {"noise_level", "prior_image"}
    is_plain = not (has_gaps or has_maps) and problem.lowest is None
    if problem.forward.direct and problem.noise_model.quadratic and is_plain:
        return options, Trial.NONE, "denoising soon reaches its minimiser"
    return options, Trial.SCHEDULE, "more iterations would not show"


def _uses_thin_plate(observation: Observation, problem: FrameProblem, s: Settings) -> bool:
    is_free = problem.weights.exact and problem.forward.is_pointwise and not problem.stated
    is_free = is_free and not s.given & {"solver", "tol", "prior_image"}
    return problem.regulariser.model.facets_voids and is_free and "gain" not in observation.maps


def _wraps(problem: FrameProblem, s: Settings) -> bool:
    """Whether to solve with a wrapped margin. In most problems a periodic blur joins the sides."""
    forward = problem.forward
    if forward.boundary != "periodic" or problem.regulariser.graph or problem.weights.radius:
        return False
    return not forward.blurs or (max(forward.factors) > 1 and not (s.stated or s.eta))


def _later_steps(
    observation: Observation, problem: FrameProblem, method: Method, s: Settings
) -> Iterator[Step]:
    forward, exact = problem.forward, problem.weights.exact
    is_free = s.is_automatic and s.prior_image is None  # or a step would undo what the solve holds
    if isinstance(method, PlugAndPlay) and method.denoiser.hedge and exact and forward.only_masks:
        yield steps.hedging(method.denoiser.hedge)
    if is_free and isinstance(method, Variational) and forward.leaves_jags:
        yield steps.CONTOURS
    if is_free and problem.noise_model.quadratic and not exact:
        is_empty, is_direct = problem.measurements.background.levels, _is_direct(observation)
        if is_direct and s.leaves_the_model_open and problem.colour_space.basis is None:
            yield steps.CONTRAST
        if is_direct and is_empty:
            yield steps.FAINT_POINTS
        # A camera's coarse blotches of colour would come back with the light.
        has_blotches = (
            problem.colour_space.basis is not None and not problem.measurements.is_poisson
        )
        if (is_direct and is_empty) or (isinstance(method, Filter) and not has_blotches):
            yield steps.LIGHT
    if problem.noise_model.counts and s.prior_image is None:
        yield steps.NON_NEGATIVE
