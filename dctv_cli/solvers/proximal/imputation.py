"""The prox of a sum of squares under one blur, by imputing the samples that are not known.

If the whole frame of the transform were observed, one division would give it. The missing samples,
beyond the border or under a mask, are those that this division would predict exactly. They solve
a small linear system, by conjugate gradients (Reeves, 2005). Far from them the prox is exact after
any number of iterations, so a large picture needs few.
"""

import itertools

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import dot
from dctv_cli.operators.blur import Blur
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.terms.losses import Loss, Squared


class ImputingStep:
    @staticmethod
    def serves(operator: ForwardOperator, loss: Loss) -> bool:
        blur, gain = operator.blur, operator.sampling.gain
        is_plain = not operator.sampling.factors and (gain is None or (gain * gain == gain).all())
        is_spectral = blur.views == 1 and hasattr(type(blur), "transfer")
        return bool(is_plain and is_spectral and isinstance(loss, Squared))

    def __init__(
        self, operator: ForwardOperator, loss: Loss, start: Array, iterations: int
    ) -> None:
        """Channels are taken one at a time, which needs a third of the memory in colour."""
        blur, gain = operator.blur, operator.sampling.gain
        known = np.broadcast_to(True if gain is None else gain[0] != 0, loss.data[0].shape)
        transfers = itertools.cycle(blur.transfer[0])  # type: ignore[attr-defined]
        channels = zip(transfers, loss.data[0], known, start, strict=False)
        self._channels = [_Channel(blur, *each, iterations) for each in channels]

    def __call__(self, target: Array, tau: float) -> Array:
        """The minimiser of loss(H x) + ‖x - target‖² / 2τ."""
        return np.stack([step(own, tau) for step, own in zip(self._channels, target, strict=True)])


class _Channel:
    def __init__(
        self, blur: Blur, transfer: Array, data: Array, known: Array, start: Array, iterations: int
    ) -> None:
        self._basis, self._transfer, self._data = blur.basis, transfer, data
        self._unknown, self._scene = (tuple(map(slice, each)) for each in (blur.shape, blur.scene))
        self._frame, self._iterations = _wrapping(start, blur.basis.shape), iterations
        missing = np.ones(self._frame.shape, bool)
        missing[self._scene] = ~known
        self._missing = np.flatnonzero(missing)
        # At first, a missing sample is taken to be like the pixel under it.
        shifts = [-before for before, _ in blur.margins]
        self._imputed = np.roll(self._frame, shifts, range(start.ndim)).take(self._missing)

    def __call__(self, target: Array, tau: float) -> Array:
        basis, missing, transfer = self._basis, self._missing, self._transfer
        self._frame[self._unknown] = target
        residual = basis.inverse(transfer * basis.forward(self._frame))
        predicted = residual.take(missing)
        np.subtract(self._data, residual[self._scene], out=residual[self._scene])
        residual.put(missing, self._imputed - predicted)
        spectrum = basis.forward(residual)
        # The share of a residual that the division leaves.
        unfitted = 1 / (1 + tau * (transfer * transfer.conj()).real)
        if len(missing):
            self._impute(spectrum, unfitted)
        spectrum *= tau * unfitted * transfer.conj()
        self._frame += basis.inverse(spectrum)
        return self._frame[self._unknown]

    def _impute(self, spectrum: Array, unfitted: Array) -> None:
        """Move the imputed samples, and with them the spectrum of the residual."""
        basis, missing, scattered = self._basis, self._missing, np.zeros_like(self._frame)
        direction = error = -basis.inverse(unfitted * spectrum).take(missing)
        for _ in range(self._iterations):
            scattered.put(missing, direction)
            moved = basis.forward(scattered)
            response = basis.inverse(unfitted * moved).take(missing)
            size, curvature = dot(error, error), dot(direction, response)
            if not curvature > 0:
                return
            self._imputed += size / curvature * direction
            moved *= size / curvature
            spectrum += moved
            error = error - size / curvature * response
            direction = error + dot(error, error) / size * direction


def _wrapping(values: Array, frame: tuple[int, ...]) -> Array:
    """The values, continued to the frame by a ramp from each side to the opposite one."""
    for axis, length in enumerate(frame):
        ends = values.take(-1, axis), values.take(0, axis)
        ramp = np.linspace(*ends, length - values.shape[axis] + 2, axis=axis, dtype=values.dtype)
        values = np.concatenate([values, ramp.take(range(1, ramp.shape[axis] - 1), axis)], axis)
    return values
