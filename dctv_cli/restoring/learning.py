"""Planning for the networks: where they may serve, and what goes with them."""

from dataclasses import replace

from dctv_cli.denoisers.denoiser import Denoiser
from dctv_cli.denoisers.learned import Deblocking, Learned
from dctv_cli.estimates import rules
from dctv_cli.estimates.noise import Noise
from dctv_cli.methods.learned_rounds import LearnedRounds
from dctv_cli.methods.one_pass import OnePass
from dctv_cli.methods.plug_and_play import Filter
from dctv_cli.methods.variational import Variational
from dctv_cli.models.tv import Tv
from dctv_cli.observing.observation import Observation
from dctv_cli.observing.units import SPAN
from dctv_cli.options.settings import Settings
from dctv_cli.problems.problem import FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.restoring import steps, weights
from dctv_cli.restoring.plan import Plan, Trial
from dctv_cli.solvers.choice import SolverOptions

WHY_HELD = "just above what the noise alone would take"
_LEAST_SIDE = 32  # pixels; a network needs surroundings, and SURE needs samples
_TEXTURE = 1.1  # grey levels; so much of what is measured as noise may be a photograph's own grain
_ACROSS_BLOCKS = 3  # times the hold on noise, since a whole block of a JPEG may err alike
# What a blur lets through, for each grey level of noise. Above it the data settle the finest
# detail, and the network's last round would only take some away.
_WELL_POSED = 0.12
_NOISY_JPEG = 1.5  # times the error of its compression, from which a file's noise matters more


def _is_picture(observation: Observation) -> bool:
    space = observation.layout.space
    return len(space) == 2 and min(space) >= _LEAST_SIDE and "gain" not in observation.maps


def _has_holes(observation: Observation) -> bool:
    """Whether a mask or a no-data value is given. The networks have not seen filled holes."""
    return "mask" in observation.maps or observation.nodata is not None


def has_one_pass(observation: Observation) -> bool:
    """Whether an automatic run may leave the whole task to the forward model's network."""
    return (
        observation.forward.has_network and _is_picture(observation) and not _has_holes(observation)
    )


def why(plan: Plan, observation: Observation, s: Settings) -> str:
    """The reason to try the networks in the place of this plan, or nothing."""
    problem, measurements = plan.problem, plan.problem.measurements
    has_square_pixels = len(set(s.spacing or ())) < 2
    if not (_is_picture(observation) and has_square_pixels and problem.noise_model.quadratic):
        return ""
    if problem.forward.has_network:
        return "a network was trained for this task" if has_one_pass(observation) else ""
    if problem.forward.channels and not problem.forward.blurs:  # it leaves false colours in these
        return ""
    if problem.weights.exact:
        return "it may predict held-out samples better" if Trial.FILL in plan.trials else ""
    background = measurements.background
    if measurements.has_few_photons or (background.is_sparse and background.has_peaks):
        return ""  # it has seen neither such counts nor such bright stars
    if _may_be_texture(problem) and not _is_compressed(problem, s):
        return ""
    if problem.forward.direct:
        # In a magnitude image, as of MRI, the empty background has less noise than the object.
        is_grey = problem.colour_space.basis is None and not _is_compressed(problem, s)
        is_underrated = is_grey and background.levels and not measurements.is_poisson
        if (is_underrated and _is_measured(problem)) or (
            s.keep_missing and _has_holes(observation)
        ):
            return ""
        return "it is a picture with noise or compression"
    passed = rules.passed(problem.forward.psfs, measurements.precisions)
    if problem.forward.blurs and passed > _WELL_POSED * measurements.sigma:
        return ""
    has_points = background.is_sparse or background.has_peaks
    if has_points or not isinstance(plan.method, Variational):
        return ""
    return "it is a photograph, as far as its background and its noise tell"


def _may_be_texture(problem: FrameProblem) -> bool:
    """Whether correlated noise may well be the picture itself, which a network would erase.

    In colour a camera's blotches vouch for it. Total variation fails more gently, and visibly.
    """
    noises = problem.measurements.best_noise
    is_grey = problem.colour_space.basis is None and problem.forward.direct
    return any(not n.is_white and (is_grey or n.spectrum[0] > SPAN / 4) for n in noises)


def completed(
    plan: Plan, observation: Observation, s: Settings, instead_of: Plan | None = None, why: str = ""
) -> Plan:
    """The plan of `--model learned`, from that which any denoiser would get."""
    problem = plan.problem
    if instead_of:
        plan = replace(plan, reasons=plan.reasons._replace(prior=why))
    if not problem.noise_model.quadratic:
        return plan
    if problem.forward.has_network and "gain" not in observation.maps:
        return _one_pass(plan, observation, s)
    if not isinstance(plan.method, Filter):
        plan = _in_rounds(plan)
        is_filling = instead_of and Trial.FILL in instead_of.trials
        return replace(plan, trials=Trial.FILL, alternative=instead_of) if is_filling else plan
    if problem.weights.exact:
        return plan
    denoiser, problem = _for_the_damage(problem, s)
    plan = replace(plan, method=Filter(denoiser), problem=problem)
    is_white = all(noise.is_white for noise in problem.measurements.best_noise)
    if isinstance(denoiser, Deblocking):  # SURE is for noise, which this is not
        why = "the file's tables say how it was compressed"
        return _held(replace(plan, reasons=plan.reasons._replace(method=why)), _ACROSS_BLOCKS)
    if instead_of and Trial.WEIGHTS in instead_of.trials and is_white:  # SURE needs its spectrum
        plan = replace(plan, trials=instead_of.trials & Trial.BLEND, alternative=instead_of)
    return _held(replace(plan, trials=plan.trials | _noise_trial(observation, problem)))


def _noise_trial(observation: Observation, problem: FrameProblem) -> Trial:
    """Measure the noise again, unless it was given, or there was surer evidence of it."""
    measurements = problem.measurements
    is_sure = observation.noise or measurements.is_poisson or measurements.background.levels
    is_open = _is_picture(observation) and _is_measured(problem) and not is_sure
    return Trial.NOISE if is_open else Trial.NONE


def _is_measured(problem: FrameProblem) -> bool:
    return "auto" in problem.measurements.given and not problem.measurements.ranges.least_sigma


def _is_compressed(problem: FrameProblem, s: Settings) -> bool:
    """Whether it is a JPEG file that suffers more from its compression than from noise."""
    measurements = problem.measurements
    is_noisy = measurements.best_noise[0].severity > _NOISY_JPEG * measurements.compression
    return s.quantisation is not None and _is_measured(problem) and not is_noisy


def _for_the_damage(problem: FrameProblem, s: Settings) -> tuple[Denoiser, FrameProblem]:
    """The network for noise or that for compression, and the problem as it sees it."""
    measurements = problem.measurements
    if not _is_compressed(problem, s):
        may_be_grain = _is_measured(problem) and not measurements.is_poisson
        return Learned(texture=_TEXTURE * may_be_grain), problem
    noise = [[Noise.white(measurements.compression)] * len(measurements.best_noise)]
    denoiser = Deblocking(tuple(s.quantisation.conditions() / s.least_sigma))
    return denoiser, replace(problem, measurements=replace(measurements, noise=noise))


def _one_pass(plan: Plan, observation: Observation, s: Settings) -> Plan:
    problem, denoiser = plan.problem, None
    if not (problem.weights.exact or problem.forward.channels):
        denoiser, problem = _for_the_damage(problem, s)
        if isinstance(denoiser, Learned):
            plan = replace(plan, trials=_noise_trial(observation, problem))
    problem = replace(problem, weights=OnePass.weights(problem))
    reasons = plan.reasons._replace(method="a network inverts this sampling", stop="one is enough")
    return replace(plan, method=OnePass(denoiser), problem=problem, reasons=reasons)


def _in_rounds(plan: Plan) -> Plan:
    problem = replace(plan.problem, weights=LearnedRounds.weights(plan.problem))
    reasons = plan.reasons._replace(weights="they follow the variance of the noise")
    return replace(plan, method=LearnedRounds(Learned()), problem=problem, reasons=reasons)


def _held(plan: Plan, slack: float = 1.0) -> Plan:
    """The plan, ended by a solve of total variation around its estimate."""
    problem = replace(plan.problem, regulariser=replace(plan.problem.regulariser, model=Tv()))
    held = tuple((slack * weights.for_holding(problem)).tolist())
    options = SolverOptions(early=True, noise=problem.measurements.sigma)
    reasons = plan.reasons._replace(weights=WHY_HELD, stop="denoising soon reaches its minimiser")
    return replace(
        plan, problem=replace(problem, weights=Weights(held, held)), hold=Variational(options),
        reasons=reasons, steps=tuple(step for step in plan.steps if step is not steps.LIGHT),
    )  # fmt: skip
