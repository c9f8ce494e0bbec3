"""Calibrate a frame: measure what the user left open, and derive the weights or the radius."""

import math
from dataclasses import replace

from dctv_cli.estimates import rules
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.layout import scattered, whole
from dctv_cli.tasks.measuring import find_impulses, find_noise, suspect_impulses
from dctv_cli.tasks.scene import Excerpt, Scene
from dctv_cli.tasks.statement import Statement
from dctv_cli.tasks.survey import survey
from dctv_cli.tasks.weighting import automatic_weights, shares, weights_by_rule
from dctv_cli.terms.losses import length


def calibrate(scene: Scene, frame: tuple[int, ...]) -> Calibration:
    s = scene.settings
    needed = _needs_noise(scene)
    calibration = measured(scene, frame) if needed else Calibration(survey(scene, frame))
    scale = calibration.survey.units.scale
    may_be_exact = not (s.stated or scene.psfs or s.noise == "impulse")
    if s.exact or (may_be_exact and min(calibration.sigmas) < 1e-3):
        ratio = shares(scene, exact=True)
        return replace(calibration, weights=ratio, first_weights=ratio, radius=0.0)
    if calibration.noise:
        sample = _sample(scene, frame, 2**16, 32)
        calibration = replace(
            calibration, first_weights=weights_by_rule(scene, sample, calibration)
        )
        plain = s.noise == "gaussian" and "auto" in s.sigma and not s.stated and not scene.graph
        if plain and sample.known is None and sample.views.ndim > 3:
            suspect_impulses(sample, calibration.survey)
    if s.weight is not None:
        weight = s.weight * (scale if s.noise == "gaussian" else 1)
        return replace(calibration, weights=tuple(weight * share for share in shares(scene)))
    if s.constrained:
        radius = s.radius * scale if s.radius else s.strength * _radius(scene, frame, calibration)
        weights = tuple(10 * share for share in shares(scene))  # only their ratio matters
        return replace(calibration, weights=weights, first_weights=weights, radius=radius)
    return replace(calibration, weights=automatic_weights(scene, sample, calibration))


def measured(scene: Scene, frame: tuple[int, ...]) -> Calibration:
    """The survey and the noise alone."""
    s, surveyed = scene.settings, survey(scene, frame)
    looking = s.noise == "impulse" or "auto" in (s.sigma or ["auto"]) or s.sigma_map is not None
    sample = _sample(scene, frame, 2**20 if looking else 1, 64)
    impulses = find_impulses(sample, surveyed) if s.noise == "impulse" else None
    noise = find_noise(scene, sample, surveyed, impulses)
    if impulses and (s.stated or s.constrained):  # the stated loss must see every sample
        impulses = replace(impulses, limits=None, elusive=impulses.share)
    return Calibration(surveyed, noise, impulses)


def _needs_noise(scene: Scene) -> bool:
    s = scene.settings
    guessing = s.guide is None and (
        s.graph_name == "nonlocal" or (s.model == "dctv" and s.node_weights is None)
    )
    measuring = not s.stated or len(scene.views) > 1 or (guessing and s.weight != 0)
    return measuring or "auto" not in s.sigma or s.graph_name == "nonlocal"


def _sample(scene: Scene, frame: tuple[int, ...], pixels: int, side: int) -> Excerpt:
    space = scene.layout.space
    return scene.take(frame, whole(space) if scene.graph else scattered(space, pixels, side))


def _radius(scene: Scene, frame: tuple[int, ...], calibration: Calibration) -> float:
    s, surveyed = scene.settings, calibration.survey
    sigma = surveyed.least_sigma * surveyed.units.scale or min(calibration.sigmas)
    if s.noise == "uniform":
        # The full bound lets whole regions drift by it, but under a blur no less may be feasible.
        return math.sqrt(3) * sigma * (1 if scene.psfs or len(scene.views) > 1 else 0.8)
    if s.noise == "gaussian":
        samples = math.prod(scene.layout.space) * scene.stored_channels * len(scene.views)
        return rules.DISCREPANCY * sigma * math.sqrt(samples - surveyed.missing)

    # The size of the impulses is what a restoration that ignores them leaves unexplained.
    excerpt = scene.take(frame, whole(scene.layout.space))
    ignoring = replace(calibration, impulses=find_impulses(excerpt, surveyed))
    ignoring = replace(ignoring, first_weights=weights_by_rule(scene, excerpt, ignoring))
    estimate = Statement(scene, excerpt, ignoring).first_estimate
    evidence = Statement(scene, excerpt, calibration).evidence
    return length(evidence.observation.apply(estimate) - evidence.data, 1)
