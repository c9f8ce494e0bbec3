"""The weight of the prior for each group of channels, where the user states none."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.estimates import risk, rules
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.priors import Model, single_prior
from dctv_cli.tasks.scene import Excerpt, Scene
from dctv_cli.tasks.statement import Statement, plain_model

_LEAST_WEIGHT = 1e-4


def shares(scene: Scene, exact: bool = False) -> tuple[float, ...]:
    """Each group's part of the weight: Condat's mu for luminance, and 1 for all else."""
    if scene.colours.basis is None:
        return (1.0,) * len(scene.colours.sizes)
    s = scene.settings
    # Condat's 0.625 goes with his reach of 4. Our shorter one is faster, and does best at 0.5.
    ours = s.command == "demosaic" and s.model in ("sltv", "patch") and "reach" not in s.given
    return s.luma_weight or ((0.5 if ours else 0.625) if exact else 0.4), 1.0


def weights_by_rule(scene: Scene, sample: Excerpt, calibration: Calibration) -> tuple[float, ...]:
    """Weights for the plain model, from the noise, the picture's contrast and the blur."""
    s, colours, units = scene.settings, scene.colours, calibration.survey.units
    views = units.inward(sample.views, np.dtype(np.float32))
    known = np.broadcast_to(True if sample.usable is None else sample.usable, views.shape)
    seen = views[known] if known.any() else np.array([78.0, 178.0])
    gain = 1.0 if sample.gain is None else math.sqrt(np.mean(np.square(sample.gain, dtype=float)))
    weighed = s.noise in ("gaussian", "uniform")
    guessed = "auto" in s.sigma and s.sigma_map is None
    setting = rules.Setting(
        contrast=float(seen.std()),
        passed=rules.passed(scene.psfs, calibration.precisions if weighed else [1.0] * len(views)),
        density=max(float(known.mean()), 0.01) / math.prod(scene.factors),
        doubtful=guessed and any(psf.size > 1 for psf in scene.psfs),
    )
    weights = []
    for sigma, group in zip(calibration.severities(colours.groups), colours.groups, strict=True):
        if colours.basis is None and len(colours.sizes) > 1 and known[:, group].any():
            setting = replace(setting, contrast=float(views[:, group][known[:, group]].std()))
        # Channels that share their edges have a longer gradient, and colour is smoother than light.
        factor = math.sqrt(group.stop - group.start)
        weight = gain * rules.gaussian_weight(sigma, setting) * factor
        weight *= 1.8 if colours.is_chroma(group) else 1
        if calibration.impulses:
            floor = weight / max(sigma, 0.3)
            weight = factor * rules.impulse_weight(floor, calibration.impulses.elusive, setting)
        elif s.noise == "poisson":
            weight *= 1.2 / max(float(seen.mean()), 1e-3)
        elif sample.sigma_map is not None:
            weight *= (calibration.survey.least_sigma * units.scale / calibration.sigmas[0]) ** 2
        weights.append(max(weight, _LEAST_WEIGHT))
    return tuple(weight * exchange_rate(scene, plain_model(scene)) for weight in weights)


def automatic_weights(scene: Scene, sample: Excerpt, calibration: Calibration) -> tuple[float, ...]:
    s, plain = scene.settings, plain_model(scene)
    if s.model == "patch":
        return calibration.first_weights
    weights = np.array(calibration.first_weights)
    if s.command == "denoise" and s.noise == "gaussian" and s.gain is None and s.sigma_map is None:
        weights = _by_risk(Statement(scene, sample, calibration), plain)
    elif s.noise == "gaussian":
        weights *= rules.task_factor(s.command, scene.colours.basis is not None)
    weights *= s.strength * exchange_rate(scene, Model.of(s)) / exchange_rate(scene, plain)
    if s.model == "dctv":
        weights /= _typical_g(scene, sample, calibration)
    if s.luma_weight is not None and len(weights) == 2:
        weights = np.sqrt(weights.prod() / s.luma_weight) * np.array(shares(scene))
    return tuple(weights.tolist())


def _by_risk(statement: Statement, model: Model) -> Array:
    scene, calibration = statement.scene, statement.calibration
    colours, start = scene.colours, statement.evidence.start
    domain = scene.graph or Grid(start.shape[1:], spacing=scene.spacing)
    draws = risk.draw_noise(calibration.best_noise, start.shape[1:], start.dtype)
    usable = statement.excerpt.usable
    if usable is not None:  # a smooth fill has no noise to remove
        draws *= usable[0].all(axis=0)
    weights = []
    for group, data, guess, level in zip(
        colours.groups,
        colours.split(start),
        calibration.first_weights,
        statement.levels,
        strict=True,
    ):
        prior = single_prior(model, domain, data, guess, level)
        weight = risk.best_weight(prior, data, draws[group] * (1 if level is None else level))
        weights.append(
            rules.for_real_noise(weight, calibration.best_noise[group], colours.is_chroma(group))
        )
    if colours.basis is not None:  # colour that has no noise, as in a grey scan, suggests no weight
        weights[1] = max(weights[1], weights[0] / 4)
    return np.array(weights)


def exchange_rate(scene: Scene, model: Model) -> float:
    """The weight at which `model` smooths as much as `tv` on a flat grid does at weight 1."""
    if scene.graph:
        return rules.rate_on_graph(model.name, model.norm, scene.graph)
    if scene.settings.graph_name == "nonlocal" and model != plain_model(scene):
        return rules.rate_on_patches(model.name, model.norm, scene.settings.patch_neighbors)
    diagonals = scene.settings.graph_name == "grid8" and model != plain_model(scene)
    grid = Grid(scene.result.space, diagonals, scene.spacing)
    return rules.rate_on_grid(model.name, model.norm, grid, model.pattern(grid))


def _typical_g(scene: Scene, sample: Excerpt, calibration: Calibration) -> float:
    s = scene.settings
    if sample.node_weights is not None:
        return float(np.mean(sample.node_weights, dtype=float)) or 1.0
    slope = rules.typical_slope(min(calibration.sigmas))
    if sample.guide is not None:
        guide = calibration.survey.guide_units.inward(sample.guide, np.dtype(np.float32))
        slopes = (scene.graph or Grid(guide.shape[1:])).gradient_length(guide)
        slope = 0.8 * math.sqrt(np.mean(slopes**2))
    return math.exp(-s.chi * slope) + s.epsilon
