"""Blend a denoiser's estimate with the data and their blurs, by the shares that minimise SURE.

SURE is quadratic in the shares (Blu and Luisier, 2007). A sum of Gaussian blurs whose shares are
fitted in this way is a Wiener filter from the picture's own spectrum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.risk import NUDGE, Estimates, Sample, sure
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import combine, dot
from dctv_cli.operators import gaussian

_WIDTHS = tuple(0.7 * 2 ** (n / 2) for n in range(7))  # of the Gaussians, in pixels
_FURTHEST = 3  # sigmas; a blur that is further from the denoiser has met an edge or a star
_GIVEN_UP = 3  # times as far, it has no say at all


class Blend(NamedTuple):
    """The shares of the data and of each of their blurs. A denoiser's estimate has the rest."""

    data: float = 0.0
    blurs: tuple[float, ...] = ()

    @property
    def denoiser(self) -> float:
        return 1 - self.data - sum(self.blurs)

    @property
    def reach(self) -> int:
        """The radius of its widest blur."""
        return max((gaussian.radius(width) for _, width in self._blurs()), default=0)

    def strengthened(self, strength: float) -> "Blend":
        """The blend at a `--strength`. Far from 1, only the denoiser can follow it."""
        kept = min(strength, 1 / strength) ** 2
        return Blend(kept * self.data, tuple(kept * share for share in self.blurs))

    def applied(
        self, estimate: Array, data: Array, sigma: Array | float, gains: Sequence[float]
    ) -> Array:
        """The blend of (channels, *space). `gains` are the finest spacing over each axis's."""
        if self == Blend():
            return estimate
        change = combine((-sum(self.blurs), estimate))
        for share, width in self._blurs():
            gaussian.add_blurred(change, share, data, width, gains)
        limit = np.float32(_FURTHEST * sum(self.blurs)) * sigma
        limit = np.clip(_GIVEN_UP * limit - np.abs(change), 0, limit)
        np.clip(change, -limit, limit, out=change)
        return combine((1 - self.data, estimate), (self.data, data), (1, change))

    def _blurs(self) -> list[tuple[float, float]]:
        return [(share, width) for share, width in zip(self.blurs, _WIDTHS, strict=False) if share]


def best_blend(sample: Sample, estimates: Estimates, gains: Sequence[float]) -> Blend:
    """The blend of least SURE, found without the limit of `_FURTHEST`."""
    (data, draw, importance), (estimate, nudged) = sample, estimates
    widths = _WIDTHS[:4] if len(gains) == 3 else _WIDTHS  # a volume has more pixels nearby
    blurs, blurred_draws = (
        [gaussian.blurred(each, width, gains) for width in widths] for each in (data, draw)
    )
    errors = np.array([(importance * (x - data)).ravel() for x in (estimate, data, *blurs)], float)
    probe, responses = importance**2 * draw, ((nudged - estimate) / NUDGE, draw, *blurred_draws)
    # The candidates are each of those, and 2 G - G² for each blur G, which has a sharper cutoff.
    alone = np.eye(len(errors))
    candidates = np.concatenate([alone, 2 * alone[2:-1] - alone[3:]])
    gram = candidates @ (errors @ errors.T) @ candidates.T
    # No share is negative, so that a flaw in the noise model cannot be magnified.
    shares = _on_simplex(gram, candidates @ [dot(probe, each) for each in responses])
    _, of_data, *of_blurs = (shares @ candidates).tolist()
    return Blend(of_data, tuple(of_blurs))


def sure_of(
    blend: Blend, sample: Sample, estimates: Estimates, sigma: Array | float, gains: Sequence[float]
) -> float:
    """SURE of a blend as it is applied."""
    inputs = sample.data, sample.data + NUDGE * sample.draw
    each = zip(estimates, inputs, strict=True)
    return sure(sample, Estimates(*(blend.applied(x, f, sigma, gains) for x, f in each)))


def _on_simplex(gram: Array, slopes: Array) -> Array:
    """The shares that minimise s · (gram @ s + 2 slopes), by pairwise Frank-Wolfe steps."""
    shares = np.eye(len(slopes))[0]
    for _ in range(200):
        gradient = gram @ shares + slopes
        to, away = gradient.argmin(), np.where(shares > 0, gradient, -np.inf).argmax()
        curvature = gram[to, to] - 2 * gram[to, away] + gram[away, away]
        step = min((gradient[away] - gradient[to]) / (abs(curvature) + 1e-30), shares[away])
        if not step > 1e-4 and step != shares[away]:
            break
        shares[[to, away]] += step, -step
    return shares
