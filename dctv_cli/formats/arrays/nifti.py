"""NIfTI, through nibabel. Values are taken as they are stored, and the scaling is kept beside them.

The file's i, j, k and t are our X, Y, Z and T.
"""

import gzip
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom
from dctv_cli.formats.picture import WORD_TYPES, Capacity, Picture, optional
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(
    WORD_TYPES,
    keeps=("white", "spacing", "NIfTI header"),
)
_THEIR_AXES = "XYZTC"
_SECOND_HEADER, _LABELS = 540, 1002
_UNITS = {"meter": "m", "mm": "mm", "micron": "µm"}
_LONGEST_SIDE = 2**15 - 1  # of NIfTI-1


@dataclass(frozen=True, eq=False)
class NiftiHeader(Block):
    fields: Any
    scaling: tuple[float, float] = (1.0, 0.0)  # slope and intercept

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
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    with gzip.open(path) if zipped else path.open("rb") as stream:
        size = stream.read(4)
        stream.seek(0)
        is_second = _SECOND_HEADER in (int.from_bytes(size), int.from_bytes(size, "little"))
        image = (nibabel.Nifti2Image if is_second else nibabel.Nifti1Image).from_stream(stream)
        header, stored = image.header, image.get_data_dtype()
        reading.check((*image.shape, 1))
        if np.prod(image.shape) * stored.itemsize > path.stat().st_size * (1100 if zipped else 1):
            raise InputError("the NIfTI file is truncated")
        if len(image.shape) > 5 or not (stored.names or stored.kind in "uif"):
            raise InputError(f"it must hold real numbers on up to five axes, not {stored}")
        values = np.array(image.dataobj.get_unscaled().T, stored.newbyteorder("="), order="C")
    axes = _THEIR_AXES[: values.ndim][::-1]
    facts: dict[str, Any] = {}
    if stored.names:  # RGB or RGBA
        values, axes = values.view(np.uint8).reshape(*values.shape, -1), axes + "C"
        facts = {"colour": "rgb", "alpha": len(stored.names) == 4}
    scaling = float(image.dataobj.slope), float(image.dataobj.inter)
    picture = Picture(
        values,
        axes,
        spacing={axis: float(n) for axis, n in zip("XYZ", header.get_zooms(), strict=False)},
        unit=_UNITS.get(header.get_xyzt_units()[0]),
        native={"NIfTI header": NiftiHeader(header, scaling)},
        passive="a map of labels" if header["intent_code"] == _LABELS else None,
        **facts,
    )
    return [picture]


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
        image = kind(values, np.diag([*steps, 1]), dtype=values.dtype)
        image.header.set_xyzt_units("mm" if to_millimetres else None)
    data = image.to_bytes()
    path.write_bytes(gzip.compress(data, 1, mtime=0) if path.suffix.lower() == ".gz" else data)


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
