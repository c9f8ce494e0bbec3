"""`--stack`: one job for all the files, which are the slices of a volume."""

import re
from collections.abc import Sequence
from pathlib import Path

from dctv_cli.formats.catalogue import FORMATS, by_name_or_content
from dctv_cli.jobs.planning.discovery import Found


def slices_among(found: Sequence[Found]) -> list[Found]:
    """The slices in natural order. Pictures beside a folder's DICOM files are not among them."""
    kinds = {each: by_name_or_content(each.path) for each in found}
    if FORMATS["dicom"] in kinds.values():
        found = [each for each in found if not each.listed or kinds[each] == FORMATS["dicom"]]
    return sorted(found, key=lambda each: _natural(each.path))


def _natural(path: Path) -> list[tuple[str, int]]:
    """A key that puts slice2 before slice10."""
    pieces = re.findall(r"(\D*)(\d{0,100})", str(path).lower())
    return [(text, int(digits or -1)) for text, digits in pieces]
