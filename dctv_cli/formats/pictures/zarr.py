"""Zarr arrays and OME-Zarr images, read and written chunk by chunk."""

import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.picture import Array, Capacity, Picture, Reading, optional

CAPACITY = Capacity(
    keeps=("alpha", "white", "spacing", "Zarr layout", "Zarr attributes"), streamed=True
)
_KINDS = {"T": "time", "C": "channel"}
_UNITS = {
    "µm": "micrometer",
    "um": "micrometer",
    "micron": "micrometer",
    "nm": "nanometer",
    "mm": "millimeter",
}


def read(path: Path, reading: Reading) -> list[Picture]:
    zarr = optional("zarr", "cluster", "Zarr")
    node = zarr.open(str(path.absolute()), mode="r")
    attributes = dict(node.attrs)
    layout = {"version": node.metadata.zarr_format}
    if isinstance(node, zarr.Array):
        reading.check(node.shape, streamed=True)
        names = getattr(node.metadata, "dimension_names", None) or attributes.get(
            "_ARRAY_DIMENSIONS"
        )
        native = {"Zarr layout": layout} | ({"Zarr attributes": attributes} if attributes else {})
        spacing, unit = attributes.pop("voxel_size", {}), attributes.pop("voxel_unit", None)
        return [Picture(node, _axes(names), spacing=spacing, unit=unit, native=native)]

    ome = attributes.get("ome", attributes)
    if not ome.get("multiscales"):
        raise InputError(
            f"it is a Zarr group with no OME image; name one of its members: {', '.join(node)}"
        )
    image = ome["multiscales"][0]
    finest, *coarser = image["datasets"]
    if coarser or len(ome["multiscales"]) > 1 or "labels" in node:
        warn("only the full resolution is restored; smaller copies and labels are left out")
    values = node[finest["path"]]
    reading.check(values.shape, streamed=True)
    described = [
        each if isinstance(each, dict) else {"name": each} for each in image.get("axes", "tczyx")
    ]
    axes = _axes([each["name"] for each in described]) or "TCZYX"[-values.ndim :]
    steps = finest.get("coordinateTransformations", [])
    scale = next((step["scale"] for step in steps if step["type"] == "scale"), [1.0] * len(axes))
    spacing = {axis: size for axis, size in zip(axes, scale, strict=True) if axis in "ZYX"}
    layout |= {"ome": ome, "axes": described, "scale": scale, "steps": steps}
    return [
        Picture(
            values,
            axes,
            spacing=spacing,
            unit=described[-1].get("unit"),
            native={"Zarr layout": layout},
        )
    ]


def create(path: Path, picture: Picture, chunks: tuple[int, ...], is_ome: bool) -> Array:
    """An array for values like the picture's, or the one begun there. One writer a chunk."""
    zarr = optional("zarr", "cluster", "Zarr")
    layout = picture.native.get("Zarr layout", {})
    version, where = layout.get("version", 3), str(path.absolute())
    options: dict[str, Any] = {
        "shape": picture.values.shape,
        "dtype": picture.values.dtype,
        "chunks": chunks,
    }
    if version == 3:
        options["dimension_names"] = list((picture.axes or "").lower())
    if is_ome or "ome" in layout:
        zarr.open_group(where, mode="a", zarr_format=version).attrs.update(
            _ome(picture, layout, version)
        )
        where += "/0"
        options |= {"dimension_separator": "/"} if version == 2 else {}
    else:
        size = (
            {"voxel_size": picture.spacing, "voxel_unit": picture.unit} if picture.spacing else {}
        )
        options["attributes"] = picture.native.get("Zarr attributes", {}) | size
    return zarr.open_array(where, mode="a", zarr_format=version, **options)


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    if not isinstance(picture.values, np.ndarray):
        # It was filled tile by tile, in a folder with notes of the progress.
        root = picture.values.store.root
        root = root.parent if root.name == "0" else root
        os.replace(root, path)
        shutil.rmtree(root.parent)
        return
    sides = {"T": 1, "Z": 16, "Y": 512, "X": 512 if picture.length("Y") > 1 else 2**18}
    chunks = tuple(
        min(sides.get(axis, n), n)
        for axis, n in zip(picture.axes or "", picture.values.shape, strict=True)
    )
    create(path, picture, chunks, names_ome(path))[...] = picture.values


def names_ome(path: Path) -> bool:
    return path.name.lower().endswith(".ome.zarr")


def _axes(names: Any) -> str | None:
    axes = "".join(str(name)[:1] for name in names or ()).upper()
    return axes if axes and set(axes) <= set("TZYXC") and len(set(axes)) == len(axes) else None


def _ome(picture: Picture, layout: dict[str, Any], version: int) -> dict[str, Any]:
    axes, unit = picture.axes or "", _UNITS.get(picture.unit or "", picture.unit)
    ours = [
        {"name": axis.lower(), "type": _KINDS.get(axis, "space")}
        | ({"unit": unit} if unit and axis in "ZYX" else {})
        for axis in axes
    ]
    same = len(layout.get("axes", ())) == len(axes)
    theirs = layout["scale"] if same else [1.0] * len(axes)
    scale = [picture.spacing.get(axis, size) for axis, size in zip(axes, theirs, strict=True)]
    steps = [
        {"type": "scale", "scale": scale},
        *(s for s in layout.get("steps", []) if same and s["type"] != "scale"),
    ]
    came = layout.get("ome", {"multiscales": [{}]})
    described = (
        [own | told for own, told in zip(ours, layout["axes"], strict=True)] if same else ours
    )
    image = came["multiscales"][0] | {
        "axes": described,
        "datasets": [{"path": "0", "coordinateTransformations": steps}],
    }
    if version == 2:
        return came | {"multiscales": [image | {"version": "0.4"}]}
    return {"ome": came | {"version": "0.5", "multiscales": [image]}}
