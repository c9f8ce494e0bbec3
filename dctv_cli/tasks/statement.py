"""State the problem for an excerpt: the loss, the domain, and the prior with its local weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dctv_cli.estimates import edges
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.graphs.nonlocal_graph import nonlocal_graph
from dctv_cli.kernels import Array
from dctv_cli.options.declaration import RESTORING
from dctv_cli.solvers.choice import sketch
from dctv_cli.solvers.problem import Problem
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.evidence import Evidence, observe
from dctv_cli.tasks.priors import Model, make_prior
from dctv_cli.tasks.scene import Excerpt, Scene
from dctv_cli.terms.losses import Absolute, Ball, Exact, KullbackLeibler, Loss, Squared

_PENALTIES: dict[str, Callable[[Array], Loss]] = {
    "gaussian": Squared,
    "impulse": Absolute,
    "poisson": KullbackLeibler,
}
EXPONENTS = {"impulse": 1.0, "gaussian": 2.0, "uniform": np.inf}


@dataclass(frozen=True, eq=False)
class Statement:
    """Each part is worked out when first needed, so no model pays for another's first estimate."""

    scene: Scene
    excerpt: Excerpt
    calibration: Calibration

    def problem(self) -> Problem:
        model, start = Model.of(self.scene.settings), self.evidence.start
        emphases = [_product(*pair) for pair in zip(self.node_weights, self.levels, strict=True)]
        prior = make_prior(
            model, self.domain, start, self.scene.colours, self.calibration.weights, emphases
        )
        warm = vars(self).get("first_estimate", start)
        return Problem(prior, self.evidence.observation, self.loss, warm)

    @cached_property
    def evidence(self) -> Evidence:
        return observe(self.scene, self.excerpt, self.calibration)

    @cached_property
    def loss(self) -> Loss:
        data, noise, radius = self.evidence.data, self.scene.settings.noise, self.calibration.radius
        if radius is not None:
            return Ball(data, EXPONENTS[noise], radius) if radius else Exact(data)
        return _PENALTIES[noise](data)

    @cached_property
    def grid(self) -> Grid:
        diagonals = self.scene.settings.graph_name == "grid8"
        return Grid(self.evidence.start.shape[1:], diagonals, self.scene.spacing)

    @cached_property
    def domain(self) -> Grid | Graph:
        s = self.scene.settings
        if s.graph_name == "nonlocal":
            return nonlocal_graph(
                self.guide, s.patch_neighbors, s.patch_size, s.window, self._bandwidth()
            )
        if self.scene.graph is None and s.model == "wtv" and s.guide is not None:
            return self.grid.weighted(edges.edge_weights(self.grid, self.guide, s.chi, s.epsilon))
        return self.scene.graph or self.grid

    @cached_property
    def guide(self) -> Array:
        if self.excerpt.guide is None:
            return self.first_estimate
        return self._extended(
            self.calibration.survey.guide_units.inward(self.excerpt.guide, self.scene.dtype)
        )

    @cached_property
    def first_estimate(self) -> Array:
        """A fixed, small number of iterations with a plain prior."""
        evidence, scene = self.evidence, self.scene
        if scene.settings.command not in RESTORING:
            return evidence.start
        model, domain = plain_model(scene), scene.graph or replace(self.grid, diagonals=False)
        prior = make_prior(
            model,
            domain,
            evidence.start,
            scene.colours,
            self.calibration.first_weights,
            self.levels,
        )
        problem = Problem(prior, evidence.observation, self.loss, evidence.start)
        scant = scene.settings.noise == "impulse" and not evidence.observation.blur.identity
        return sketch(problem, 10 if problem.is_denoising else 200 if scant else 70)

    @cached_property
    def node_weights(self) -> list[Array | None]:
        """DCTV's g, for each group of channels."""
        s, colours = self.scene.settings, self.scene.colours
        if s.model != "dctv":
            return [None] * len(colours.sizes)
        if self.excerpt.node_weights is not None:
            return [self._extended(self.excerpt.node_weights.astype(self.scene.dtype))[0]] * len(
                colours.sizes
            )
        rough = s.guide is None
        apart = rough and colours.basis is None
        guides = colours.split(self.guide) if apart else [self.guide]
        weights = [
            edges.node_weights(self.domain, guide, s.chi, s.epsilon, rough) for guide in guides
        ]
        return [*weights] if apart else [*weights] * len(colours.sizes)

    @cached_property
    def levels(self) -> list[Array | None]:
        """For each group, a factor that keeps an automatic weight in step with the local noise."""
        s, colours, start = self.scene.settings, self.scene.colours, self.evidence.start
        if (
            s.stated
            or self.calibration.radius is not None
            or self.scene.graph
            or not self.calibration.noise
        ):
            return [None] * len(colours.sizes)
        if self.excerpt.sigma_map is not None:
            # The loss is already weighed by 1 / sigma², which overdoes it by a factor of sigma.
            sigma = self.excerpt.sigma_map.mean(axis=0, keepdims=True, dtype=start.dtype)
            for axis, factor in enumerate(self.scene.factors, start=1):
                sigma = np.repeat(sigma, factor, axis)
            typical = self.calibration.sigmas[0] / self.calibration.survey.units.scale
            return [self._extended(typical / sigma)[0]] * len(colours.sizes)
        leaders = [0 if colours.basis is not None else group.start for group in colours.groups]
        levels: dict[int, Array] = {}
        for channel in set(leaders):
            noise = self.calibration.best_noise[channel]
            if noise.slope and s.noise != "impulse":
                brightness = start[channel] if colours.basis is None else start.sum(axis=0) / 3**0.5
                level = noise.level(local_mean(brightness, start.ndim - 1, 2))
                levels[channel] = 1 / level if s.noise == "poisson" else level
        return [levels.get(channel) for channel in leaders]

    def _bandwidth(self) -> float | None:
        if self.scene.settings.command not in RESTORING:
            return None
        return 4 + 0.8 * min(self.calibration.sigmas, default=0)

    def _extended(self, values: Array) -> Array:
        return self.evidence.observation.blur.extend(values)


def plain_model(scene: Scene) -> Model:
    """The plainest prior that suits the task: of first estimates, and the measure of weights."""
    if scene.graph:
        return Model("wtv")
    if scene.settings.command == "demosaic":  # a reach of 1 leaves false colours for good
        return Model("sltv", reach=2)
    return Model("sltv" if scene.settings.command in ("inpaint", "zoom") else "tv")


def _product(a: Array | None, b: Array | None) -> Array | None:
    return b if a is None else a if b is None else a * b
