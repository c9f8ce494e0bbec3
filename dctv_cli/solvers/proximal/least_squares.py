"""The prox of a quadratic data term by conjugate gradients, for an operator with no transform."""

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot
from dctv_cli.operators.forward import ForwardOperator


def least_squares(
    operator: ForwardOperator, data: Array, target: Array, tau: float, iterations: int
) -> Array:
    """Approach the minimiser of ‖H x - data‖² + ‖x - target‖² / tau, from the target."""
    x, residual = target.copy(), operator.adjoint(data - operator.apply(target))
    direction, size = residual.copy(), dot(residual, residual)
    enough = size * (100 * float(np.finfo(x.dtype).eps)) ** 2
    for _ in range(iterations):
        if size <= enough:
            break
        image = operator.adjoint(operator.apply(direction)) + direction / tau
        step = size / dot(direction, image)
        x += step * direction
        residual -= step * image
        size, before = dot(residual, residual), size
        direction = residual + size / before * direction
    return x
