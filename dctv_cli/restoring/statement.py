"""State the problem of a frame, and build its terms for any excerpt of that frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.graphs.nonlocal_graph import nonlocal_graph
from dctv_cli.kernels import Array
from dctv_cli.restoring.camera import Camera
from dctv_cli.restoring.evidence import Evidence, observe
from dctv_cli.restoring.holes import bridged
from dctv_cli.restoring.measurement import Measurement
from dctv_cli.restoring.method import Fidelity, Regulariser
from dctv_cli.restoring.scene import Excerpt
from dctv_cli.restoring.units import Units
from dctv_cli.solvers.choice import sketch
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.losses import Ball, Exact, Loss

_DENOISING_SKETCH, _OTHER_SKETCH = 10, 70  # iterations of a first estimate
_FAR_BELOW = 1e6  # grey levels
_SKETCH_PER_SIGMA = 8  # under a blur it takes up the noise at first, and needs time to shed it
_BANDWIDTH, _BANDWIDTH_PER_SIGMA = 4, 0.8  # of a patch graph; fitted to noisy grey photographs


@dataclass(frozen=True)
class Weights:
    """In our units, for each group of channels."""

    final: tuple[float, ...] = ()
    first: tuple[float, ...] = ()  # for the plain model of a first estimate
    radius: float | None = None  # of a constraint
    smooth: bool = False  # they are for the regulariser's smooth model

    @classmethod
    def bounded(cls, regulariser: Regulariser, radius: float) -> "Weights":
        weights = tuple(10 * share for share in regulariser.shares())  # only their ratio matters
        return cls(weights, weights, radius)

    @property
    def exact(self) -> bool:
        return self.radius == 0


@dataclass(frozen=True, eq=False)
class Statement:
    """It holds no pixels, and is the same for every tile."""

    camera: Camera
    regulariser: Regulariser
    fidelity: Fidelity
    measurement: Measurement
    weights: Weights

    @property
    def units(self) -> Units:
        return self.measurement.ranges.units

    @property
    def lowest(self) -> Array | None:
        """The floor of each channel, in the user's units."""
        asked, background = self.fidelity.floor, self.measurement.background
        never_negative = self.measurement.ranges.span[0] >= 0
        if asked is None or (asked == "auto" and not (background or never_negative)):
            return None
        levels = np.full(sum(self.regulariser.colours.sizes), 0.0 if asked == "auto" else asked)
        if asked == "auto" and background:
            levels = np.divide(background, self.units.scale) + self.units.offset
            levels = np.maximum(levels, 0) if never_negative else levels
        return levels.reshape(-1, *[1] * len(self.regulariser.grid.shape))

    @property
    def floor(self) -> Array | None:
        """The same in ours. One far below all the data is never reached, and would cost digits."""
        lowest = self.lowest
        return None if lowest is None else np.maximum(self.units.inward(lowest), -_FAR_BELOW)

    def on(self, excerpt: Excerpt, origin: Sequence[int] = ()) -> "Terms":
        return Terms(**vars(self), excerpt=excerpt, origin=origin)


@dataclass(frozen=True, eq=False)
class Terms(Statement):
    """Each is worked out when first needed, so no model pays for another's first estimate."""

    excerpt: Excerpt
    origin: Sequence[int]  # of a window in the result

    def problem(self) -> Problem:
        model, colours, start = (
            self.regulariser.model,
            self.regulariser.colours,
            self.evidence.start,
        )
        pairs = zip(model.node_weights(self), self.levels, strict=True)
        emphases = [_product(*pair) for pair in pairs]
        prior = model.prior(self.domain, start, colours, self.weights.final, emphases)
        warm = vars(self).get("first_estimate", start)
        return Problem(prior, self.evidence.observation, self.loss, warm, floor=self.floor)

    @property
    def is_direct(self) -> bool:
        return self.camera.direct and self.excerpt.gain is None

    @cached_property
    def evidence(self) -> Evidence:
        evidence = observe(self.excerpt, self.camera, self.measurement, self.fidelity.law.additive)
        if evidence.known is None or self.regulariser.graph or not self.regulariser.sketched:
            return evidence
        blur, holes = evidence.observation.blur, ~evidence.known.max(axis=(0, 1))
        if not holes.any():
            return evidence
        holes = self.camera.enlarged(holes[None], smooth=False)[0]
        start = bridged(blur.crop(evidence.start), holes, self.regulariser.plain)
        return replace(evidence, start=blur.extend(start))

    @cached_property
    def loss(self) -> Loss:
        data, law, radius = self.evidence.data, self.fidelity.law, self.weights.radius
        if radius is None:
            return law.loss(data)
        return Ball(data, law.exponent, radius) if radius and law.exponent else Exact(data)

    @cached_property
    def grid(self) -> Grid:
        whole = self.regulariser.grid
        return Grid(self.evidence.start.shape[1:], whole.diagonals, whole.spacing)

    @property
    def plain_domain(self) -> Grid | Graph:
        return self.regulariser.graph or Grid(self.grid.shape, spacing=self.grid.spacing)

    @cached_property
    def domain(self) -> Grid | Graph:
        regulariser = self.regulariser
        if regulariser.patches is None:
            return regulariser.graph or regulariser.model.weighted_grid(self)
        bandwidth = _BANDWIDTH + _BANDWIDTH_PER_SIGMA * min(self.measurement.sigmas, default=0)
        return nonlocal_graph(
            self.guide, *regulariser.patches, bandwidth if regulariser.sketched else None
        )

    @cached_property
    def guide(self) -> Array:
        if self.excerpt.guide is None:
            return self.first_estimate
        return self.extended(self.measurement.ranges.guide_units.inward(self.excerpt.guide))

    @cached_property
    def first_estimate(self) -> Array:
        """A fixed, small number of iterations with the plain model."""
        regulariser, start = self.regulariser, self.evidence.start
        if not regulariser.sketched:
            return start
        colours, weights = regulariser.colours, self.weights.first
        prior = regulariser.plain.prior(self.plain_domain, start, colours, weights, self.levels)
        problem = Problem(prior, self.evidence.observation, self.loss, start)
        if not problem.observation.blur.identity:
            for_noise = round(_SKETCH_PER_SIGMA * min(self.measurement.sigmas, default=0))
            fewest = (
                self.fidelity.law.blurred_sketch if regulariser.model.has_energy else _OTHER_SKETCH
            )
            return sketch(problem, max(fewest, min(for_noise, _OTHER_SKETCH)))
        return sketch(problem, _DENOISING_SKETCH if problem.is_denoising else _OTHER_SKETCH)

    @cached_property
    def levels(self) -> Sequence[Array | None]:
        """For each group, a factor that keeps an automatic weight in step with the local noise."""
        if self.excerpt.noise_level is None or self.fidelity.stated:
            return self._by_brightness()
        level = self.extended(self.excerpt.noise_level.astype(self.units.dtype))[0]
        return [_product(level, each) for each in self._by_brightness()]

    def _by_brightness(self) -> Sequence[Array | None]:
        colours, start, measurement = (
            self.regulariser.colours,
            self.evidence.start,
            self.measurement,
        )
        automatic = not self.fidelity.stated and self.weights.radius is None
        if not (automatic and measurement.noise) or self.regulariser.graph:
            return [None] * len(colours.sizes)
        if self.excerpt.sigma_map is not None:
            # The loss is already weighed by 1 / sigma², which overdoes it by a factor of sigma.
            sigma = self.excerpt.sigma_map.mean(axis=0, keepdims=True, dtype=start.dtype)
            typical = measurement.sigmas[0] / self.units.scale
            level = typical / self.camera.enlarged(sigma, smooth=False)
            return [self.extended(level)[0]] * len(colours.sizes)
        if colours.basis is None:
            return [self._level(group.start, start[group.start]) for group in colours.groups]
        return [self._level(0, start.sum(axis=0) / math.sqrt(3))] * 2

    def extended(self, values: Array) -> Array:
        return self.evidence.observation.blur.extend(values)

    def _level(self, channel: int, brightness: Array) -> Array | None:
        noise, power = self.measurement.best_noise[channel], self.fidelity.law.level_power
        if not (noise.slope and power):
            return None
        return (
            noise.level(local_mean(brightness, brightness.ndim, noise.radius(brightness.ndim)))
            ** power
        )


def _product(a: Array | None, b: Array | None) -> Array | None:
    return b if a is None else a if b is None else a * b
