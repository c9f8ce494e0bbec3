"""Put the files of a DICOM series in order, and check that they make one volume."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.formats.arrays.dicom.header import DicomHeader
from dctv_cli.formats.arrays.dicom.reading import UNEVEN
from dctv_cli.formats.picture import Array


def in_order(headers: Mapping[Path, DicomHeader]) -> tuple[list[Path], Array | None]:
    """The files by position, and the step between them; or by number, if they have no position."""
    paths, first = list(headers), next(iter(headers.values()))
    if (count := len({each.tags.get("SeriesInstanceUID") for each in headers.values()})) > 1:
        raise InputError(f"its files are of {count} DICOM series; give each a folder of its own")
    directions, positions = first.directions(), [each.position() for each in headers.values()]
    if directions is None or any(each is None for each in positions):
        return sorted(paths, key=lambda p: int(headers[p].tags.get("InstanceNumber") or 0)), None
    for path, each in headers.items():
        if (own := each.directions()) is None or not np.allclose(own, directions, atol=0.01):
            raise InputError(f"{path.name} is not parallel to {paths[0].name}; leave it out")
    order = np.argsort(np.array(positions) @ directions[2], kind="stable")
    paths, steps = [paths[at] for at in order], np.diff(np.array(positions)[order], axis=0)
    if not len(steps):
        return paths, None
    sizes = np.linalg.norm(steps, axis=1)
    usual = float(np.quantile(sizes, 0.5, method="lower"))
    for at in np.flatnonzero(sizes < 1e-4)[:1]:
        pair = f"{paths[at].name} and {paths[at + 1].name}"
        raise InputError(f"{pair} are at one position; give each time or echo a folder of its own")
    for at in np.flatnonzero(np.abs(sizes - usual) > UNEVEN * usual)[:1]:
        gap = f"{sizes[at]:.4g} mm between {paths[at].name} and {paths[at + 1].name}"
        raise InputError(f"there is a gap of {gap}, where the usual step is {usual:.4g} mm")
    return paths, steps.mean(axis=0)
