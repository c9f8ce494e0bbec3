"""Zarr arrays and OME-Zarr images, read and written chunk by chunk."""

import math
import os
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from dctv_cli.errors import InputError, warn
from dctv_cli.formats.metadata import cf, ngff, roles, updating
from dctv_cli.formats.metadata.cf import Attributes
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom
from dctv_cli.formats.metadata.history import is_plain
from dctv_cli.formats.picture import Array, Capacity, Picture, View, optional, repeated
from dctv_cli.formats.reading import Reading

_NATIVE = "Zarr layout", "Zarr attributes", "OME-Zarr metadata", "OME-Zarr labels"
CAPACITY = Capacity(keeps=("alpha", "white", "spacing", "nodata", *_NATIVE), streamed=True)
_CHUNK = {"T": 1, "Z": 16, "Y": 512, "X": 512}
_HISTORY = "dctv_history"  # the attribute
_SMALL = 2**24  # samples in a chunk, which any limit allows


@dataclass(frozen=True, eq=False)
class Storage(Block):
    version: int = 3
    names: tuple[str, ...] | None = None  # of the dimensions
    fill: Any = 0  # what an unwritten chunk holds

    def rescaled(self, change: Rescaling) -> Self:
        return replace(self, fill=self.fill and change(self.fill))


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
class Reordered(View):
    """A view of a stored array with its axes in another order."""

    order: tuple[int, ...]  # for each stored axis, its position in the view

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[at] for at in np.argsort(self.order))

    def __getitem__(self, index: tuple) -> Array:
        values = self.source[tuple(index[at] for at in self.order)]
        return values.transpose(np.argsort(self._sliced(index)))

    def __setitem__(self, index: tuple, values: Array) -> None:
        ranks = np.argsort(np.argsort(self._sliced(index)))
        self.source[tuple(index[at] for at in self.order)] = values.transpose(ranks)

    def _sliced(self, index: tuple) -> list[int]:
        return [at for at in self.order if isinstance(index[at], slice)]


@dataclass(frozen=True, eq=False)
class OneMarker(View):
    """A view of a stored array in which every no-data marker reads as the first one."""

    markers: list[float]

    def __getitem__(self, index: Any) -> Array:
        values = np.array(self.source[index])
        for marker in self.markers[1:]:
            values[values == marker] = self.markers[0]
        return values


def read(path: Path, reading: Reading) -> list[Picture]:
    zarr = optional("zarr", "cluster", "Zarr")
    node = zarr.open(str(path.absolute()), mode="r")
    return [_array(node, reading) if isinstance(node, zarr.Array) else _image(node, reading)]


def create(path: Path, picture: Picture, chunks: tuple[int, ...], is_ome: bool) -> Reordered:
    """Create a picture's Zarr array, or reopen one that was begun. Give each chunk one writer."""
    zarr, axes = optional("zarr", "cluster", "Zarr"), picture.axes or ""
    storage, where = picture.native.get("Zarr layout", Storage()), str(path.absolute())
    multiscale, order = picture.native.get("OME-Zarr metadata"), tuple(range(len(axes)))
    version, dtype = storage.version, picture.values.dtype
    options: dict[str, Any] = {"dtype": dtype, "fill_value": _fill(picture, storage)}
    own = picture.native.get("Zarr attributes", Attributes({})).attrs
    if is_ome or multiscale:  # OME readers do not treat `fill_value` as a no-data marker
        own = {key: value for key, value in own.items() if key != cf.DIMENSIONS}
    options["attributes"] = cf.marked(own, picture.nodata, dtype, version)
    if is_ome or multiscale:
        order = tuple(sorted(order, key=lambda at: ngff.ORDER.index(axes[at])))
        info = ngff.attributes(picture, "".join(axes[at] for at in order), multiscale, version)
        zarr.open_group(where, mode="a", zarr_format=version).attrs.update(info)
        where += "/0"
        names = [axis["name"] for axis in info.get("ome", info)["multiscales"][0]["axes"]]
        options |= {"dimension_separator": "/"} if version == 2 else {}
    else:
        names = storage.names if len(storage.names or ()) == len(axes) else list(axes.lower())
        if picture.spacing:
            options["attributes"] |= {"voxel_size": picture.spacing, "voxel_unit": picture.unit}
    if version == 3:
        options["dimension_names"] = names
    options["shape"] = tuple(picture.values.shape[at] for at in order)
    options["chunks"] = tuple(chunks[at] for at in order)
    return Reordered(zarr.open_array(where, mode="a", zarr_format=version, **options), order)


def write(path: Path, pictures: list[Picture], quality: int | None) -> None:
    (picture,) = pictures
    if isinstance(picture.values, Reordered):
        # It was filled tile by tile, inside a work folder that also records the progress.
        root = picture.values.source.store.root
        root = root.parent if root.name == "0" else root
        os.replace(root, path)
        shutil.rmtree(root.parent)
    else:
        _write_whole(path, picture, names_ome(path))
    if picture.history:
        node = optional("zarr", "cluster", "Zarr").open(str(path.absolute()), mode="r+")
        node.attrs[_HISTORY] = list(picture.history)
    if labels := picture.native.get("OME-Zarr labels"):
        version, names = picture.native["Zarr layout"].version, list(labels.images)
        listed = {"labels": names} if version == 2 else {"ome": {"version": "0.5", "labels": names}}
        zarr = optional("zarr", "cluster", "Zarr")
        group = zarr.open_group(str(path.absolute() / "labels"), mode="a", zarr_format=version)
        group.attrs.update(listed | {"copied_by_dctv": names})  # lets a later run overwrite them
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
    _check(node, reading)
    info = dict(node.attrs)
    values, nodata, storage = _opened(node, fill_marks=cf.DIMENSIONS in info)
    spacing, unit = info.pop("voxel_size", {}), info.pop("voxel_unit", None)
    history = _history(info)
    native: dict[str, Any] = {"Zarr layout": storage}
    if info:
        native["Zarr attributes"] = Attributes(info)
    axes = _axes(storage.names or info.get(cf.DIMENSIONS) or ())
    facts = {"spacing": spacing, "unit": unit, "nodata": nodata, "history": history}
    return Picture(values, axes, native=native, **facts)


def _history(attributes: dict[str, Any]) -> tuple[str, ...]:
    """Take our lines out of the attributes. They are written to other formats, so must be plain."""
    lines = attributes.pop(_HISTORY, None)
    return tuple(filter(is_plain, lines)) if isinstance(lines, list) else ()


def _image(group: Any, reading: Reading) -> Picture:
    attributes = dict(group.attrs)
    history, ome = _history(attributes), attributes.get("ome", attributes)
    if not ome.get("multiscales"):
        listed = ", ".join(group)
        raise InputError(f"it is a Zarr group with no OME image; name one of its members: {listed}")
    image = ome["multiscales"][0]
    finest, *coarser = image["datasets"]
    if coarser or len(ome["multiscales"]) > 1:
        warn("only the full resolution is restored; smaller copies are left out")
    node = group[finest["path"]]
    _check(node, reading)
    values, nodata, storage = _opened(node, fill_marks=False)
    axes = ngff.letters_of(image, node.ndim)
    multiscale = ngff.Multiscale.of(attributes, axes)
    native = {"Zarr layout": storage, "OME-Zarr metadata": multiscale}
    if "labels" in group:
        members = (each for each in group["labels"].groups() if _has_image(each[1]))
        native["OME-Zarr labels"] = Labels({name: _image(each, reading) for name, each in members})
    return Picture(
        values, axes, nodata=nodata, native=native, history=history, **multiscale.facts()
    )


def _has_image(group: Any) -> bool:
    return "multiscales" in group.attrs.get("ome", group.attrs)


def _check(node: Any, reading: Reading) -> None:
    """Check an array's type and size, and its chunks, which are decoded whole even if oversized."""
    if node.dtype.kind not in "buif":
        raise InputError(f"it must hold real numbers, not {node.dtype}")
    if not node.shape or min(*node.shape, *node.chunks) < 1:
        raise InputError(f"the array is empty: its shape is {node.shape}, in {node.chunks}")
    reading.check(node.shape, streamed=True)
    if math.prod(node.chunks) > _SMALL:
        reading.check(node.chunks, claim="its chunks are")
        if math.prod(node.chunks) > 16 * max(math.prod(node.shape), _SMALL):
            raise InputError(f"its chunks of {node.chunks} are far larger than it; rechunk it")
    if node.shards and math.prod(node.shards) // math.prod(node.chunks) > _SMALL:
        raise InputError(f"its shards of {node.shards} hold too many chunks; rechunk it")


def _opened(node: Any, fill_marks: bool) -> tuple[Array, float | None, Storage]:
    """An array's values, their marker of no data, and how they are stored.

    xarray takes the fill value of format 2 for a marker. So do we if it is NaN or far below zero.
    """
    version, fill = node.metadata.zarr_format, node.fill_value
    markers = cf.markers(dict(node.attrs))
    if fill is not None and node.dtype.kind != "b":
        looks_like_a_marker = not markers and not fill.item() > -999
        if looks_like_a_marker or (fill_marks and version == 2):
            markers.insert(0, fill.item())
    markers = [each for each in markers if _is_possible(each, node.dtype)]
    # An output whose holes are filled must not keep the marker as its fill value.
    names = getattr(node.metadata, "dimension_names", None)
    storage = Storage(version, names, None if markers else fill)
    if len(set(map(repr, map(node.dtype.type, markers)))) > 1:
        return OneMarker(node, markers), markers[0], storage
    return node, markers[0] if markers else None, storage


def _is_possible(marker: float, dtype: np.dtype) -> bool:
    if dtype.kind not in "ui":
        return dtype.kind == "f"
    return np.iinfo(dtype).min <= marker <= np.iinfo(dtype).max and marker == round(marker)


def _fill(picture: Picture, storage: Storage) -> Any:
    fill, dtype = storage.fill if picture.nodata is None else picture.nodata, picture.values.dtype
    if fill is None or dtype.kind == "f":
        return fill
    return round(fill) if np.iinfo(dtype).min <= fill <= np.iinfo(dtype).max else 0


def _axes(names: Any) -> str | None:
    """The axes' letters: the names' initials, or else guessed from names of time and channels."""
    initials = "".join(str(name)[:1] for name in names).upper()
    letters = [roles.axis_letter(name) for name in names]
    agree = all(letter in (None, each) for letter, each in zip(letters, initials, strict=False))
    if agree and len(set(initials) & set("TZYXC")) == len(names) and initials != "T":
        return initials or None
    is_a_picture = letters.count(None) >= 2 and letters.count("C") <= 1
    return roles.with_space(letters) if any(letters) and is_a_picture else None
