"""The attributes of an OME-Zarr image (NGFF 0.4 and 0.5)."""

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

from dctv_cli.formats.metadata import lengths, roles
from dctv_cli.formats.metadata.changes import Block, Rescaling, Zoom
from dctv_cli.formats.picture import Picture

ORDER = "TCZYX"
_KINDS = {"T": "time", "C": "channel"}
_CHANNELS = ("red", "FF0000"), ("green", "00FF00"), ("blue", "0000FF"), ("alpha", "FFFFFF")
_STEPS = "coordinateTransformations"


@dataclass(frozen=True, eq=False)
class Multiscale(Block):
    """The metadata of an image's finest level. Axes are keyed by their letters."""

    attributes: dict[str, Any]
    axes: dict[str, dict[str, Any]]
    scale: dict[str, float]
    translation: dict[str, float]
    outer_steps: list[dict[str, Any]]  # for all the levels
    beside: dict[str, Any]  # the group's other attributes

    @classmethod
    def of(cls, attributes: dict[str, Any], letters: str) -> "Multiscale":
        ome = attributes.get("ome", attributes)
        image = ome["multiscales"][0]

        def by_axis(steps: list[dict[str, Any]]) -> dict[str, dict[str, float]]:
            kinds = (step for step in steps if step["type"] in step)
            return {s["type"]: dict(zip(letters, s[s["type"]], strict=True)) for s in kinds}

        finest = by_axis(image["datasets"][0].get(_STEPS, []))
        common = by_axis(image.get(_STEPS, []))
        outer = [{"type": kind, kind: step} for kind, step in common.items()]
        beside = {} if ome is attributes else {k: v for k, v in attributes.items() if k != "ome"}
        axes = dict(zip(letters, described_axes(image), strict=False))
        return cls(ome, axes, finest.get("scale", {}), finest.get("translation", {}), outer, beside)

    def facts(self) -> dict[str, Any]:
        """The fields of a `Picture` that these metadata give: spacing, unit and colour."""
        outer = self._outer_scale
        sizes = {
            axis: (self.scale.get(axis, 1.0) * outer.get(axis, 1.0), info.get("unit"))
            for axis, info in self.axes.items()
            if axis in "ZYX"
        }
        channels = self.attributes.get("omero", {}).get("channels", [])
        labels = [each.get("label") for each in channels]
        facts = lengths.in_one_unit(sizes)
        if labels in (["red", "green", "blue"], ["red", "green", "blue", "alpha"]):
            facts |= {"colour": "rgb", "alpha": len(labels) == 4}
        return facts

    def respaced(self, spacing: dict[str, float], unit: str) -> Self:
        named = {"unit": lengths.NAMES[lengths.symbol(unit)]}
        axes = {axis: info | named if axis in spacing else info for axis, info in self.axes.items()}
        # A translation is in its axis's unit too.
        translation = {
            axis: shift * (lengths.ratio(self.axes[axis].get("unit"), axes[axis].get("unit")) or 1)
            for axis, shift in self.translation.items()
        }
        scale = {axis: size / self._outer_scale.get(axis, 1.0) for axis, size in spacing.items()}
        return replace(self, axes=axes, scale=self.scale | scale, translation=translation)

    @property
    def _outer_scale(self) -> dict[str, float]:
        return next((step["scale"] for step in self.outer_steps if "scale" in step), {})

    def zoomed(self, zoom: Zoom) -> Self:
        scale = {axis: self.scale.get(axis, 1.0) / zoom.factor(axis) for axis in self.axes}
        translation = {
            axis: self.translation.get(axis, 0.0) - zoom.shift(axis) * scale[axis]
            for axis in self.axes
        }
        return replace(self, scale=scale, translation=translation)

    def rescaled(self, change: Rescaling) -> Self:
        attributes = copy.deepcopy(self.attributes)
        for channel in attributes.get("omero", {}).get("channels", []):
            if "window" in channel:
                channel["window"] = {key: change(n) for key, n in channel["window"].items()}
        return replace(self, attributes=attributes)


def described_axes(image: dict[str, Any]) -> list[dict[str, Any]]:
    axes = image.get("axes", "tczyx")
    return [each if isinstance(each, dict) else {"name": each} for each in axes]


def letters_of(image: dict[str, Any], count: int) -> str:
    """The letters of an image's axes: from their types, or from their names if they have none."""
    described = described_axes(image)[-count:]
    kinds = {"time": "T", "channel": "C", "space": None}
    info = [
        kinds[axis["type"]]
        if axis.get("type") in kinds
        else roles.axis_letter(axis["name"]) or ("C" if axis.get("type") else None)
        for axis in described
    ]
    initials = [str(axis["name"])[:1].upper() for axis in described]
    by_name = "".join(
        letter or (initial if initial in "ZYX" else "?")
        for letter, initial in zip(info, initials, strict=True)
    )
    for letters in (by_name, roles.with_space(info), "".join(initials)):
        if letters and len(set(letters) & set(ORDER)) == len(letters) == count:
            return letters
    return ORDER[-count:]


def attributes(
    picture: Picture, letters: str, kept: Multiscale | None, version: int
) -> dict[str, Any]:
    """The attributes of an OME-Zarr group with one level, whose axes are `letters`."""
    if kept is None or not kept.axes.keys() <= set(letters):
        unit = lengths.NAMES.get(lengths.symbol(picture.unit or ""), picture.unit)
        units = {axis: {"unit": unit} for axis in "ZYX" if unit}
        kept = Multiscale({"multiscales": [{}]}, units, picture.spacing, {}, [], {})

    def listed(kind: str, by_axis: dict[str, float]) -> dict[str, Any]:
        return {"type": kind, kind: [by_axis.get(axis, float(kind == "scale")) for axis in letters]}

    steps = [listed("scale", kept.scale)]
    steps += [listed("translation", kept.translation)] if kept.translation else []
    axes = [
        {"name": axis.lower(), "type": _KINDS.get(axis, "space")} | kept.axes.get(axis, {})
        for axis in letters
    ]
    datasets = [{"path": "0", _STEPS: steps}]
    image = kept.attributes["multiscales"][0] | {"axes": axes, "datasets": datasets}
    if kept.outer_steps:
        image[_STEPS] = [listed(step["type"], step[step["type"]]) for step in kept.outer_steps]
    ome = _colours(picture) | kept.attributes
    if version == 2:
        return ome | {"multiscales": [image | {"version": "0.4"}]}
    return kept.beside | {"ome": ome | {"version": "0.5", "multiscales": [image]}}


def _colours(picture: Picture) -> dict[str, Any]:
    if picture.colour != "rgb":
        return {}
    dtype = picture.values.dtype
    white = picture.white or (2 ** (8 * dtype.itemsize) - 1 if dtype.kind == "u" else 1)
    window = {"min": 0, "max": white, "start": 0, "end": white}
    channels = [
        {"label": label, "color": colour, "window": window, "active": label != "alpha"}
        for label, colour in _CHANNELS[: 3 + picture.alpha]
    ]
    return {"omero": {"channels": channels, "rdefs": {"model": "color"}}}
