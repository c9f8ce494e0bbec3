"""The problem of a caller's operator, in grey levels and with an operator of norm 1."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import Observation
from dctv_cli.observing.units import find_ranges
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.operators.linear_map import LinearMap, RealOperator
from dctv_cli.operators.sampling import Sampling
from dctv_cli.options.settings import Settings
from dctv_cli.problems.data_term import DataTerm
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.restoring.planning import unweighted_problem
from dctv_cli.solvers.admm import Admm
from dctv_cli.solvers.primal_dual import PrimalDual
from dctv_cli.solvers.proximal.least_squares import least_squares
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.task import Task

_FIRST_GUESS = 8  # iterations of least squares; more would begin to fit the noise


@dataclass(frozen=True, eq=False)
class Inversion:
    """A caller's data and operator, scaled for the solvers."""

    observation: Observation  # of a first guess at the unknown, which sets the units
    frame: FrameProblem
    operator: RealOperator
    blur: LinearMap  # the operator over its norm, in the place where other tasks have a blur
    data: Array  # in grey levels, and 0 where they are missing
    known: Array
    per_sample: float  # grey levels to one unit of the caller's data

    @classmethod
    def of(cls, task: Task, data: Any, given: Any, layout: Layout, s: Settings) -> "Inversion":
        operator = RealOperator(given)
        samples = _checked(data, operator, layout)
        operator.check_adjoint()
        norm, dtype = operator.norm(), np.dtype("f4" if samples.real.dtype == "f4" else "f8")
        shape = layout.shape if "C" in layout.axes else (1, *layout.shape)
        channel_axis = max(layout.axes.find("C"), 0)
        blur = LinearMap(operator, norm, shape, channel_axis, dtype)
        is_finite = np.isfinite(samples)
        known = blur.as_samples(np.tile(is_finite, 1 + operator.is_complex))
        parts = operator.parts(np.where(is_finite, samples, 0)).astype(float) / norm
        if s.named_noise.counts and (operator.is_complex or parts.min() < 0):
            raise InputError("Poisson noise needs counts, which are real and never negative")

        size = float(np.abs(parts).max()) or 1.0
        zeros = np.zeros((layout.channels, *layout.space), dtype)
        forward = ForwardOperator(blur, Sampling(known))
        guess = least_squares(forward, blur.as_samples(parts / size), zeros, math.inf, _FIRST_GUESS)
        guess = np.moveaxis(size * guess, 0, channel_axis).reshape(layout.shape)
        observation = observe(task, [guess], replace(s, axes=layout.axes, sigma=(0.0,)))
        ranges = find_ranges(observation.frames[0], counts=False)
        low, high = ranges.span  # zero stays zero, since an offset would not pass the operator
        units = ranges.units.spanning(observation, min(low, 0), max(high, 0), keep_zero=True)
        frame = unweighted_problem(observation, Measurements(replace(ranges, units=units)), s)
        frame = replace(frame, noise_model=s.named_noise)
        scaled = blur.as_samples(parts * units.scale)
        return cls(observation, frame, operator, blur, scaled, known, units.scale / norm)

    def problem(
        self, weights: Weights, start: Array | None = None, pilot: Array | None = None
    ) -> CropProblem:
        """The problem with these weights. A model that needs a guide takes it from `pilot`."""
        crop = self.observation.frames[0].whole()
        problem = replace(self.frame, weights=weights).on(crop)
        start = problem.units.inward(crop.views[0]) if start is None else start
        gain = None if self.known.all() else self.known
        term = DataTerm(ForwardOperator(self.blur, Sampling(gain)), self.data, start, None)
        vars(problem).update(data_term=term, pilot=start if pilot is None else pilot)
        return problem

    @property
    def fastest_solver(self) -> str:
        """ADMM on a grid, where it can invert the prior's Laplacian; else primal-dual."""
        regulariser = self.frame.regulariser
        return PrimalDual.name if regulariser.graph or regulariser.patches else Admm.name

    @property
    def loss_power(self) -> int:
        """The power of the data's scale with which the loss grows."""
        return 2 if self.frame.noise_model.quadratic else 1

    def without(self, samples: Array) -> "Inversion":
        return replace(self, data=self.data * ~samples, known=self.known * ~samples)

    def misfit(self, x: Array) -> Array:
        return self.known * (self.data - self.blur.apply(x))


def _checked(data: Any, operator: RealOperator, layout: Layout) -> Array:
    samples = np.ma.filled(data * 1.0, np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
    if samples.dtype.kind not in "buifc":
        raise InputError(f"the data must be an array of numbers, not {samples.dtype}")
    if samples.size != operator.rows:
        raise InputError(
            f"the operator gives {operator.rows} samples, but the data have {samples.size}"
        )
    if (unknowns := math.prod(layout.shape)) != operator.columns:
        raise InputError(f"the operator takes {operator.columns} values, but shape has {unknowns}")
    if np.iscomplexobj(samples) and samples.imag.any() and not operator.is_complex:
        raise InputError("the data are complex, but the operator gives real samples")
    if not np.isfinite(samples).any():
        raise InputError("no sample is known: all are NaN or masked")
    return samples.ravel()
