"""Zarr arrays and OME-Zarr images, read and written chunk by chunk."""

import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.metadata import ngff, updating
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom
from dctv_cli.formats.picture import Array, Capacity, Picture, optional, repeated
from dctv_cli.formats.reading import Reading

CAPACITY = Capacity(
    keeps=(
        "alpha", "white", "spacing", "nodata", "Zarr layout", "Zarr attributes",
        "OME-Zarr metadata", "OME-Zarr labels",
    ),
    streamed=True,
)  # fmt: skip
_CHUNK = {"T": 1, "Z": 16, "Y": 512, "X": 512}


@dataclass(frozen=True, eq=False)
class Storage(Block):
    version: int = 3
    names: tuple[str, ...] | None = None  # of the dimensions
    fill: Any = 0  # what an unwritten chunk holds

    def rescaled(self, change: Rescaling) -> Self:
        return replace(self, fill=self.fill and change(self.fill))


@dataclass(frozen=True, eq=False)
class Attributes(Block):
    told: dict[str, Any]

    def rescaled(self, change: Rescaling) -> Self:
        """By the CF conventions."""
        told = dict(self.told)
        if told.keys() & {"scale_factor", "add_offset", "units"}:
            line = change.calibration(told.get("scale_factor", 1), told.get("add_offset", 0))
            told["scale_factor"], told["add_offset"] = map(float, line)
        markers = (key for key in ("_FillValue", "missing_value") if key in told)
        told |= {key: change(told[key]) for key in markers if isinstance(told[key], int | float)}
        return replace(self, told=told)


@dataclass(frozen=True, eq=False)
class Labels(Block):
    images: dict[str, Picture]

    def zoomed(self, zoom: Zoom) -> Self:
        images = {
            name: updating.zoomed(replace(each, values=repeated(each, zoom.y, zoom.x)), zoom)
            for name, each in self.images.items()
        }
        return replace(self, images=images)


@dataclass(frozen=True, eq=False)
class Reordered:
    """A stored array, whose axes are sliced and given in another order."""

    stored: Any
    order: tuple[int, ...]  # which of our axes each of its own is

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.shape[at] for at in np.argsort(self.order))

    @property
    def dtype(self) -> np.dtype:
        return self.stored.dtype

    def __getitem__(self, index: tuple) -> Array:
        return self.stored[tuple(index[at] for at in self.order)].transpose(
            np.argsort(self._sliced(index))
        )

    def __setitem__(self, index: tuple, values: Array) -> None:
        ranks = np.argsort(np.argsort(self._sliced(index)))
        self.stored[tuple(index[at] for at in self.order)] = values.transpose(ranks)

    def _sliced(self, index: tuple) -> list[int]:
        return [at for at in self.order if isinstance(index[at], slice)]


def read(path: Path, reading: Reading) -> list[Picture]:
    zarr = optional("zarr", "cluster", "Zarr")
    node = zarr.open(str(path.absolute()), mode="r")
    return [_array(node, reading) if isinstance(node, zarr.Array) else _image(node, reading)]


def create(path: Path, picture: Picture, chunks: tuple[int, ...], is_ome: bool) -> Reordered:
    """An array for values like the picture's, or the one begun there. One writer a chunk."""
    zarr, axes = optional("zarr", "cluster", "Zarr"), picture.axes or ""
    storage, where = picture.native.get("Zarr layout", Storage()), str(path.absolute())
    multiscale, order = picture.native.get("OME-Zarr metadata"), tuple(range(len(axes)))
    options: dict[str, Any] = {"dtype": picture.values.dtype, "fill_value": _fill(picture, storage)}
    if is_ome or multiscale:
        order = tuple(sorted(order, key=lambda at: ngff.ORDER.index(axes[at])))
        told = ngff.attributes(
            picture, "".join(axes[at] for at in order), multiscale, storage.version
        )
        zarr.open_group(where, mode="a", zarr_format=storage.version).attrs.update(told)
        where, names = (
            where + "/0",
            [axis["name"] for axis in told.get("ome", told)["multiscales"][0]["axes"]],
        )
        options |= {"dimension_separator": "/"} if storage.version == 2 else {}
        if "Zarr attributes" in picture.native:
            options["attributes"] = picture.native["Zarr attributes"].told
    else:
        names = storage.names if len(storage.names or ()) == len(axes) else list(axes.lower())
        size = (
            {"voxel_size": picture.spacing, "voxel_unit": picture.unit} if picture.spacing else {}
        )
        options["attributes"] = picture.native.get("Zarr attributes", Attributes({})).told | size
    if storage.version == 3:
        options["dimension_names"] = names
    options["shape"] = tuple(picture.values.shape[at] for at in order)
    options["chunks"] = tuple(chunks[at] for at in order)
    return Reordered(
        zarr.open_array(where, mode="a", zarr_format=storage.version, **options), order
    )


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    if isinstance(picture.values, Reordered):
        # It was filled tile by tile, in a folder with notes of the progress.
        root = picture.values.stored.store.root
        root = root.parent if root.name == "0" else root
        os.replace(root, path)
        shutil.rmtree(root.parent)
    else:
        _write_whole(path, picture, names_ome(path))
    if labels := picture.native.get("OME-Zarr labels"):
        version, names = picture.native["Zarr layout"].version, list(labels.images)
        listed = {"labels": names} if version == 2 else {"ome": {"version": "0.5", "labels": names}}
        group = optional("zarr", "cluster", "Zarr").open_group(
            str(path.absolute() / "labels"), mode="a", zarr_format=version
        )
        group.attrs.update(listed | {"copied_by_dctv": names})  # so that they may be replaced
        for name, image in labels.images.items():
            _write_whole(path / "labels" / name, image, is_ome=True)


def names_ome(path: Path) -> bool:
    return path.name.lower().endswith(".ome.zarr")


def _write_whole(path: Path, picture: Picture, is_ome: bool) -> None:
    sides = _CHUNK | ({} if picture.length("Y") > 1 else {"X": 2**18})
    axes = list(zip(picture.axes or "", picture.values.shape, strict=True))
    chunks = tuple(min(sides.get(axis, n), n) for axis, n in axes)
    store = create(path, picture, chunks, is_ome)
    for start in range(0, axes[0][1], step := 4 * chunks[0]):  # labels may still be on disk
        index = (slice(start, start + step), *[slice(None)] * (len(axes) - 1))
        store[index] = np.asarray(picture.values[index])


def _array(node: Any, reading: Reading) -> Picture:
    reading.check(node.shape, streamed=True)
    told, storage = dict(node.attrs), _storage(node)
    spacing, unit = told.pop("voxel_size", {}), told.pop("voxel_unit", None)
    native = {"Zarr layout": storage} | ({"Zarr attributes": Attributes(told)} if told else {})
    axes = _axes(storage.names or told.get("_ARRAY_DIMENSIONS"))
    return Picture(node, axes, spacing=spacing, unit=unit, nodata=_marker(node), native=native)


def _image(group: Any, reading: Reading) -> Picture:
    attributes = dict(group.attrs)
    ome = attributes.get("ome", attributes)
    if not ome.get("multiscales"):
        raise InputError(
            f"it is a Zarr group with no OME image; name one of its members: {', '.join(group)}"
        )
    image = ome["multiscales"][0]
    finest, *coarser = image["datasets"]
    if coarser or len(ome["multiscales"]) > 1:
        warn("only the full resolution is restored; smaller copies are left out")
    values = group[finest["path"]]
    reading.check(values.shape, streamed=True)
    axes = (
        _axes([each["name"] for each in ngff.described_axes(image)]) or ngff.ORDER[-values.ndim :]
    )
    multiscale = ngff.Multiscale.of(attributes, axes)
    native = {"Zarr layout": _storage(values), "OME-Zarr metadata": multiscale}
    if "labels" in group:
        members = (each for each in group["labels"].groups() if _has_image(each[1]))
        native["OME-Zarr labels"] = Labels({name: _image(each, reading) for name, each in members})
    return Picture(values, axes, native=native, **multiscale.facts())


def _has_image(group: Any) -> bool:
    return "multiscales" in group.attrs.get("ome", group.attrs)


def _storage(node: Any) -> Storage:
    names = getattr(node.metadata, "dimension_names", None)
    return Storage(node.metadata.zarr_format, names, node.fill_value)


def _marker(node: Any) -> float | None:
    """A fill value marks missing data if it is declared to, or lies far below zero."""
    marker = node.attrs.get("_FillValue", node.attrs.get("missing_value"))
    if isinstance(marker, int | float):
        return marker
    return float(node.fill_value) if (node.fill_value or 0) <= -999 else None


def _fill(picture: Picture, storage: Storage) -> Any:
    fill, dtype = storage.fill if picture.nodata is None else picture.nodata, picture.values.dtype
    if fill is None or dtype.kind == "f":
        return fill
    return round(fill) if np.iinfo(dtype).min <= fill <= np.iinfo(dtype).max else 0


def _axes(names: Any) -> str | None:
    axes = "".join(str(name)[:1] for name in names or ()).upper()
    return axes if axes and set(axes) <= set("TZYXC") and len(set(axes)) == len(axes) else None
