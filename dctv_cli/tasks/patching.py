"""Restore with the patch filter: by itself to denoise, and in turn with the data for the rest."""

import math
from collections.abc import Sequence

import numpy as np

from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.operators.colour import Colours
from dctv_cli.solvers.loop import Solution, report_step
from dctv_cli.solvers.proximal import DataStep
from dctv_cli.tasks.statement import Statement
from dctv_cli.terms.patch_filter import Grouping, Groups

K = dict(passes=3, tau=0.75, g1=Grouping(9, 16), g2=Grouping(7, 48), gi=Grouping(7, 32), rounds=10, hi=20., lo=5., kappa=1., chroma=1., pilot=1, every=3, over=1.0, sev=1.0, back=0.)


def restore_by_patches(statement: Statement) -> Solution:
    s = statement.scene.settings
    plain = s.command == "denoise" and s.noise != "impulse" and s.gain is None
    values, rounds = _denoised(statement) if plain else _alternated(statement)
    return Solution(values, solver=None, iterations=rounds, gap=None)


def _denoised(statement: Statement) -> tuple[Array, int]:
    """Each pass puts back a little of what the last removed, and filters that with a better guide.

    This follows LIChI (Herbreteau and Kervrann, 2024), with the noise that is left measured in a
    box around each pixel.
    """
    colours, s = statement.scene.colours, statement.scene.settings
    noisy = colours.split(statement.evidence.start)
    sigmas = [
        s.strength * max(sigma, 1e-3) * (1 if level is None else level if s.noise == "gaussian" and s.sigma_map is None else 1 / level)
        for sigma, level in zip(statement.calibration.severities(colours.groups), statement.levels, strict=True)
    ]
    groups = _matched(colours, noisy, K["g1"])
    guides = [g.filter(f, None, sigma) for g, f, sigma in zip(groups, noisy, sigmas, strict=True)]
    blends, lefts = list(noisy), [1.0] * len(noisy)
    passes = K["passes"]
    for done in range(1, passes + 1):
        report_step(done, passes + 1)
        if done % 2:
            groups = _matched(colours, guides if done == 1 else blends, K["g2"])
        kept = K["tau"] * (1 - done / passes)
        for i, (f, sigma) in enumerate(zip(noisy, sigmas, strict=True)):
            guides[i] = groups[i].filter(blends[i], guides[i], sigma * lefts[i])
            if kept:
                blends[i] = guides[i] + np.minimum(kept / lefts[i], 1) * (blends[i] - guides[i])
                removed = local_mean(np.square(f - blends[i]).mean(axis=0), f.ndim - 1, 8)
                lefts[i] = np.maximum(1 - np.sqrt(removed) / sigma, kept / 2)
    return colours.join(guides), passes + 1


def _alternated(statement: Statement) -> tuple[Array, int]:
    """Half-quadratic splitting from a variational result, while the filter's sigma falls."""
    evidence, calibration, s = statement.evidence, statement.calibration, statement.scene.settings
    colours, exact = statement.scene.colours, calibration.radius == 0
    x = statement.first_estimate
    data_step = DataStep(evidence.observation, statement.loss, x)
    noise = 0.0 if exact else min(calibration.sigmas)
    last = s.strength * max(K["lo"], K["back"] * noise)
    rounds = K["rounds"]
    for done, sigma in enumerate(np.geomspace(max(K["hi"], 1.5 * last), last, rounds).tolist()):
        report_step(done, rounds)
        # The filter stands for the prox of the first estimate's prior, at the weight that suits sigma.
        tau = 1.0 if exact else K["kappa"] * sigma**2 / calibration.first_weights[0] / s.strength / 20
        guides = colours.split(x)
        values = colours.split(data_step(x, tau))
        if done % K["every"] == 0:
            groups = _matched(colours, guides if K["pilot"] == 1 else values, K["gi"])
        x = colours.join([
            g.filter(v, guide if K["pilot"] == 1 else v, sigma * (K["chroma"] if len(v) == 2 else 1))
            for g, v, guide in zip(groups, values, guides, strict=True)
        ])
    return (data_step(x, tau) if exact or K["over"] == 2 else x), rounds


def _matched(colours: Colours, guides: Sequence[Array], wanted: Grouping) -> list[Groups]:
    """Chrominance follows the matches of luminance, which has the detail."""
    if colours.basis is not None:
        return [Groups(guides[0], wanted)] * 2
    return [Groups(guide, wanted) for guide in guides]
