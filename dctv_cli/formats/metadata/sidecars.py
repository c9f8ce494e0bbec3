"""Sidecar files that georeference a picture: world files, projections and the like."""

import math
import os
from pathlib import Path

from dctv_cli.formats.catalogue import split_name
from dctv_cli.formats.encoding import decode
from dctv_cli.formats.metadata.changes import Zoom

_AFTER_STEM = ".prj", ".aux", ".tab", ".rpb", "_rpc.txt"
_AFTER_NAME = ".aux.xml", ".aux", ".msk"


def world_names(picture: Path) -> list[Path]:
    """The names that a picture's world file may have, in the order in which GDAL tries them."""
    stem, suffix = split_name(picture)
    derived = [f".{suffix[1]}{suffix[-1]}w", f"{suffix}w"] if len(suffix) > 2 else []
    return _in_both_cases(picture, [(stem, end) for end in (*derived, ".wld")])


def names(picture: Path) -> list[Path]:
    """The names that any sidecar of a picture may have."""
    stem, _ = split_name(picture)
    others = [*((stem, end) for end in _AFTER_STEM), *((picture.name, end) for end in _AFTER_NAME)]
    return [*world_names(picture), *_in_both_cases(picture, others)]


def beside(picture: Path) -> list[Path]:
    """The sidecars that exist, each listed once even if the file system ignores case."""
    found: dict[str, Path] = {}
    for path in filter(os.path.isfile, names(picture)):
        found.setdefault(path.name.lower(), path)
    return [path for path in found.values() if path != picture]


def zoomed_world(world: bytes, zoom: Zoom) -> bytes:
    """A world file for the zoomed picture. Raises `ValueError` unless it holds six numbers.

    They are the steps on the ground along a row and down a column, and the first pixel's centre.
    """
    numbers = [float(word.replace(",", ".")) for word in decode(world).split()[:6]]
    if len(numbers) < 6 or not all(map(math.isfinite, numbers)):
        raise ValueError("a world file holds six numbers")
    if not zoom:
        return world
    along, down = [n / zoom.x for n in numbers[:2]], [n / zoom.y for n in numbers[2:4]]
    first = [
        place - zoom.shift("X") * across - zoom.shift("Y") * below
        for place, across, below in zip(numbers[4:], along, down, strict=True)
    ]
    return "".join(f"{number!r}\n" for number in (*along, *down, *first)).encode()


def _in_both_cases(picture: Path, parts: list[tuple[str, str]]) -> list[Path]:
    cases = str.lower, str.upper
    return [picture.parent / (start + case(end)) for start, end in parts for case in cases]
