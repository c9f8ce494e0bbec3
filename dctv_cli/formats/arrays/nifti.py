"""NIfTI, through nibabel. Values are taken as they are stored, and the scaling is kept beside them.

The file's i, j, k and t are our X, Y, Z and T.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.arrays import gzipped
from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom
from dctv_cli.formats.picture import WORD_TYPES, Capacity, Picture, nan_marker, optional
from dctv_cli.formats.reading import Reading
from dctv_cli.formats.values import calibration

CAPACITY = Capacity(WORD_TYPES, keeps=("white", "spacing", "scale", "NIfTI header"))
_THEIR_AXES = "XYZTC"
_SECOND_HEADER, _LABELS = 540, 1002
_UNITS = {"meter": "m", "mm": "mm", "micron": "µm"}
_LONGEST_SIDE = 2**15 - 1  # of NIfTI-1
_MOST_EXTENSIONS = 2**28  # bytes between the header and the values


@dataclass(frozen=True, eq=False)
class NiftiHeader(Block):
    fields: Any
    scaling: tuple[float, float] = (1.0, 0.0)  # slope and intercept

    def calibration(self, channel: int) -> tuple[float, float]:
        return self.scaling

    def respaced(self, spacing: dict[str, float], unit: str) -> Self:
        fields = self.fields.copy()
        (qform, q_code), (sform, s_code) = fields.get_qform(True), fields.get_sform(True)
        for at, axis in enumerate("XYZ"):
            if axis in spacing:
                fields["pixdim"][at + 1] = spacing[axis]
                for form in (each for each in (qform, sform) if each is not None):
                    form[:3, at] *= spacing[axis] / (np.linalg.norm(form[:3, at]) or 1)
        if q_code:
            fields.set_qform(qform, int(q_code))
        if s_code:
            fields.set_sform(sform, int(s_code))
        name = next(name for name, symbol in _UNITS.items() if symbol == unit)
        fields.set_xyzt_units(name, fields.get_xyzt_units()[1])
        return replace(self, fields=fields)

    def zoomed(self, zoom: Zoom) -> Self:
        fields, to_old = self.fields.copy(), np.eye(4)
        for at, axis in enumerate("XY"):
            to_old[at, [at, 3]] = np.array([1, -zoom.shift(axis)]) / zoom.factor(axis)
        (qform, q_code), (sform, s_code) = fields.get_qform(True), fields.get_sform(True)
        fields["pixdim"][1:3] /= zoom.x, zoom.y
        if q_code:
            fields.set_qform(qform @ to_old, int(q_code))
        if s_code:
            fields.set_sform(sform @ to_old, int(s_code))
        return replace(self, fields=fields)

    def rescaled(self, change: Rescaling) -> Self:
        return replace(self, scaling=change.calibration(*self.scaling))


def read(path: Path, reading: Reading) -> list[Picture]:
    nibabel = optional("nibabel", "nifti", "NIfTI")
    with gzipped.opened(path) as stream:
        size = stream.read(4)
        stream.seek(0)
        is_second = _SECOND_HEADER in (int.from_bytes(size), int.from_bytes(size, "little"))
        kind = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
        _check_sizes(kind.header_class, stream.read(_SECOND_HEADER), path, reading)
        stream.seek(0)
        image = kind.from_stream(stream)
        header, stored = image.header, image.get_data_dtype()
        if len(image.shape) > 5 or not (stored.names or stored.kind in "uif"):
            raise InputError(f"it must hold real numbers on up to five axes, not {stored}")
        values = np.array(image.dataobj.get_unscaled().T, stored.newbyteorder("="), order="C")
    axes = _THEIR_AXES[: values.ndim][::-1]
    facts: dict[str, Any] = {}
    if stored.names:  # RGB or RGBA
        values, axes = values.view(np.uint8).reshape(*values.shape, -1), axes + "C"
        facts = {"colour": "rgb", "alpha": len(stored.names) == 4}
    scaling = float(image.dataobj.slope), float(image.dataobj.inter)
    facts["spacing"] = dict(zip("XYZ", map(float, header.get_zooms()), strict=False))
    facts["unit"] = _UNITS.get(header.get_xyzt_units()[0])
    facts["auxiliary"] = "a map of labels" if header["intent_code"] == _LABELS else None
    native = {"NIfTI header": NiftiHeader(header, scaling)}
    return [Picture(values, axes, nodata=nan_marker(values), native=native, **facts)]


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    nibabel, (picture,) = optional("nibabel", "nifti", "NIfTI"), pictures
    values, kept = _in_their_order(picture), picture.native.get("NIfTI header")
    is_second = max(values.shape) > _LONGEST_SIDE
    is_second |= kept is not None and kept.fields["sizeof_hdr"] == _SECOND_HEADER
    kind = nibabel.Nifti2Image if is_second else nibabel.Nifti1Image
    if kept:
        image = kind(values, None, kept.fields, dtype=values.dtype)
        image.header.set_slope_inter(*kept.scaling)
    else:
        to_millimetres = lengths.ratio(picture.unit, "mm")
        steps = [picture.spacing.get(axis, 1.0) * (to_millimetres or 1) for axis in "XYZ"]
        affines = (each.affine() for each in picture.native.values() if isinstance(each, Block))
        placed = next((each for each in affines if each is not None), None)
        image = kind(values, np.diag([*steps, 1]) if placed is None else placed, dtype=values.dtype)
        if placed is not None:
            image.set_sform(placed, "scanner")
        if len((scaling := calibration(picture)).slope) == 1 and not scaling.is_identity:
            image.header.set_slope_inter(scaling.slope[0], scaling.intercept[0])
        image.header.set_xyzt_units("mm" if to_millimetres else None)
    for line in picture.history:
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", line.encode()))
        if not image.header["descrip"].item():
            image.header["descrip"] = line.encode()[:79]
    gzipped.write(path, image.to_bytes())


def _check_sizes(kind: Any, head: bytes, path: Path, reading: Reading) -> None:
    """Check the bare header, since nibabel reads every extension as it opens a file."""
    header = kind(head[: kind.sizeof_hdr], check=False)
    shape, start = header.get_data_shape(), header.get_data_offset()
    if not shape or min(shape) < 1:
        raise InputError(f"the array is empty: its shape is {shape}")
    reading.check((*shape, 1))
    if not gzipped.holds(path, start + math.prod(shape) * header.get_data_dtype().itemsize):
        raise InputError("the NIfTI file is truncated")
    if start > _MOST_EXTENSIONS:
        raise InputError(f"its header claims {start} bytes of extensions, so it is damaged")


def _in_their_order(picture: Picture) -> np.ndarray:
    axes = picture.axes or ""
    order = sorted(range(len(axes)), key=lambda at: _THEIR_AXES.index(axes[at]))
    values = np.asarray(picture.values).transpose(order)
    as_colours = picture.colour == "rgb" and values.dtype == np.uint8
    if as_colours:
        colour = np.dtype([(letter, "u1") for letter in "RGBA"[: values.shape[-1]]])
        values, axes = np.ascontiguousarray(values).view(colour), axes.replace("C", "")
    last = max(map(_THEIR_AXES.index, axes))
    return values.reshape([picture.length(axis) for axis in _THEIR_AXES[: last + 1]])
