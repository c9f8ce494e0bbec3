"""Zooms and rescalings, and `Block`, the base class of metadata that must follow them."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from dctv_cli.errors import warn


@dataclass(frozen=True)
class Zoom:
    """A resampling in which pixel i, counted from 0, moves to factor × i + shift."""

    y: float = 1.0
    x: float = 1.0
    centred: bool = True  # the picture's edges stay in place; otherwise its first pixel does

    def __bool__(self) -> bool:
        return (self.y, self.x) != (1, 1)

    def factor(self, axis: str) -> float:
        return {"Y": self.y, "X": self.x}.get(axis, 1.0)

    def shift(self, axis: str) -> float:
        return (self.factor(axis) - 1) / 2 * self.centred

    def moved(self, axis: str, place: float, first: float = 0.0) -> float:
        """A coordinate after the zoom. `first` is its value at the centre of the first pixel."""
        return (place - first) * self.factor(axis) + self.shift(axis) + first


@dataclass(frozen=True)
class Rescaling:
    """A change of values: new = (old - offset) × scale."""

    offset: float = 0.0
    scale: float = 1.0

    def __bool__(self) -> bool:
        return (self.offset, self.scale) != (0, 1)

    def __call__(self, value: float) -> float:
        return (value - self.offset) * self.scale

    def calibration(self, slope: float, intercept: float) -> tuple[float, float]:
        """The slope and intercept that give the same physical values after this change."""
        return slope / self.scale, intercept + slope * self.offset


class Block:
    """One format's metadata that depend on positions or values. Each change returns a new block."""

    placed: ClassVar[bool] = False  # it holds positions, and is dropped if the picture is rotated

    def calibration(self, channel: int) -> tuple[float, float] | None:
        """The slope and intercept that take a channel's stored values to physical ones, if any."""
        return None

    def affine(self) -> Any:
        """The matrix from (x, y, z, 1) to millimetres towards right, front and head, if known."""
        return None

    def respaced(self, spacing: dict[str, float], unit: str) -> Self:
        """A copy with the voxel size that the user gave, by axis."""
        return self

    def zoomed(self, zoom: Zoom) -> Self:
        return self

    def rescaled(self, change: Rescaling) -> Self:
        return self


def dropped(what: str, change: Zoom | Rescaling) -> None:
    cause = "the zoom" if isinstance(change, Zoom) else "the change of depth"
    warn(f"{cause} would make {what} false, so that is left out")
