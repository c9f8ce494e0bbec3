"""H = sampling ∘ blur, from (channels, *shape) to samples of shape (views, channels, *sensor)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.operators.blur import Blur
from dctv_cli.operators.sampling import Sampling


@dataclass(frozen=True, eq=False)
class ForwardOperator:
    blur: Blur
    sampling: Sampling = field(default_factory=Sampling)

    @property
    def identity(self) -> bool:
        return self.blur.identity and self.sampling.identity

    @property
    def diagonal(self) -> bool:
        """Whether `power` is HᵀH itself, in the blur's basis."""
        gain = self.sampling.gain
        uniform = gain is None or gain.size == len(gain)
        return self.blur.diagonal and uniform and not self.sampling.factors

    @cached_property
    def view_norms(self) -> Array:
        """‖S‖² for each view, shaped to broadcast against samples."""
        dimensions = len(self.blur.scene) + 2
        gram = np.array(self.sampling.gram, self.blur.dtype, ndmin=dimensions)
        return gram.max(axis=tuple(range(1, dimensions)), keepdims=True)

    @cached_property
    def power(self) -> Array:
        """Eigenvalues, in the blur's basis, of an operator no smaller than HᵀH."""
        return (self.view_norms * self.blur.power).sum(axis=0)

    def apply(self, x: Array) -> Array:
        return self.sampling.apply(self.blur.apply(x))

    def adjoint(self, samples: Array) -> Array:
        return self.blur.adjoint(self.sampling.adjoint(samples))
