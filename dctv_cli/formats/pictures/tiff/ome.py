"""OME-XML. The input's is kept, and only its description of the stored pixels is replaced."""

import copy
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from dctv_cli.formats.metadata import lengths
from dctv_cli.formats.metadata.changes import Block, Zoom, dropped
from dctv_cli.formats.metadata.roles import is_no_picture
from dctv_cli.formats.pictures.tiff import markup

_STORAGE = "TiffData", "BinData", "MetadataOnly"
_STORED_AS = "SignificantBits", "BigEndian", "Interleaved"
_SCHEMA_LOCATION = "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"


@dataclass(frozen=True, eq=False)
class OmeMetadata(Block):
    root: Element  # without namespaces
    image: Element
    has_regions: bool = True

    def respaced(self, spacing: dict[str, float], unit: str) -> Self:
        image = copy.deepcopy(self.image)
        for axis, size in spacing.items():
            _pixels(image).set(f"PhysicalSize{axis}", repr(size))
            _pixels(image).set(f"PhysicalSize{axis}Unit", lengths.symbol(unit))
        return replace(self, image=image)

    def zoomed(self, zoom: Zoom) -> Self:
        image = copy.deepcopy(self.image)
        pixels = _pixels(image)
        for axis in "YX":
            if size := pixels.get(f"PhysicalSize{axis}"):
                pixels.set(f"PhysicalSize{axis}", repr(float(size) / zoom.factor(axis)))
        if self.root.find("ROI") is not None:
            dropped("the OME regions", zoom)
        _remove(image, "ROIRef")
        return replace(self, image=image, has_regions=False)


def read(text: str, index: int) -> dict[str, Any]:
    """The fields of a `Picture` for one image. Empty if the XML only names a companion file."""
    root, images, is_cut = _document(text)
    if index >= len(images):
        return {}
    image = images[index]
    pixels, name = _pixels(image), image.get("Name", "")
    sizes = {
        axis: (float(size), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
        if (size := pixels.get(f"PhysicalSize{axis}"))
    }
    return {
        "native": {"OME metadata": OmeMetadata(root, image)},
        "left_out": (f"the OME-XML that is nested over {markup.DEEPEST} levels deep",) * is_cut,
        "auxiliary": name if is_no_picture(name) else None,
        **lengths.in_one_unit(sizes),
    }


def completed(written: str, kept: list[Any], histories: Sequence[Sequence[str]]) -> bytes:
    """The XML that tifffile has written, with any that the input had, and each image's history."""
    root = _merged(_parsed(written)[0], kept) if kept else _parsed(written)[0]
    for image, lines in zip(root.findall("Image"), histories, strict=False):
        for line in lines:
            _annotate(root, image, line)
    root.attrib.pop("UUID", None)  # it is optional, and would differ from run to run
    ElementTree.register_namespace("xsi", _SCHEMA_LOCATION[1:].partition("}")[0])
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _annotate(root: Element, image: Element, line: str) -> None:
    if (annotations := root.find("StructuredAnnotations")) is None:
        place = next((at for at, each in enumerate(root) if each.tag == "ROI"), len(root))
        root.insert(place, annotations := Element("StructuredAnnotations"))
    name = f"Annotation:dctv:{len(annotations)}"
    comment = ElementTree.SubElement(annotations, "CommentAnnotation", ID=name)
    ElementTree.SubElement(comment, "Value").text = line
    ElementTree.SubElement(image, "AnnotationRef", ID=name)


def _merged(fresh: Element, kept: list[OmeMetadata]) -> Element:
    """The input's OME-XML, with the layout of pixels that the fresh one has."""
    root = copy.deepcopy(kept[0].root)
    place = list(root).index(root.findall("Image")[0])
    _remove(root, "Image", *["ROI"] * (not kept[0].has_regions))
    pairs = zip(kept, fresh.findall("Image"), strict=True)
    root[place:place] = [_image(copy.deepcopy(old.image), _pixels(new)) for old, new in pairs]
    return root


def _image(image: Element, new: Element) -> Element:
    pixels = _pixels(image)
    same_planes = all(pixels.get(f"Size{axis}") == new.get(f"Size{axis}") for axis in "ZCT")
    channels = new.findall("Channel")
    if same_planes and len(pixels.findall("Channel")) == len(channels):
        channels = pixels.findall("Channel")
    planes = pixels.findall("Plane") if same_planes else []
    pixels[:] = [*channels, *(each for each in new if each.tag in _STORAGE), *planes]
    for name in _STORED_AS:
        pixels.attrib.pop(name, None)
    layout = {name: value for name, value in new.items() if not name.startswith(("ID", "Physical"))}
    pixels.attrib.update(layout)
    return image


@functools.lru_cache(maxsize=1)
def _document(text: str) -> tuple[Element, list[Element], bool]:
    """The root, its images, and whether it was cut. The series of a file share one tree."""
    root, is_cut = _parsed(text)
    return root, root.findall("Image"), is_cut


def _parsed(text: str) -> tuple[Element, bool]:
    """Parse OME-XML, and strip OME's namespace from the tags. Those of annotations stay."""
    root, is_cut = markup.parsed(text)
    namespace = root.tag.rpartition("}")[0] + "}"
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", namespace.strip("{}"))
    return root, is_cut


def _pixels(image: Element) -> Element:
    return image.findall("Pixels")[0]


def _remove(parent: Element, *tags: str) -> None:
    parent[:] = [child for child in parent if child.tag not in tags]
