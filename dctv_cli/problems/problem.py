"""The problem of a frame, and the terms of that problem on any crop of the frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dctv_cli.estimates import edges
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.graphs.nonlocal_graph import nonlocal_graph
from dctv_cli.kernels import Array
from dctv_cli.noises.noise_model import NoiseModel
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import Crop
from dctv_cli.observing.units import SPAN, Units
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.problems.data_term import DataTerm, data_term
from dctv_cli.problems.holes import bridged
from dctv_cli.problems.regulariser import Regulariser, Weights
from dctv_cli.solvers.choice import pilot_estimate
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.losses import Ball, Exact, Loss

_DENOISING_PILOT, LONG_PILOT = 10, 70  # iterations of a pilot estimate
_PILOT_PER_SIGMA = 8  # iterations; under a blur it fits the noise at first, and must shed it
_FAR_BELOW = 1e6  # grey levels
_BANDWIDTH, _BANDWIDTH_PER_SIGMA = 4, 0.8  # of a patch graph; fitted to noisy grey photographs


@dataclass(frozen=True, eq=False)
class FrameProblem:
    """The problem of one frame. It holds no pixels, and is the same for every tile."""

    forward: ForwardModel
    noise_model: NoiseModel
    regulariser: Regulariser
    measurements: Measurements
    weights: Weights
    lowest: Array | None  # the floor of each channel, in the user's units
    stated: bool  # the user gave the weight or radius, so no weight may follow the local noise

    @property
    def units(self) -> Units:
        return self.measurements.units

    @property
    def colour_space(self) -> ColourSpace:
        return self.regulariser.colour_space

    @property
    def floor(self) -> Array | None:
        """The floor in grey levels. One far below all the data is raised, to save digits."""
        if self.lowest is None:
            return None
        return np.maximum(self.units.inward(self.lowest), -_FAR_BELOW)

    def floored(self, values: Array) -> Array:
        return values if self.floor is None else np.maximum(values, self.floor)

    def on(self, crop: Crop, origin: Sequence[int] = ()) -> "CropProblem":
        given = crop.prior_image
        centre = None if given is None else self.units.inward(given)
        return CropProblem(**vars(self), crop=crop, origin=origin, prior_image=centre)


@dataclass(frozen=True, eq=False)
class CropProblem(FrameProblem):
    """The same problem on a crop. Each of its terms is built when it is first needed."""

    crop: Crop
    origin: Sequence[int]  # of the crop, in the unknown
    prior_image: Array | None  # in grey levels; the prior is charged on x less this

    def around(self, estimate: Array) -> "CropProblem":
        """The same problem, with the estimate as its prior image."""
        moved = replace(self, prior_image=estimate)
        vars(moved).update(data_term=self.data_term, levels=self.levels)  # they do not change
        return moved

    def on_sensor(self) -> "CropProblem":
        """The problem of denoising the samples where they lie, without enlarging them."""
        factors = self.forward.factors
        if max(factors) == 1:
            return self
        origin = [at // factor for at, factor in zip(self.origin, factors, strict=False)]
        return replace(
            self, forward=replace(self.forward, factors=(1,) * len(factors)), origin=origin
        )

    def variational(self) -> Problem:
        """The problem as the solvers take it. `solved` gives the picture from its solution."""
        start, pairs = self.data_term.start, zip(self.node_weights, self.levels, strict=True)
        prior = self.regulariser.model.prior(
            self.domain, start, self.colour_space, self.weights.final, [_product(*p) for p in pairs]
        )
        warm = vars(self).get("pilot", start)  # the pilot estimate, if the prior needed one
        return self._centred(
            Problem(prior, self.data_term.operator, self.loss, warm, floor=self.floor)
        )

    def solved(self, unknown: Array) -> Array:
        return unknown if self._centre is None else unknown + self._centre

    def _centred(self, problem: Problem) -> Problem:
        return problem if self._centre is None else problem.around(self._centre)

    @cached_property
    def _centre(self) -> Array | None:
        if self.prior_image is None:
            return None
        start = self.data_term.start
        return np.broadcast_to(self._extended(self.prior_image[: len(start)]), start.shape).astype(
            start.dtype, "C"
        )

    @cached_property
    def data_term(self) -> DataTerm:
        term = data_term(self.crop, self.forward, self.measurements, self.noise_model.additive)
        if term.known is None or self.regulariser.graph or not self.regulariser.pilot_iterations:
            return term
        blur, holes = term.operator.blur, ~term.known.max(axis=(0, 1))
        if not holes.any():
            return term
        holes = self.forward.enlarged(holes[None], smooth=False)[0]
        start = bridged(blur.crop(term.start), holes, self.regulariser.pilot)
        return replace(term, start=blur.extend(start))

    @cached_property
    def loss(self) -> Loss:
        data, exponent, radius = self.data_term.data, self.noise_model.exponent, self.weights.radius
        if radius is None:
            return self.noise_model.loss(data)
        return Ball(data, exponent, radius) if radius and exponent else Exact(data)

    @cached_property
    def grid(self) -> Grid:
        whole = self.regulariser.grid
        return Grid(self.data_term.start.shape[1:], whole.diagonals, whole.spacing)

    @property
    def plain_domain(self) -> Grid | Graph:
        """The user's graph, or the grid without diagonals and weights."""
        return self.regulariser.graph or Grid(self.grid.shape, spacing=self.grid.spacing)

    @cached_property
    def domain(self) -> Grid | Graph:
        """The graph that the prior lives on."""
        regulariser = self.regulariser
        if regulariser.patches:
            by_noise = _BANDWIDTH + _BANDWIDTH_PER_SIGMA * self.measurements.sigma
            bandwidth = by_noise if regulariser.pilot_iterations else None
            return nonlocal_graph(self.guide, *regulariser.patches, bandwidth)
        if regulariser.graph or not regulariser.model.weighs_edges or self.crop.guide is None:
            return regulariser.graph or self.grid
        return self.grid.weighted(edges.edge_weights(self.grid, self.guide, regulariser.falloff))

    @cached_property
    def node_weights(self) -> Sequence[Array | None]:
        """Couprie's g for each group of channels, if the model has node weights."""
        crop, groups = self.crop, len(self.colour_space.sizes)
        if not self.regulariser.model.weighs_nodes:
            return [None] * groups
        if crop.node_weights is not None:
            return [self._extended(crop.node_weights.astype(self.units.dtype))[0]] * groups
        rough, falloff, guide = crop.guide is None, self.regulariser.falloff, self.guide
        if rough and self._centre is not None:  # the edges that matter are those of the difference
            guide = guide - self._centre
        if rough and self.colour_space.basis is None:  # unrelated channels have edges of their own
            guides = self.colour_space.split(guide)
            return [edges.node_weights(self.domain, each, falloff, rough) for each in guides]
        return [edges.node_weights(self.domain, guide, falloff, rough)] * groups

    @cached_property
    def guide(self) -> Array:
        """The picture that node weights and patch graphs are computed from."""
        if self.crop.guide is None:
            return self.pilot
        return self._extended(self.measurements.ranges.guide_units.inward(self.crop.guide))

    @cached_property
    def pilot(self) -> Array:
        """The pilot estimate: a fixed, small number of iterations with the pilot model."""
        regulariser, start = self.regulariser, self.data_term.start
        if not regulariser.pilot_iterations:
            return start
        prior = regulariser.pilot.prior(
            self.plain_domain, start, self.colour_space, self.weights.pilot, self.levels
        )
        problem = self._centred(Problem(prior, self.data_term.operator, self.loss, start))
        count = _DENOISING_PILOT if problem.is_denoising else LONG_PILOT
        if not problem.operator.blur.identity:
            for_noise = min(round(_PILOT_PER_SIGMA * self.measurements.sigma), LONG_PILOT)
            count = max(regulariser.pilot_iterations, for_noise)
        return self.solved(pilot_estimate(problem, count))

    @cached_property
    def levels(self) -> Sequence[Array | None]:
        """Each group's factor that keeps an automatic weight in step with the local noise."""
        if self.crop.noise_level is None or self.stated:
            return self._by_brightness()
        level = self._extended(self.crop.noise_level.astype(self.units.dtype))[0]
        return [_product(level, each) for each in self._by_brightness()]

    @cached_property
    def sigmas(self) -> Sequence[Array | float]:
        """The noise in each group of channels, at each pixel if it varies."""
        noise, groups = self.measurements.best_noise, self.colour_space.groups
        each = zip(groups, self.levels, strict=True)
        return [noise[group.start].sigma * (1 if level is None else level) for group, level in each]

    @cached_property
    def away_from_peaks(self) -> Array | float:
        """1 at most pixels, and 0 around the few that are far brighter."""
        ranges, start = self.measurements.ranges, self.data_term.start
        if not ranges.has_peaks or self.regulariser.graph:
            return 1.0
        peaks = (start.max(axis=0) > ranges.usual[1] + SPAN).astype(start.dtype)
        return (local_mean(peaks, peaks.ndim, 2) == 0).astype(start.dtype)

    @property
    def sigma_factors(self) -> list[Array | float]:
        """`levels` as factors on each group's sigma. Under a sigma map they are its inverse."""
        power = self.noise_model.level_power if self.crop.sigma_map is None else -1
        return [1 if level is None else level**power for level in self.levels]

    def _by_brightness(self) -> Sequence[Array | None]:
        colours, start = self.colour_space, self.data_term.start
        automatic = not self.stated and self.weights.radius is None
        if not (automatic and self.measurements.noise) or self.regulariser.graph:
            return [None] * len(colours.sizes)
        if self.crop.sigma_map is not None:
            # The loss is already weighed by 1 / sigma², which overdoes it by a factor of sigma.
            sigma = self.crop.sigma_map.mean(axis=0, keepdims=True, dtype=start.dtype)
            typical = self.measurements.sigmas[0] / self.units.scale
            level = typical / self.forward.enlarged(sigma, smooth=False)
            return [self._extended(level)[0]] * len(colours.sizes)
        if colours.basis is None:
            return [self._level(group.start, start[group.start]) for group in colours.groups]
        return [self._level(0, start.sum(axis=0) / math.sqrt(3))] * 2

    def _level(self, channel: int, brightness: Array) -> Array | None:
        noise, power = self.measurements.best_noise[channel], self.noise_model.level_power
        if not (noise.slope and power):
            return None
        axes = brightness.ndim
        return noise.level(local_mean(brightness, axes, noise.radius(axes))) ** power

    def _extended(self, values: Array) -> Array:
        return self.data_term.operator.blur.extend(values)


def _product(a: Array | None, b: Array | None) -> Array | None:
    return b if a is None else a if b is None else a * b
