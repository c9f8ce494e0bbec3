"""The kinds of value that options take. Each turns text, TOML or Python into one clean form."""

import math
import numbers
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar


class Kind:
    """The base kind: plain text. `parse` raises a ValueError that reads on from the flag."""

    metavar = "TEXT"

    def parse(self, given: Any) -> Any:
        if not isinstance(given, str | os.PathLike) or not str(given):
            raise ValueError(f"must be some text, not {given!r}")
        return os.fspath(given)

    def lists_several(self, given: list | tuple) -> bool:
        """Whether a list is a value for each channel, in a task that has one view."""
        return False


class Flag(Kind):
    def parse(self, given: Any) -> bool:
        if given not in (True, False):
            raise ValueError(f"must be true or false, not {given!r}")
        return bool(given)


class Switch(Flag):
    """A flag with a --no- form, for which False differs from not being given."""


@dataclass(frozen=True)
class Text(Kind):
    metavar: str


@dataclass(frozen=True)
class Number(Kind):
    metavar: str = "X"
    zero: bool = False
    most: float = math.inf
    least: float = 0.0

    def parse(self, given: Any) -> float:
        value = _as_float(given)
        if self.least and not value >= self.least:
            raise ValueError(f"must be a number from {self.least:g} up, not {given!r}")
        if not (math.isfinite(value) and (value > 0 or (self.zero and value == 0))):
            wanted = "zero or more" if self.zero else "above zero"
            raise ValueError(f"must be a finite number, {wanted}, not {given!r}")
        if value > self.most:
            raise ValueError(f"must be at most {self.most:g}, not {given!r}")
        return value


class Marker(Kind):
    """Any number, NaN included."""

    metavar = "V"

    def parse(self, given: Any) -> float:
        value = _as_float(given)
        if math.isnan(value) and str(given).lower() != "nan":
            raise ValueError(f"must be a number, not {given!r}")
        return value


@dataclass(frozen=True)
class Count(Kind):
    least: int = 1
    most: float = math.inf
    odd: bool = False
    metavar = "N"

    def parse(self, given: Any) -> int:
        value = _as_float(given)
        if not (value.is_integer() and self.least <= value <= self.most):
            top = "up" if self.most == math.inf else f"to {self.most}"
            raise ValueError(f"must be a whole number from {self.least} {top}, not {given!r}")
        if self.odd and value % 2 == 0:
            raise ValueError(f"must be odd, to have a centre, not {given!r}")
        return int(value)


class Choice(Kind):
    def __init__(self, *words: str) -> None:
        self.words = words
        self.metavar = "|".join(words)

    def parse(self, given: Any) -> str:
        spelled = f"{given:g}" if isinstance(given, float) else str(given)
        for word in self.words:
            if word.lower() == spelled.lower():
                return word
        raise ValueError(f"must be one of {', '.join(self.words)}, not {given!r}")


_BAYER = "RGGB", "BGGR", "GRBG", "GBRG"


def is_pattern(letters: str) -> bool:
    """Whether they are the colours of a sensor's 2x2 or 6x6 pixels, row by row."""
    return letters in _BAYER or (len(letters) == 36 and set(letters) == set("RGB"))


class Pattern(Choice):
    def __init__(self) -> None:
        super().__init__(*_BAYER)

    def parse(self, given: Any) -> str:
        return given.upper() if is_pattern(str(given).upper()) else super().parse(given)


class Sigma(Kind):
    metavar = "S|auto"

    def parse(self, given: Any) -> float | str:
        if isinstance(given, str) and given.lower() == "auto":
            return "auto"
        return Number(zero=True).parse(given)


class Floor(Kind):
    metavar = "V|auto|none"
    words = "auto", "none"

    def parse(self, given: Any) -> float | str:
        if isinstance(given, str) and given.lower() in self.words:
            return given.lower()
        if not math.isfinite(value := _as_float(given)):
            raise ValueError(f"must be a number, auto or none, not {given!r}")
        return value


class Spacing(Kind):
    metavar = "Z,Y,X"

    def parse(self, given: Any) -> tuple[float, ...]:
        parts = given.split(",") if isinstance(given, str) else given
        try:
            return tuple(Number().parse(part) for part in parts)
        except (TypeError, ValueError):
            wanted = "sizes above zero, such as 2,0.5,0.5"
            raise ValueError(f"must be {wanted}, not {given!r}") from None


class Gains(Kind):
    metavar = "G,G,..."

    def parse(self, given: Any) -> tuple[float, ...]:
        parts = given.split(",") if isinstance(given, str) else given
        gains = tuple(map(_as_float, parts)) if isinstance(parts, Iterable) else ()
        if not (2 <= len(gains) <= 41 and all(map(math.isfinite, gains))):
            raise ValueError(f"must be a number for each part, such as 1,1,1.5,2, not {given!r}")
        return gains


class Names(Kind):
    metavar = "NAMES"

    def parse(self, given: Any) -> tuple[str, ...]:
        parts = given if isinstance(given, list | tuple) else str(given).split(",")
        names = tuple(str(part).strip() for part in parts)
        if isinstance(given, bool | dict) or not (names and all(names)):
            raise ValueError(f"must be names or numbers, such as level,flow or 1,2, not {given!r}")
        return names


class Axes(Kind):
    metavar = "AXES"

    def parse(self, given: Any) -> str:
        axes = super().parse(given).upper().replace("S", "C")
        if not re.fullmatch("[TZYXC]+", axes) or any(axes.count(axis) > 1 for axis in "ZYXC"):
            raise ValueError(f"must be letters of TZYXC, each once, such as ZYX, not {given!r}")
        if not set(axes) & set("ZYX"):
            raise ValueError(f"needs one of Z, Y and X, which {given!r} lacks")
        return axes


class Bytes(Kind):
    metavar = "SIZE"

    def parse(self, given: Any) -> int:
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([KMGT]?)(?:I?B)?", str(given).upper())
        size = int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " ")) if match else 0
        if size <= 0:
            raise ValueError(f"must be a size such as 800M or 2G, not {given!r}")
        return size


@dataclass(frozen=True)
class Data(Kind):
    """An array from Python, a file's name on the command line, or one of a few `words`."""

    words: tuple[str, ...] = ()

    @property
    def metavar(self) -> str:  # type: ignore[override]
        return "|".join([*self.words, "FILE"])

    def parse(self, given: Any) -> Any:
        if isinstance(given, bool | int | float | dict):
            raise ValueError(f"must be {' or '.join([*self.words, 'a file'])}, not {given!r}")
        return super().parse(given) if isinstance(given, str | os.PathLike) else given

    def file_in(self, value: Any) -> str | None:
        return value if isinstance(value, str) and value not in self.words else None


@dataclass(frozen=True)
class Damage:
    """The mask that is to be found in the picture."""

    eagerness: float


@dataclass(frozen=True)
class Mask(Data):
    words: tuple[str, ...] = ("auto", "alpha")

    def parse(self, given: Any) -> Any:
        if not isinstance(given, str) or not re.fullmatch("auto(:.*)?", given):
            return super().parse(given)
        if os.path.exists(given):
            return os.path.join(os.curdir, given)
        return Damage(Number(most=1e6).parse(given.partition(":")[2] if ":" in given else 1))


@dataclass(frozen=True)
class Shape:
    """A point spread function that is given by name."""

    name: str
    sizes: tuple[float, ...] = ()
    source: Any = None  # the picture to measure it in, or the name of its file


AUTO = Shape("auto")


class Psf(Data):
    metavar = "SPEC"
    FORMS = (
        "auto, gaussian:S, box:N, disk:R, motion:LENGTH,ANGLE, moffat:FWHM[,BETA], points[:FILE], "
        "widefield:NA,NM[,INDEX], confocal:NA,NM[,INDEX], none"
    )
    _COUNTS: ClassVar = {
        "gaussian": (1, 2, 3), "box": (1, 2, 3), "disk": (1,), "motion": (2,), "moffat": (1, 2),
        "points": (0,), "widefield": (0, 2, 3), "confocal": (0, 2, 3), "none": (0,), "auto": (0,),
    }  # fmt: skip

    def parse(self, given: Any) -> Any:
        if not isinstance(given, str):
            return super().parse(given)
        name, colon, rest = given.lower().partition(":")
        if name not in self._COUNTS:
            if colon and len(name) > 1 and not os.path.exists(given) and name.isalpha():
                raise ValueError(f"must be a file or one of {self.FORMS}, not {given!r}")
            return super().parse(given)
        if name == "points" and rest:
            return Shape(name, source=given[-len(rest) :])
        sizes = tuple(map(_as_float, rest.split(","))) if colon else ()
        lengths = sizes[:1] if name == "motion" else sizes
        sound = all(map(math.isfinite, sizes)) and all(length > 0 for length in lengths)
        fractional = name == "box" and any(size % 1 for size in sizes)
        if not sound or fractional or len(sizes) not in self._COUNTS[name]:
            raise ValueError(f"must be one of {self.FORMS} (sizes above zero), not {given!r}")
        return Shape(name, sizes)

    def file_in(self, value: Any) -> str | None:
        return super().file_in(value.source if isinstance(value, Shape) else value)

    def lists_several(self, given: list | tuple) -> bool:
        """Whether a list holds several PSFs. Lists of numbers, or equal shapes, are one array."""
        shapes = {each.shape for each in given if hasattr(each, "shape")}
        return len(shapes) > 1 or any(isinstance(each, str | os.PathLike) for each in given)


def _as_float(given: Any) -> float:
    """The value as a float, or NaN if it is not a number."""
    if isinstance(given, bool) or not isinstance(given, str | numbers.Real):
        return math.nan
    try:
        return float(given)
    except (ValueError, OverflowError):
        return math.nan
