"""The noise in each view of an excerpt: as the user gave it, or as measured."""

import math
from dataclasses import replace

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.estimates import noise as estimate
from dctv_cli.estimates.impulses import Impulses, has_specks, measure_impulses, salt_and_pepper
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.tasks.scene import Excerpt, Scene
from dctv_cli.tasks.survey import Survey


def find_impulses(excerpt: Excerpt, survey: Survey) -> Impulses:
    views = survey.units.inward(excerpt.views, np.dtype(np.float32))
    usable = None if excerpt.usable is None else np.broadcast_to(excerpt.usable, views.shape)
    views = views if usable is None else np.where(usable, views, sum(survey.limits) / 2)
    merged = (-1, *views.shape[2:])
    limits = _ends(survey)
    return measure_impulses(
        views.reshape(merged), None if usable is None else usable.reshape(merged), limits
    )


def suspect_impulses(excerpt: Excerpt, survey: Survey) -> None:
    view = survey.units.inward(excerpt.views[0], np.dtype(np.float32))
    sigma = estimate.robust_deviation(np.diff(view[..., ::8, :])) / math.sqrt(2)
    if has_specks(view, _ends(survey), sigma):
        warn("many lone pixels are black or white; if they are faults, add --noise impulse")


def _ends(survey: Survey) -> tuple[float, float]:
    """Black and white, drawn in by what the change of units may have rounded."""
    return survey.limits[0] + 1e-3, survey.limits[1] - 1e-3


def find_noise(
    scene: Scene, excerpt: Excerpt, survey: Survey, impulses: Impulses | None
) -> list[list[Noise]]:
    scale, sigmas = survey.units.scale, scene.each_view("sigma") or ("auto",)
    if excerpt.sigma_map is not None:
        sigmas = (float(np.mean(excerpt.sigma_map, dtype=np.float64)),) * len(sigmas)
    noises = []
    for number, sigma in enumerate(sigmas):
        if sigma != "auto":
            noises.append([Noise.white(sigma * scale)] * scene.channels)
            continue
        view = survey.units.inward(excerpt.views[number], np.dtype(np.float32))
        known = (
            None
            if excerpt.usable is None
            else np.broadcast_to(excerpt.usable, excerpt.views.shape)[number]
        )
        if impulses and impulses.limits:
            sound = ~salt_and_pepper(view, impulses.limits)
            known = sound if known is None else known & sound
        found = _measure(scene, view, known, robust=bool(impulses and impulses.elusive))
        noises.append([noise.at_least(scene.settings.least_sigma * scale) for noise in found])
    return noises


def _measure(scene: Scene, view: Array, known: Array | None, robust: bool) -> list[Noise]:
    if scene.graph:
        return estimate.on_graph(scene.graph, view, known)
    if scene.settings.command == "demosaic" and known is not None:
        return _on_mosaic(view[0], known.max(axis=0))
    method = estimate.from_differences if robust else estimate.measure
    return method(view, known, scene.colours.basis)


def _on_mosaic(mosaic: Array, known: Array) -> list[Noise]:
    """A sensor's noise is white, and shows best where all four phases of the pattern are apart."""
    rows, columns = (length // 2 * 2 for length in mosaic.shape[-2:])
    phases = [(..., slice(y, rows, 2), slice(x, columns, 2)) for y in (0, 1) for x in (0, 1)]
    noises = estimate.measure(
        *(np.stack([each[phase] for phase in phases]) for each in (mosaic, known))
    )
    sigma = math.sqrt(np.mean([noise.rings[-1] ** 2 for noise in noises]))
    middle = sorted(noises, key=lambda noise: noise.slope)[1]
    return [replace(middle.stretched(math.sqrt(3)), rings=Noise.white(sigma).rings)] * 3
