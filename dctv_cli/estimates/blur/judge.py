"""Score a kernel by the spectrum that it predicts and by the picture that it restores.

The constants were chosen on the harm sweep's pictures for fitting, and on real photographs.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dctv_cli.estimates.blur import kernels, shake
from dctv_cli.estimates.blur.spectrum import Spectrum
from dctv_cli.estimates.blur.trial import Trial
from dctv_cli.estimates.blur.windows import WHOLE, WINDOW, Windows
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads

DOUBT = 0.02  # a difference of scores that means nothing
_HIGHEST = 0.35  # cycles per pixel; beyond it, compression and sharpening distort the spectrum
_MOST_GAIN = 0.3  # only the peaks of a regular pattern earn more
_PER_ENERGY = 0.3  # the gain that offsets a rise of 1 in the log of the energy
_MOST_CONTRAST = 1.8  # the rise in contrast that a true kernel brings, even to print
_AGREEMENT = 0.6  # the least correlation of two estimates of one kernel
_SPOILT = 1.8  # the rise in the energy of a part that does not have the blur


class Score(NamedTuple):
    """The evidence for a kernel. No blur scores 0."""

    gain: float  # the spectrum's log-likelihood ratio to no blur, in nats per frequency
    loss: float  # for a cartoon that is dearer or wilder than the unblurred one

    @property
    def total(self) -> float:
        return self.weighed(1)

    @property
    def is_evident(self) -> bool:
        """Whether the spectrum has the kernel's valleys, and the result does not belie them."""
        return self.gain > 1.25 * DOUBT and self.total > 1.5 * DOUBT

    def weighed(self, weight: float) -> float:
        return min(self.gain, _MOST_GAIN) - weight * self.loss


class Judge:
    def __init__(self, windows: Windows, reductions: Sequence[float]) -> None:
        """Judge on copies of the picture that are reduced by these factors, in rising order."""
        self._windows, self._reductions = windows, reductions
        self.spectrum = functools.cache(lambda by: Spectrum(windows.at(by, WINDOW), _HIGHEST))
        self._trial = functools.cache(lambda by: Trial(windows.at(by, WINDOW), shake.SIDE))

    def score(self, kernel: Array, reduction: float, pitch: float = 1, scales: int = 2) -> Score:
        """The score at the better of two scales from `reduction` on.

        A pixel of the kernel is `pitch` of the picture's.
        """
        reductions = [each for each in self._reductions if each >= reduction][:scales]
        scores = (self._score(kernel, each, pitch / each) for each in reductions)
        return max(scores, key=lambda score: score.total)

    def _score(self, kernel: Array, reduction: float, pitch: float) -> Score:
        gain, trial = self.spectrum(reduction).gain(kernel, pitch), self._trial(reduction)
        energies, contrast = trial.under(kernel, pitch)
        rise = (energies.sum() + 1e-9) / (trial.unblurred.energies.sum() + 1e-9)
        return Score(gain, _PER_ENERGY * math.log(rise * max(contrast / _MOST_CONTRAST, 1) ** 2))

    def halves_agree(self, kernel: Array) -> bool:
        """Whether each half of the picture, searched alone, gives the same shake of this size."""
        size = kernels.extent(kernel) + 4
        first, second = threads.each(
            lambda half: shake.from_scratch(
                half, size, shake.reduction_for(size), shake.SHADINGS[0]
            ),
            self._windows.halves(),
        )
        return kernels.likeness(first, second) > _AGREEMENT

    def spoils_a_part(self, kernel: Array) -> bool:
        """Whether any part of the whole picture is restored far worse than it was.

        A true blur is in every part. A soft background or a pattern is not.
        """
        # At a finer scale, the errors of a true kernel would count.
        reduction = max(kernels.spread(kernel)[1] / 3, max(self._windows.grey.shape) / WHOLE / 2, 1)
        side = round(kernels.extent(kernel) / reduction)
        trial = Trial(self._windows.at(reduction, WHOLE), side)
        outcomes = trial.unblurred, trial.under(kernel, 1 / reduction)
        before, after = (scipy.ndimage.uniform_filter(each.energies, 2) for each in outcomes)
        floor = before.sum() / max(3 * before.size, 1)  # or the noise of flat parts would decide
        return bool(np.any((after + floor > _SPOILT * (before + floor)) & trial.is_clear))
