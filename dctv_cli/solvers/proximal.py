"""Near a target, and true to the data: the minimiser of loss(H x) + ‖x - target‖² / 2τ."""

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.operators.observation import Observation
from dctv_cli.solvers.splitting import RELAXATION
from dctv_cli.terms.losses import Loss

_ITERATIONS = 12


class DataStep:
    """Exact without a blur. With one, a few steps of `Admm` go on from the last call's."""

    def __init__(self, observation: Observation, loss: Loss, start: Array) -> None:
        self._observation, self._loss = observation, loss
        self._y = np.zeros_like(loss.data)
        if not observation.blur.identity:
            self._spectrum = observation.blur.spectrum_of(start)
            self._x, self._views = observation.blur.synthesise(self._spectrum)

    def __call__(self, target: Array, tau: float) -> Array:
        observation = self._observation
        blur, sampling = observation.blur, observation.sampling
        if blur.identity:
            return self._loss.prox(sampling, target, tau)
        penalty = min(30 / tau, 1.0) if not self._loss.constraint else 100 / tau
        penalties = penalty * observation.view_norms
        gain = RELAXATION / (1 / tau + penalty * observation.power)
        for _ in range(_ITERATIONS):
            force = self._loss.step(self._y, sampling, self._views, penalties, RELAXATION)
            self._spectrum -= gain * blur.analyse(force, (self._x - target) / tau)
            self._x, self._views = blur.synthesise(self._spectrum)
        return self._x
