"""What is decided once for a whole frame: its units, its noise, and how much to smooth."""

import math
from dataclasses import dataclass, field

import numpy as np

from dctv_cli.estimates.impulses import Impulses
from dctv_cli.estimates.noise import Noise
from dctv_cli.tasks.survey import Survey


@dataclass(frozen=True)
class Calibration:
    """In our units. Weights are given for each group of channels."""

    survey: Survey
    noise: list[list[Noise]] = field(default_factory=list)  # [view][channel, in the colour basis]
    impulses: Impulses | None = None
    weights: tuple[float, ...] = ()
    first_weights: tuple[float, ...] = ()  # for the plain TV of a first estimate
    radius: float | None = None  # of a constraint; 0 for exact data

    @property
    def sigmas(self) -> list[float]:
        """For each view, the root mean square over its channels."""
        return [math.sqrt(np.mean([each.sigma**2 for each in view])) for view in self.noise]

    @property
    def precisions(self) -> list[float]:
        """The factor on each view's residual: the smallest sigma over its own."""
        sigmas = np.maximum(self.sigmas, 0.02)
        return (sigmas.min() / sigmas).tolist() if len(sigmas) else []

    @property
    def best_noise(self) -> list[Noise]:
        """Of the cleanest view, which the weights refer to."""
        return self.noise[int(np.argmin(self.sigmas))]

    def severities(self, groups: list[slice]) -> list[float]:
        return [math.sqrt(np.mean([n.severity**2 for n in self.best_noise[g]])) for g in groups]
