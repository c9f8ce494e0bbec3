"""A prior on several channels, as a sum of priors on groups of them (Condat (27))."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dctv_cli.graphs.multigrid import Matrix
from dctv_cli.kernels import Array
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.terms.prior import Measure, Prior


class ChannelSum(Prior):
    def __init__(self, parts: Sequence[Prior], colours: ColourSpace) -> None:
        self.parts, self.split, self.join = parts, colours.split, colours.join
        self._colours, first = colours, parts[0]
        self.shape = (sum(part.shape[0] for part in parts), *first.shape[1:])
        self.dtype, self.squared_norm = first.dtype, first.squared_norm
        self.name, self.on_grid = first.name, first.on_grid
        self.exact_projection = first.exact_projection
        self.carries_unknowns = first.carries_unknowns
        self.weight = max(part.weight for part in parts)
        self.flow_size = sum(part.flow_size for part in parts)

    @property
    def colour_classes(self) -> int:  # type: ignore[override]
        return self.parts[0].colour_classes

    def feasible(self, flow: Array) -> Array:
        return np.concatenate([part.feasible(own) for part, own in self._with_flows(flow)])

    def apply(self, x: Array) -> Array:
        pairs = zip(self.parts, self.split(x), strict=True)
        return np.concatenate([part.apply(group) for part, group in pairs])

    def sharpen(self, sweeps: int) -> None:
        for part in self.parts:
            part.sharpen(sweeps)

    def gradient_norm(self, x: Array) -> float:
        return math.hypot(*map(Prior.gradient_norm, self.parts, self.split(x)))

    def adjoint(self, flow: Array) -> Array:
        return self.join([part.adjoint(own) for part, own in self._with_flows(flow)])

    def symbol(self, frequencies: Sequence[Array]) -> Array:
        return self.parts[0].symbol(frequencies)

    def laplacian(self) -> Matrix:
        return self.parts[0].laplacian()

    def project(self, flow: Array, colour: int) -> None:
        for part, own in self._with_flows(flow):
            part.project(own, colour)

    def ascend(self, flow: Array, x: Array, step: float, relaxation: float, out: Array) -> None:
        rotated = self._colours.rotate(x)
        pull = out if rotated is x else rotated
        for (part, own), group in zip(self._with_flows(flow), self._colours.groups, strict=True):
            part.ascend(own, rotated[group], step, relaxation, pull[group])
        if pull is not out:
            self._colours.rotate_back(pull, out)

    def measure(self, x: Array, flow: Array) -> Measure:
        pairs = zip(self._with_flows(flow), self.split(x), strict=True)
        measures = [part.measure(group, own) for (part, own), group in pairs]
        return Measure(*map(sum, zip(*measures, strict=True)))

    def _with_flows(self, flow: Array) -> Iterator[tuple[Prior, Array]]:
        """Each part, with its own stretch of `flow`."""
        for part in self.parts:
            yield part, flow[: part.flow_size]
            flow = flow[part.flow_size :]
