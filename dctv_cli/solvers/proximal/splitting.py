"""The prox of any data term, by splitting the loss from the blur."""

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.solvers.splitting import RELAXATION
from dctv_cli.terms.losses import Loss

_ITERATIONS = 12


class DataStep:
    """Computes the prox: exactly without a blur, else by a few warm-started steps of ADMM."""

    def __init__(self, operator: ForwardOperator, loss: Loss, start: Array) -> None:
        self._operator, self._loss = operator, loss
        self._y = np.zeros_like(loss.data)
        if not operator.blur.identity:
            self._spectrum = operator.blur.spectrum_of(start)
            self._x, self._views = operator.blur.synthesise(self._spectrum)

    def __call__(self, target: Array, tau: float) -> Array:
        operator = self._operator
        blur, sampling = operator.blur, operator.sampling
        if blur.identity:
            return self._loss.prox(sampling, target, tau)
        penalty = min(30 / tau, 1.0) if not self._loss.constraint else 100 / tau
        penalties = penalty * operator.view_norms
        gain = RELAXATION / (1 / tau + penalty * operator.power)
        for _ in range(_ITERATIONS):
            force = self._loss.step(self._y, sampling, self._views, penalties, RELAXATION)
            self._spectrum -= gain * blur.analyse(force, (self._x - target) / tau)
            self._x, self._views = blur.synthesise(self._spectrum)
        return self._x
