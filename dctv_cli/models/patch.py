"""The patch filter: by itself to denoise, and in turn with the data for the rest.

Its schedules were chosen on crops of a few pictures from Set12 and Kodak.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from dctv_cli.errors import SolverError
from dctv_cli.imports import deferred
from dctv_cli.restoring.model import Model

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import rules
    from dctv_cli.estimates.edges import orientation
    from dctv_cli.estimates.smoothing import local_mean
    from dctv_cli.kernels import Array
    from dctv_cli.kernels.arrays import norm
    from dctv_cli.progress import report_step
    from dctv_cli.restoring.statement import Terms
    from dctv_cli.solvers.choice import Effort
    from dctv_cli.solvers.loop import Solution
    from dctv_cli.solvers.proximal import DataStep
    from dctv_cli.terms.patch_filter import Annealing, Grouping, Groups


_RUNAWAY = 1e4  # times the data: no filter gives that but by rounding
_GUIDED_PASSES = 3  # twice as many gain 0.05 dB
_STRIDE, _LAST_STRIDE = 6, 5  # in those passes; 4 gains 0.02 dB in twice the time
_NOISE_PUT_BACK = 0.75  # at the start, falling evenly to none
_LAST_SIGMA = 0.7  # of the noise: the filter stops no lower
_SLOPE, _SLOPE_PER_SIGMA = 18, 0.9  # at which the filter stands for the prox of TV, in grey levels
_PER_SKEW, _PER_BLOTCH = 0.35, 1.3  # fitted to the same frames as those in `rules`
_HEDGE = 0.55  # towards the smooth fill, where a texture has no direction and so no true matches
_LUMA_IN_GUIDE, _CHROMA_IN_MATCHES = 0.2, 3  # where chrominance learns its edges from luminance


class Patch(Model):
    name = "patch"
    has_energy = takes_graphs = False
    arrays = 14
    context = 48

    def solve(self, terms: Terms, effort: Effort) -> Solution:
        plain = terms.is_direct and not terms.fidelity.law.has_outliers
        values, rounds = _denoised(terms) if plain else _alternated(terms)
        if not norm(values) < _RUNAWAY * (norm(terms.evidence.start) + math.sqrt(values.size)):
            raise SolverError("the patch filter overflowed; check --sigma and --strength")
        values = values if terms.floor is None else np.maximum(values, terms.floor)
        return Solution(values, solver=None, iterations=rounds, gap=None)


def _denoised(terms: Terms) -> tuple[Array, int]:
    """Each pass puts back a little of what the last removed, and filters that with a better guide.

    This follows LIChI (Herbreteau and Kervrann, 2024), with the noise that is left measured in a
    box around each pixel.
    """
    colours, passes = terms.regulariser.colours, _GUIDED_PASSES
    noisy = colours.split(terms.evidence.start)
    sigmas = [terms.fidelity.strength * sigma for sigma in _sigmas(terms)]
    groups = _matched(terms, noisy, Grouping(side=9, members=16, stride=4))
    guides = [g.filter(f, None, sigma) for g, f, sigma in zip(groups, noisy, sigmas, strict=True)]
    blends = list(noisy)
    lefts: list[Array | float] = [1.0] * len(noisy)  # the share of the noise in each blend
    for done in range(1, passes + 1):
        report_step(done, passes + 1)
        if done % 2:
            stride = _LAST_STRIDE if done == passes else _STRIDE
            groups = _matched(terms, guides if done == 1 else blends, Grouping(7, 48, stride))
        kept = _NOISE_PUT_BACK * (1 - done / passes)
        for i, (f, sigma) in enumerate(zip(noisy, sigmas, strict=True)):
            guides[i] = groups[i].filter(blends[i], guides[i], sigma * lefts[i])
            if kept:
                blends[i] = guides[i] + np.minimum(kept / lefts[i], 1) * (blends[i] - guides[i])
                removed = local_mean(np.square(f - blends[i]).mean(axis=0), f.ndim - 1, 8)
                lefts[i] = np.maximum(1 - np.sqrt(removed) / sigma, kept / 2)
    return colours.join(guides), passes + 1


def _sigmas(terms: Terms) -> Iterator[Array | float]:
    """For each group of channels, at each pixel where it varies."""
    colours, measurement = terms.regulariser.colours, terms.measurement
    # Levels are factors on a weight, which falls as the noise rises if the loss is already weighed.
    power = terms.fidelity.law.level_power if terms.excerpt.sigma_map is None else -1
    for group, level in zip(colours.groups, terms.levels, strict=True):
        noises, chroma = measurement.best_noise[group], colours.is_chroma(group)
        per_skew = _PER_SKEW * (not noises[0].counted)  # those are measured in full
        sigma = rules.for_real_noise(
            measurement.severity(group), noises, chroma, per_skew, _PER_BLOTCH
        )
        yield max(sigma, 1e-3) * (1 if level is None else level**power)


def _alternated(terms: Terms) -> tuple[Array, int]:
    """Half-quadratic splitting from a variational result, while the filter's sigma falls."""
    colours, exact = terms.regulariser.colours, terms.weights.exact
    schedule = (exact and terms.camera.annealing()) or Annealing(Grouping(7, 32), 20, 5)
    coupled = schedule.coupled and colours.basis is not None
    x = terms.first_estimate
    data_step = DataStep(terms.evidence.observation, terms.loss, x)
    noise = 0.0 if exact else min(terms.measurement.sigmas)
    last = max(schedule.last_sigma, _LAST_SIGMA * noise)
    sigmas = np.geomspace(max(schedule.first_sigma, 2 * last), last, schedule.rounds)
    pull = (_SLOPE + _SLOPE_PER_SIGMA * noise) * terms.weights.first[0]

    def fitted(x: Array, sigma: float) -> Array:
        tau = 1.0 if exact else float(sigma**2 / pull)
        x = x + terms.camera.shared_out(data_step(x, tau) - x)
        return x if terms.floor is None else np.maximum(x, terms.floor)

    for done, sigma in enumerate(sigmas.tolist()):
        report_step(done, schedule.rounds)
        guides = parts = colours.split(fitted(x, sigma))
        if done % 3 == 0:
            groups = _matched(terms, parts, schedule.grouping, _CHROMA_IN_MATCHES * coupled)
        if coupled:
            guides = [parts[0], np.concatenate([_LUMA_IN_GUIDE * parts[0], parts[1]])]
        each, strong = zip(groups, parts, guides, strict=True), terms.fidelity.strength * sigma
        x = colours.join([g.filter(part, guide, strong) for g, part, guide in each])
    x = fitted(x, last) if exact else x
    is_inpainting = exact and terms.camera.is_bare and terms.camera.channels is None
    if is_inpainting and x.ndim == 3 and min(x.shape[1:]) > 1:
        x = x + _HEDGE * (1 - orientation(x, 3)[1]) ** 2 * (terms.first_estimate - x)
    return x, schedule.rounds


def _matched(
    terms: Terms, parts: Sequence[Array], wanted: Grouping, chroma: float = 0
) -> list[Groups]:
    """Luminance and chrominance share their matches, in which the latter counts `chroma` times."""
    if terms.regulariser.colours.basis is None:
        return [Groups(part, wanted, terms.origin) for part in parts]
    guide = np.concatenate([parts[0], chroma * parts[1]]) if chroma else parts[0]
    return [Groups(guide, wanted, terms.origin)] * 2
