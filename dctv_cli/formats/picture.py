"""`Picture`, an array with its file's metadata, and `Capacity`, what a format can hold."""

import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.metadata.history import in_xmp
from dctv_cli.networks.conditions import Quantisation

Array = Any


@dataclass(frozen=True, eq=False)
class Picture:
    values: Array  # in memory, or on disk and read by slices
    axes: str | None  # letters of TZYXC; None where the file does not say
    colour: str = "other"  # or grey, rgb, cmyk, lab
    alpha: bool = False  # the last channel
    premultiplied: bool = False
    guesses_depth: bool = False  # the file does not say what its Z is
    white: int | None = None  # the brightest value of integers that do not fill their type
    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    iptc: bytes | None = None
    comment: bytes | None = None
    dpi: tuple[float, float] | None = None  # x, y
    spacing: dict[str, float] = field(default_factory=dict)  # by axis
    unit: str | None = None  # of the spacing
    nodata: float | None = None  # the stored value that marks a sample as missing
    # True where a pixel is missing, if the file says so by a mask. It has no axis of channels.
    missing: Array | None = None
    loss: float = 0.0  # the standard deviation of what lossy compression changed
    quantisation: Quantisation | None = None  # how a JPEG file was compressed
    durations: list[float] | None = None  # of an animation's frames, in milliseconds
    plays: int = 0  # how many times the animation plays; 0 is for ever
    # Metadata that only the same format can store, keyed by the name that warnings use. An entry
    # that depends on pixel positions or values is a `Block`.
    native: dict[str, Any] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()  # what the file holds and no output will, for a warning
    auxiliary: str | None = None  # its name, if it holds flags, errors or labels and no picture
    history: tuple[str, ...] = ()  # what dctv has done to it, as lines of ASCII
    # Of a sensor's mosaic: its pattern, and the function that develops restored values.
    pattern: str | None = None
    develop: Callable[[Array], Array] | None = None
    saturation: float | None = None  # the sensor's white level, in these values
    noise_level: Array | None = None  # at each pixel, where a correction has made the noise uneven

    @classmethod
    def flat(cls, values: Array, frames: bool = False, **facts: Any) -> "Picture":
        """Make a picture from rows and columns of grey or RGB, with or without alpha."""
        channels = values.shape[-1] if values.ndim == 3 + frames else 1
        axes = "T" * frames + "YXC"[: values.ndim - frames]
        colour = "grey" if channels < 3 else "rgb"
        return cls(values, axes, **{"colour": colour, "alpha": channels in (2, 4), **facts})

    @property
    def is_raw(self) -> bool:
        return self.develop is not None

    @property
    def marks_missing(self) -> bool:
        """Whether the file declares no data, by a marker or a mask."""
        return self.nodata is not None or self.missing is not None

    @property
    def xmp_with_history(self) -> bytes | None:
        return in_xmp(self.xmp, self.history)

    def length(self, axis: str) -> int:
        pairs = zip(self.axes or "", self.values.shape, strict=False)
        return math.prod(n for each, n in pairs if each == axis)


@dataclass(frozen=True, eq=False)
class View:
    """The base of lazy arrays that wrap another. A subclass defines `__getitem__`."""

    source: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    def __array__(self: Any, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self[(slice(None),) * self.ndim])


WORD_TYPES = (
    "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64",
)  # fmt: skip


@dataclass(frozen=True)
class Capacity:
    """What a format can hold. The defaults mean any array, and no metadata."""

    dtypes: tuple[str, ...] = ()  # from shallow to deep
    colours: tuple[str, ...] = ()
    axes: str = "TZYXC"
    keeps: tuple[str, ...] = ()  # fields of `Picture`, and keys of its `native`
    series: bool = False
    lossy: bool = False
    streamed: bool = False  # it can be written without being in memory
    longest: float = math.inf  # side, in pixels


def widened(values: Array, white: int) -> Array:
    """Scale values of fewer than 8 bits to the full range of 8."""
    table = np.rint(np.arange(white + 1) * (255 / white)).astype(np.uint8)
    return table[values.clip(0, int(white))]


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        install = f'pip install "dctv-cli[{extra}]" (in a checkout: pip install ".[{extra}]")'
        raise InputError(f"{purpose} needs {module.partition('.')[0]}; {install}") from None


def stretched(values: Array, bits: int) -> Array:
    """Scale values of 9 to 15 bits to the full range of 16."""
    return np.rint(np.arange(2**bits) * (65535 / (2**bits - 1))).astype(np.uint16)[values]


def nan_marker(values: Array) -> float | None:
    """The `nodata` of a format in which NaN means no data: NaN, if there is any."""
    return math.nan if values.dtype.kind == "f" and np.isnan(values.min()) else None


def repeated(picture: Picture, down: float, across: float) -> Array:
    """A picture's values, resized by nearest-neighbour sampling so that no new value appears."""
    values, axes = np.asarray(picture.values), picture.axes or ""
    for axis, factor in (("Y", down), ("X", across)):
        if axis in axes and factor != 1:
            length = int(picture.length(axis) * factor + 1e-6)
            nearest = ((np.arange(length) + 0.5) / factor).astype(int)
            values = values.take(nearest, axes.index(axis))
    return values
