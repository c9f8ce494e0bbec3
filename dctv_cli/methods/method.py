"""The interface of a method of restoration."""

from abc import ABC, abstractmethod
from typing import ClassVar

from dctv_cli.observing.observation import Observation
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.problems.regulariser import Weights
from dctv_cli.solvers.loop import Solution


class Method(ABC):
    """A method of restoration: a frozen value that holds its own settings, and no pixels."""

    name: ClassVar[str]
    # Its weights are in this power of the units of the values; 0 if it has no weights.
    weight_power: ClassVar[float] = 0

    @abstractmethod
    def run(self, problem: CropProblem) -> Solution:
        """Restore a crop. The values are in grey levels, without the margin of a blur."""

    @abstractmethod
    def halo(self, problem: FrameProblem) -> list[float]:
        """How far the cut around a tile is felt inside it, in pixels of the sensor on each axis."""

    @abstractmethod
    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        """The values that it holds at its peak for each pixel of the unknown, as measured."""

    @abstractmethod
    def stop(self, problem: FrameProblem) -> str:
        """Its stopping rule, in words."""

    def strengthened(self, weights: Weights, strength: float) -> tuple["Method", Weights]:
        """The method and the weights that smooth `strength` times as much."""
        if weights.radius is not None:
            return self, weights._replace(radius=strength * weights.radius)
        return self, weights._replace(final=tuple(strength * each for each in weights.final))

    def prior(self, problem: FrameProblem) -> str:
        """The name of its prior, as `--model` gives it."""
        return problem.regulariser.model.name

    def choices(self) -> dict[str, tuple[str, str]]:
        """Choices of its own for the record's plan, each with its reason."""
        return {}

    def context(self, problem: FrameProblem) -> int:
        """The width of the known pixels around a hole that its fill depends on."""
        return problem.regulariser.context
