"""Auxiliary data, which are copied and not restored: flags, errors, labels, a table's axis."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.errors import InputError, note, warn
from dctv_cli.formats.metadata import roles, updating
from dctv_cli.formats.metadata.changes import Zoom
from dctv_cli.formats.picture import Array, Picture, repeated
from dctv_cli.formats.tables.signals import Typed
from dctv_cli.formats.values import calibration, physical

_MOST_UNNAMED_SIGNALS = 4  # more columns than that, with no header, are those of a picture


def with_roles(pictures: list[Picture]) -> list[Picture]:
    """Report the auxiliary planes. If there is nothing else, as under `--series`, restore them."""
    if not all(each.auxiliary for each in pictures):
        if names := [each.auxiliary for each in pictures if each.auxiliary]:
            note(f"{', '.join(names)}: copied, not restored; --series picks any image")
        return pictures
    for each in pictures:
        warn(f"it is marked as {each.auxiliary}, whose values a restoration will blend")
    return [replace(each, auxiliary=None) for each in pictures]


def own_variance(pictures: list[Picture], series: int) -> tuple[str, Array] | None:
    """The name of the error plane that follows a picture, and its variances in stored units."""
    subject = pictures[series]
    slopes = calibration(subject).slope
    for each in itertools.takewhile(lambda each: each.auxiliary, pictures[series + 1 :]):
        name = each.auxiliary or ""
        power, is_held = roles.power_of_sigma(name), isinstance(each.values, np.ndarray)
        if power and is_held and each.values.shape == subject.values.shape and len(slopes) == 1:
            planes = np.asarray(physical(each), float)
            with np.errstate(all="ignore"):  # whatever is not positive and finite is left out
                return name, np.where(planes > 0, planes, np.nan) ** (2 / power) / slopes[0] ** 2
    return None


def passed_through(picture: Picture, source: Picture, zoom: Zoom) -> Picture:
    """An auxiliary plane for the output, enlarged by repetition if it has `source`'s size."""
    if not zoom or any(picture.length(axis) != source.length(axis) for axis in "YX"):
        return replace(picture, values=np.asarray(picture.values))
    if picture.missing is not None:
        mask = Picture(picture.missing, (picture.axes or "").replace("C", ""))
        picture = replace(picture, missing=repeated(mask, zoom.y, zoom.x))
    return updating.zoomed(replace(picture, values=repeated(picture, zoom.y, zoom.x)), zoom)


def has_columns(picture: Picture) -> bool:
    """Whether a table's columns are signals, rather than those of a picture."""
    typed = picture.native.get("table style")
    if typed is None or len(picture.values.shape) != 2:
        return False
    is_labelled = picture.native.keys() & {"column names", "columns of text"}
    return bool(is_labelled or typed.restored) or len(typed.numeric) <= _MOST_UNNAMED_SIGNALS


@dataclass(frozen=True, eq=False)
class Columns:
    """The signals of a table, which are taken out of it and put back."""

    whole: Picture
    channels: list[int] | None = None  # None for all, as in any other picture

    @classmethod
    def of(cls, picture: Picture, asked: tuple[str, ...], axes: str | None = None) -> "Columns":
        typed = picture.native.get("table style")
        if typed is None:
            return cls(picture)
        names = [name.strip().lower() for name in picture.native.get("column names", ())]
        if names[:3] == ["x", "y", "z"] and not (asked or axes):
            warn("x, y and z are taken as signals in time; if they are points, name the file .xyz")
        if asked:
            columns = sorted({_column(typed, name) for name in asked})
        elif has_columns(picture) and axes in (None, "XC"):
            columns = _signals(typed, picture.values)
        else:
            return cls(picture)
        if columns == typed.numeric and not asked:
            return cls(picture)
        native = picture.native | {"table style": replace(typed, restored=columns)}
        return cls(replace(picture, native=native), [*map(typed.numeric.index, columns)])

    @property
    def signals(self) -> Picture:
        if self.channels is None or self.whole.values.ndim == 1:
            return self.whole
        return replace(self.whole, values=self.whole.values[:, self.channels])

    def merged(self, output: Picture) -> Picture:
        if self.channels is None or self.whole.values.ndim == 1:
            return output
        whole = replace(self.whole, axes="XC")
        values = repeated(whole, 1, output.values.shape[0] / whole.length("X"))
        values = values.astype(np.result_type(output.values.dtype, np.float32))
        values[:, self.channels] = np.asarray(output.values)
        return replace(output, values=values)


def _column(typed: Typed, name: str) -> int:
    table = typed.table
    column = int(name) if name.isdigit() and int(name) < table.width else table.find(name)
    if column is None:
        known = ", ".join(table.header) or f"0 to {table.width - 1}"
        raise InputError(f"--columns names {name!r}, but its columns are {known}")
    return column


def _signals(typed: Typed, values: Array) -> list[int]:
    names, others = typed.table.header, []
    for column, own in zip(typed.numeric, values.T, strict=True):
        name, steps = names[column] if names else None, np.diff(own)
        monotonic = len(steps) and ((steps > 0).all() or (steps < 0).all())
        is_axis = monotonic and (column == 0 or (name is not None and roles.is_axis(name)))
        if is_axis or roles.is_no_signal(name or "") or np.isnan(own).all():
            others.append(column)
    if not others or others == typed.numeric:
        others = others[: len(others) > 1]
    if others:
        called = ", ".join(repr(names[at]) if names else str(at) for at in others)
        note(f"column {called} is no signal, and is left as typed; --columns chooses others")
    return [column for column in typed.numeric if column not in others]
