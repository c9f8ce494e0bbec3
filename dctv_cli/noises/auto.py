"""Gaussian or photon noise, as the data show; and the deconvolution that suits photons.

The loss stays the sum of squares, with a weight that follows the local noise. That keeps the light,
of which the minimiser under the Kullback-Leibler divergence must lose a share.
"""

from __future__ import annotations

import math
from dataclasses import replace

from dctv_cli.imports import deferred
from dctv_cli.noises.gaussian import Gaussian
from dctv_cli.restoring.law import NoiseLaw

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import background, rules
    from dctv_cli.estimates.noise import Noise
    from dctv_cli.kernels import Array
    from dctv_cli.restoring.measurement import Measurement
    from dctv_cli.restoring.statement import Statement, Terms
    from dctv_cli.solvers import richardson_lucy
    from dctv_cli.solvers.loop import Solution
    from dctv_cli.terms.prior import Prior

# The background is taken for at most so many of its standard deviations above no light at all.
# A brighter one would only shorten the steps.
_PEDESTAL = 5
_ITERATIONS = {1: 200, 2: 120, 3: 50}  # by the number of axes
# Fitted to synthetic cells, filaments and stars, in standard deviations of the root: the weights of
# the plain and the smooth model at one photon, how they fall with more, and the threshold.
_PLAIN, _SMOOTH, _POWER, _THRESHOLD = 0.06, 0.13, -0.35, 0.1
_FEWEST, _PASSED = 25, 0.033  # photons that count; and what a PSF lets through that doubles them


class Auto(Gaussian):
    name = "auto"
    deconvolves = True

    def settled(self, stated: bool) -> NoiseLaw:
        return Gaussian() if stated else self

    def kind(self, measurement: Measurement) -> str:
        return "poisson" if measurement.is_counted else Gaussian.name

    def takes_over(self, statement: Statement) -> bool:
        camera, measurement = statement.camera, statement.measurement
        regulariser, psfs = statement.regulariser, camera.psfs
        free = statement.fidelity.may_finish and regulariser.smooth and statement.floor is not None
        plain = camera.boundary == "unknown" and not camera.channels and max(camera.factors) == 1
        if not (free and plain and camera.blurs and len(psfs) == 1 and psfs[0].min() >= 0):
            return False
        if regulariser.colours.basis is not None and not measurement.ranges.has_peaks:
            return self.counts  # a photograph's values are seldom in proportion to the light
        is_sparse = bool(measurement.background) or measurement.is_starry
        return self.counts or is_sparse or measurement.is_counted or camera.is_deep

    def solve(self, terms: Terms) -> Solution:
        terms = replace(terms, camera=replace(terms.camera, boundary="shared"))
        evidence, floor, noises = terms.evidence, terms.floor, terms.measurement.best_noise
        assert floor is not None
        if terms.regulariser.colours.basis is not None:
            noises = [noises[0].stretched(3**-0.5)] * 3
        each = np.array([*map(_as_photons, noises, floor.ravel().tolist())], floor.dtype)
        pedestal, gain = each.T.reshape(2, *floor.shape)
        threshold = np.zeros_like(floor)
        if terms.measurement.background:
            empty = background.is_empty(evidence.start - floor, np.sqrt(pedestal * gain))
            threshold = empty * (_THRESHOLD * np.sqrt(gain))
        glow = None
        if terms.measurement.is_starry and terms.fidelity.floor == "auto":
            glow = np.maximum(background.glow(evidence.start, terms.camera.psfs[0]) - floor, 0)
        solution = richardson_lucy.solve(
            _priors(terms, gain, (terms.measurement.ranges.usual[1] - floor.min()) / gain.mean()),
            evidence.observation,
            evidence.data,
            evidence.start,
            richardson_lucy.Light(floor, pedestal, threshold, glow),
            _ITERATIONS[floor.ndim - 1],
        )
        return replace(solution, values=evidence.observation.blur.crop(solution.values))


def _priors(terms: Terms, gain: Array, photons: float) -> list[Prior]:
    """Together they do better than either, on edges and on filaments."""
    regulariser, colours, priors = terms.regulariser, terms.regulariser.colours, []
    strength = terms.fidelity.strength * max(photons, _FEWEST) ** _POWER
    strength *= 1 + rules.passed(terms.camera.psfs, [1.0]) / _PASSED
    for model, share in ((regulariser.plain, _PLAIN), (regulariser.smoothed().model, _SMOOTH)):
        weight = share * strength * regulariser.rate(model)
        weights = [weight * math.sqrt(gain[group].mean()) for group in colours.groups]
        like, even = terms.evidence.start, [None] * len(weights)
        priors.append(model.prior(terms.plain_domain, like, colours, weights, even))
    return priors


def _as_photons(noise: Noise, floor: float) -> tuple[float, float]:
    """The light that is taken to lie under the floor, and what one photon adds."""
    sigma = max(noise.at(floor), 1e-3)
    gain = max(noise.gain, sigma / _PEDESTAL)
    return sigma**2 / gain, gain
