"""The interface that solvers use for a prior."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dctv_cli.graphs.multigrid import Matrix
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import aligned_zeros, norm
from dctv_cli.kernels.stencil import Schedule


class Measure(NamedTuple):
    value: float  # the prior at x; for DCTV, an upper bound that tightens as the solve goes on
    pairing: float  # <flow, K x>, which a feasible flow keeps below the value
    squared_residual: float = 0.0  # ‖x - data‖²
    squared_lag: float = 0.0  # ‖x - (data - Kᵀ flow)‖²


class Prior(ABC):
    """W R(x) = max <flow, K x> over the flows that lie in a set of balls, scaled by `weight`.

    Values have the shape (channels, *nodes). A flow is a flat array whose layout is private to
    the prior: solvers only add flows up and hand them back.
    """

    name: str  # of the model
    shape: tuple[int, ...]
    dtype: np.dtype
    weight: float
    flow_size: int
    squared_norm: float  # a bound on ‖K‖²
    colour_classes = 1  # families of balls; those of one family do not overlap
    exact_projection = True  # else `ascend` and `descend` only approximate the projection
    carries_unknowns = False  # has auxiliary unknowns, moved by `ascend`; its gap is an estimate
    harmless_gap = 0.0  # a gap per sample that is measured to leave no visible error in denoising
    on_grid = True  # whether `symbol` follows KᵀK closely, rather than merely bounding it

    @property
    def stiffness(self) -> float:
        """The weight of plain 2-D TV that would smooth as strongly."""
        return self.weight * (self.squared_norm / 8) ** 0.5

    def zero_flow(self) -> Array:
        return aligned_zeros(self.flow_size, self.dtype)

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """K x."""

    @abstractmethod
    def adjoint(self, flow: Array) -> Array:
        """Kᵀ flow."""

    @abstractmethod
    def symbol(self, frequencies: Sequence[Array]) -> Array:
        """Eigenvalues, at these frequencies of the grid, of an operator no smaller than KᵀK."""

    def laplacian(self) -> Matrix:
        """KᵀK for one channel, where the prior is not `on_grid`."""
        raise NotImplementedError

    @abstractmethod
    def project(self, flow: Array, colour: int) -> None:
        """Project, in place, onto the balls of one colour."""

    @abstractmethod
    def ascend(self, flow: Array, x: Array, step: float, relaxation: float, out: Array) -> None:
        """Move `flow` towards the projection of flow + step K x, and put its adjoint in `out`."""

    @abstractmethod
    def measure(self, x: Array, flow: Array) -> Measure: ...

    def sharpen(self, sweeps: int) -> None:  # noqa: B027
        """Set the number of Dykstra sweeps, for a projection that is not exact."""

    def gradient_norm(self, x: Array) -> float:
        return norm(self.apply(x))

    def feasible(self, flow: Array) -> Array:
        """A copy of `flow` inside every ball. Projections only shrink, so none undoes another."""
        flow = flow.copy()
        for colour in range(self.colour_classes):
            self.project(flow, colour)
        return flow


class FusedPrior(Prior):
    """A prior that runs whole iterations on the dual of denoising, in buffers of its own layout."""

    @abstractmethod
    def blank(self) -> Array:
        """A buffer of zeros."""

    @abstractmethod
    def pack(self, x: Array) -> Array: ...

    @abstractmethod
    def unpack(self, buffer: Array) -> Array: ...

    @abstractmethod
    def descend(self, data: Array, x: Array, flow: Array, lead: Array, schedule: Schedule) -> None:
        """Run one dual iteration for each blend, step and push of the schedule:

        x += blend (data - Kᵀ lead - x),  flow = P(lead + step K x),  lead = flow + push Δflow.
        """

    def hybrid_schedule(self, done: int, count: int) -> Schedule:
        """Zhu and Chan's schedule. A step is stable below (4 / the next blend - 2) / ‖K‖²."""
        blends = 4 / (4 + np.arange(done, done + count + 1))
        steps = 0.9 * (4 / blends[1:] - 2) / self.squared_norm
        return Schedule(blends[:-1], steps, np.zeros(count))

    @abstractmethod
    def fixed_point(self, data: Array, x: Array, flow: Array, step: float, count: int) -> None:
        """Chambolle's iteration, `count` times."""

    @abstractmethod
    def certify(self, data: Array, x: Array, answer: Array, flow: Array) -> Measure:
        """Make `flow` feasible, set answer = data - Kᵀ flow, and measure x (may be `answer`)."""

    @abstractmethod
    def lengths(self, flow: Array) -> Array:
        """The flow's length in each ball, where balls do not overlap and no row is damped."""

    @abstractmethod
    def rescale(self, flow: Array, factors: Array) -> None:
        """Multiply the flow in each ball by its factor, in place. The balls are as in `lengths`."""
