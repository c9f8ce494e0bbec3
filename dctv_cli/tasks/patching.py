"""Restore with the patch filter: by itself to denoise, and in turn with the data for the rest."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dctv_cli.errors import SolverError
from dctv_cli.estimates import rules
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.operators.colour import Colours
from dctv_cli.solvers.loop import Solution, report_step
from dctv_cli.solvers.proximal import DataStep
from dctv_cli.tasks.statement import Statement
from dctv_cli.terms.patch_filter import Grouping, Groups

_FIRST_PASS, _LATER_PASSES = Grouping(9, 16), Grouping(7, 48)
_GUIDED_PASSES = 3  # twice as many gain 0.05 dB


class _Schedule(NamedTuple):
    grouping: Grouping
    first_sigma: float
    last_sigma: float
    rounds: int = 10


_USUAL = _Schedule(Grouping(7, 32), 20, 5)
# The false colours of a mosaic are faint and a pixel or two wide.
_FOR_MOSAICS = _Schedule(Grouping(4, 16, stride=2), 10, 1.5)


def restore_by_patches(statement: Statement) -> Solution:
    s = statement.scene.settings
    plain = s.command == "denoise" and s.noise != "impulse" and s.gain is None
    values, rounds = _denoised(statement) if plain else _alternated(statement)
    if not math.isfinite(norm(values)):
        raise SolverError("the patch filter overflowed; check --sigma and --strength")
    return Solution(values, solver=None, iterations=rounds, gap=None)


def _denoised(statement: Statement) -> tuple[Array, int]:
    """Each pass puts back a little of what the last removed, and filters that with a better guide.

    This follows LIChI (Herbreteau and Kervrann, 2024), with the noise that is left measured in a
    box around each pixel.
    """
    colours, s = statement.scene.colours, statement.scene.settings
    noisy = colours.split(statement.evidence.start)
    sigmas = [s.strength * sigma for sigma in _sigmas(statement)]
    groups = _matched(colours, noisy, _FIRST_PASS)
    guides = [g.filter(f, None, sigma) for g, f, sigma in zip(groups, noisy, sigmas, strict=True)]
    blends = list(noisy)
    lefts: list[Array | float] = [1.0] * len(noisy)  # the share of the noise in each blend
    passes = _GUIDED_PASSES
    for done in range(1, passes + 1):
        report_step(done, passes + 1)
        if done % 2:
            groups = _matched(colours, guides if done == 1 else blends, _LATER_PASSES)
        kept = 0.75 * (1 - done / passes)
        for i, (f, sigma) in enumerate(zip(noisy, sigmas, strict=True)):
            guides[i] = groups[i].filter(blends[i], guides[i], sigma * lefts[i])
            if kept:
                blends[i] = guides[i] + np.minimum(kept / lefts[i], 1) * (blends[i] - guides[i])
                removed = local_mean(np.square(f - blends[i]).mean(axis=0), f.ndim - 1, 8)
                lefts[i] = np.maximum(1 - np.sqrt(removed) / sigma, kept / 2)
    return colours.join(guides), passes + 1


def _sigmas(statement: Statement) -> Iterator[Array | float]:
    """For each group of channels, at each pixel where it varies."""
    colours, calibration, s = (
        statement.scene.colours,
        statement.calibration,
        statement.scene.settings,
    )
    # Levels are factors on a weight, which falls as the noise rises if the loss is already weighed.
    exponent = 1 if s.noise == "gaussian" and s.sigma_map is None else -1
    severities = calibration.severities(colours.groups)
    for group, severity, level in zip(colours.groups, severities, statement.levels, strict=True):
        noises, chroma = calibration.best_noise[group], colours.is_chroma(group)
        sigma = max(rules.for_real_noise(severity, noises, chroma, patch=True), 1e-3)
        yield sigma if level is None else sigma * level**exponent


def _alternated(statement: Statement) -> tuple[Array, int]:
    """Half-quadratic splitting from a variational result, while the filter's sigma falls."""
    calibration, s = statement.calibration, statement.scene.settings
    colours, exact = statement.scene.colours, calibration.radius == 0
    mosaic = s.command == "demosaic"
    schedule = _FOR_MOSAICS if mosaic and exact else _USUAL
    if s.factor > 1 and exact:  # the larger the zoom, the stronger the jags that must go
        schedule = _Schedule(Grouping(6, 16, stride=3), 20 * s.factor, 3.5 * s.factor, rounds=16)
    coupled = schedule is _FOR_MOSAICS and colours.basis is not None
    x = statement.first_estimate
    data_step = DataStep(statement.evidence.observation, statement.loss, x)
    noise = 0.0 if exact else min(calibration.sigmas)
    last = max(schedule.last_sigma, 0.7 * noise)
    sigmas = np.geomspace(max(schedule.first_sigma, 2 * last), last, schedule.rounds)

    def fitted(x: Array, sigma: float) -> Array:
        # The filter stands for the prox of the first estimate's prior, at a weight to suit sigma.
        tau = 1.0 if exact else sigma**2 / ((18 + 0.9 * noise) * calibration.first_weights[0])
        change = data_step(x, float(tau)) - x
        if mosaic:  # what one colour lacks is partly luminance, which the other two lack as well
            change += 0.2 * (change.sum(axis=0) - change)
        return x + change

    for done, sigma in enumerate(sigmas.tolist()):
        report_step(done, schedule.rounds)
        parts = colours.split(fitted(x, sigma))
        if done % 3 == 0:
            groups = _matched(colours, parts, schedule.grouping, chroma=3 if coupled else 0)
        # In a mosaic, chrominance has to learn from luminance where its edges are.
        guides = [parts[0], np.concatenate([0.2 * parts[0], parts[1]])] if coupled else parts
        each = zip(groups, parts, guides, strict=True)
        x = colours.join([g.filter(part, guide, s.strength * sigma) for g, part, guide in each])
    return fitted(x, last) if exact else x, schedule.rounds


def _matched(
    colours: Colours, parts: Sequence[Array], wanted: Grouping, chroma: float = 0
) -> list[Groups]:
    """Luminance and chrominance share their matches, in which the latter counts `chroma` times."""
    if colours.basis is None:
        return [Groups(part, wanted) for part in parts]
    return [
        Groups(np.concatenate([parts[0], chroma * parts[1]]) if chroma else parts[0], wanted)
    ] * 2
