"""A caller's linear operator, checked and scaled, in the place that a blur has in the solvers."""

import math
from typing import Any

import numpy as np
import scipy

from dctv_cli.errors import InputError
from dctv_cli.kernels import Array
from dctv_cli.operators.blur import Blur

_PROBES = 4
_MISMATCH = 1e-3  # of a typical inner product; single precision leaves a hundredth of that
_MARGIN = 1.01  # on the norm, which Lanczos's method approaches from below


class RealOperator:
    """The operator as a real one. Complex samples become their real and then imaginary parts."""

    def __init__(self, given: Any) -> None:
        try:
            self._operator = scipy.sparse.linalg.aslinearoperator(given)
        except (TypeError, ValueError) as error:
            wanted = "a matrix, or have a shape, a matvec and an rmatvec"
            raise InputError(f"the operator must be {wanted}: {error}") from None
        self.rows, self.columns = map(int, self._operator.shape)
        if not (self.rows and self.columns):
            raise InputError(f"the operator is empty: its shape is {self._operator.shape}")
        self.is_complex = np.iscomplexobj(self._operator.matvec(np.ones(self.columns)))

    def parts(self, samples: Array) -> Array:
        return np.concatenate([samples.real, samples.imag] if self.is_complex else [samples.real])

    def joined(self, parts: Array) -> Array:
        return parts[: self.rows] + 1j * parts[self.rows :] if self.is_complex else parts

    def apply(self, x: Array) -> Array:
        return self.parts(np.asarray(self._operator.matvec(x.flatten())).ravel())

    def adjoint(self, parts: Array) -> Array:
        return np.array(self._operator.rmatvec(self.joined(parts.flatten())).real).ravel()

    def check_adjoint(self) -> None:
        """Raise unless <A x, y> = <x, Aᴴ y> for random x and y."""
        rng, products = np.random.default_rng(0), []
        for _ in range(_PROBES):
            image = self.apply(x := rng.standard_normal(self.columns))
            y = rng.standard_normal(len(image))
            try:
                back = self.adjoint(y)
            except NotImplementedError:
                raise InputError("the operator has no adjoint; give it an rmatvec") from None
            products.append((image @ y, x @ back, np.linalg.norm(image)))
        forward, backward, size = np.transpose(products)
        if not (np.isfinite(products).all() and size.any()):
            raise InputError("the operator gives only zeros, or values that are not finite")
        if (error := np.abs(forward - backward).max() / size.mean()) > _MISMATCH:
            raise InputError(
                f"the operator's adjoint is wrong: <A x, y> and <x, A^H y> differ by {error:.1%} "
                "for random x and y; rmatvec must be the conjugate transpose, not an inverse"
            )

    def norm(self) -> float:
        """A bound just above the largest singular value."""
        size = self.columns

        def normal(x: Array) -> Array:
            return self.adjoint(self.apply(x)).astype(float)

        if size <= 32:  # too few for ARPACK's basis
            largest = np.linalg.eigvalsh([*map(normal, np.eye(size))])[-1]
        else:
            gram = scipy.sparse.linalg.LinearOperator((size, size), normal, dtype=float)
            start = np.random.default_rng(0).standard_normal(size)
            (largest,) = scipy.sparse.linalg.eigsh(
                gram, 1, v0=start, tol=2e-3, return_eigenvectors=False
            )
        return _MARGIN * math.sqrt(largest)


class LinearMap(Blur):
    """The operator over its norm, so that `power` is 1. Its samples lie along the last axis."""

    diagonal = identity = False

    def __init__(
        self, operator: RealOperator, norm: float, shape: tuple[int, ...], channel_axis: int,
        dtype: np.dtype,
    ) -> None:  # fmt: skip
        """`shape` is the caller's, with an axis for the channels even if there is only one."""
        super().__init__(shape[:channel_axis] + shape[channel_axis + 1 :], dtype)
        self._operator, self._norm, self._theirs, self._axis = operator, norm, shape, channel_axis

    def as_samples(self, parts: Array) -> Array:
        return parts.astype(self.dtype, copy=False).reshape(*[1] * (len(self.scene) + 1), -1)

    def apply(self, x: Array) -> Array:
        return self.as_samples(self._operator.apply(np.moveaxis(x, 0, self._axis)) / self._norm)

    def adjoint(self, views: Array) -> Array:
        x = self._operator.adjoint(views).reshape(self._theirs) / self._norm
        return np.ascontiguousarray(np.moveaxis(x, self._axis, 0), self.dtype)
