"""The types of the keywords. Each includes None, which means that the keyword is not given."""

from collections.abc import Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike


class SparseMatrix(Protocol):
    """Any SciPy sparse array or matrix. SciPy's own classes are untyped, and would match all."""

    def tocoo(self) -> Any: ...


Real: TypeAlias = float | np.floating[Any] | np.integer[Any] | None
Int: TypeAlias = int | np.integer[Any] | None
Bool: TypeAlias = bool | np.bool_ | None
Map: TypeAlias = ArrayLike | None

Axes: TypeAlias = str | None
Boundary: TypeAlias = Literal["unknown", "reflect", "periodic"] | None
Color: TypeAlias = Literal["lumachroma", "coupled", "separate"] | None
Fill: TypeAlias = Literal["smooth", "texture"] | None
Floor: TypeAlias = Literal["auto", "none"] | Real
Graph: TypeAlias = Literal["grid4", "grid8", "nonlocal"] | SparseMatrix | None
Into: TypeAlias = Literal["layers", "texture"] | None
Mask: TypeAlias = Literal["alpha", "auto"] | str | Map
Merge: TypeAlias = Literal["views", "exposures", "focus"] | None
Model: TypeAlias = Literal[
    "auto", "dctv", "tv", "atv", "wtv", "sltv", "tgv", "patch", "learned"
] | None  # fmt: skip
Noise: TypeAlias = Literal["auto", "gaussian", "impulse", "uniform", "poisson"] | None
Norm: TypeAlias = Literal["1", "2", "inf"] | Real  # a Literal cannot hold math.inf
Pattern: TypeAlias = Literal["RGGB", "BGGR", "GRBG", "GBRG"] | None
Psf: TypeAlias = str | ArrayLike | Sequence[Any] | None  # mypy cannot type a mixed list
Sampling: TypeAlias = Literal["area", "point"] | None
Sigma: TypeAlias = Literal["auto"] | Real
Sigmas: TypeAlias = Sigma | Sequence[Sigma]
Solver: TypeAlias = Literal[
    "auto", "ppxa", "msfbf", "primal-dual", "admm", "admm-secular", "fista", "gradient", "chambolle"
] | None  # fmt: skip
Gains: TypeAlias = Sequence[Real] | np.ndarray[Any, Any] | str | None
Spacing: TypeAlias = Sequence[Real] | np.ndarray[Any, Any] | str | None
