"""The linear system (HᵀH + γ KᵀK) x = b at the heart of PPXA."""

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot
from dctv_cli.solvers.problem import Problem


class NormalEquations:
    """Solves the system by transforms if they make it diagonal, else by preconditioned CG."""

    def __init__(self, problem: Problem, gamma: float) -> None:
        self._prior, self._operator, self._gamma = problem.prior, problem.operator, gamma
        self._blur = problem.operator.blur
        laplacian = problem.prior.symbol(self._blur.basis.frequencies())
        self._inverse = 1 / (problem.operator.power + gamma * laplacian)

    def solve(self, b: Array, guess: Array) -> Array:
        """Solve roughly from `guess`, the last answer, so errors shrink as PPXA converges."""
        x, residual = guess.copy(), b - self._apply(guess)
        direction = self._precondition(residual)
        if self._operator.diagonal and self._prior.on_grid:
            # Edges that the transform assumes and the prior lacks act as edges held at no flow.
            return x + direction
        size = first_size = dot(residual, direction)
        for _ in range(50):
            if size <= 1e-3 * first_size:
                break
            image = self._apply(direction)
            step = size / dot(direction, image)
            x += step * direction
            residual -= step * image
            preconditioned = self._precondition(residual)
            size, before = dot(residual, preconditioned), size
            direction = preconditioned + size / before * direction
        return x

    def _apply(self, x: Array) -> Array:
        smoothness = self._prior.adjoint(self._prior.apply(x))
        return self._operator.adjoint(self._operator.apply(x)) + self._gamma * smoothness

    def _precondition(self, residual: Array) -> Array:
        return self._blur.invert(self._inverse * self._blur.basis.forward(residual))
