"""The files that are written beside a result on request: its PSF, its residual and its mask."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dctv_cli.errors import OptionError, flag, warn
from dctv_cli.formats import conversion
from dctv_cli.formats.catalogue import Format, by_suffix
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.atomic import AtomicWrite
from dctv_cli.jobs.running import psf_files
from dctv_cli.jobs.running.loading import Loader
from dctv_cli.restoring.result import Result


def made(loader: Loader, result: Result, output: Picture, series: int) -> dict[str, Picture]:
    """The extras of one series, by the option that asks for each."""
    paths, pictures = loader.job.extras, {}
    if paths and result.trace is None:
        raise OptionError(f"{flag(next(iter(paths)))} has no part in this --merge")
    if (path := paths.get("save_psf")) and not series:
        pictures["save_psf"] = psf_files.as_picture(result.psf, output, path)
    if path := paths.get("save_residual"):
        pictures["save_residual"] = _residual(loader, result, output, _format(path))
    if "save_mask" in paths:
        pictures["save_mask"] = _mask(result, output)
    for name, picture in pictures.items():
        conversion.check_shape(picture, _format(paths[name]))
    return pictures


def save(loader: Loader, of_series: Sequence[dict[str, Picture]], history: str) -> None:
    for name, path in loader.job.extras.items():
        target, line = _format(path), f"{history}; this is its {name.removeprefix('save_')}"
        pictures = [replace(each[name], history=(line,)) for each in of_series if name in each]
        if len(pictures) > 1 and not target.module.CAPACITY.series:
            warn(f"{path.name} holds only the first of {len(pictures)} images; .tif holds all")
            pictures = pictures[:1]
        with AtomicWrite(path) as scratch:
            draft = scratch.path(name) / path.name
            draft.parent.mkdir()
            target.module.write(draft, [conversion.fit(each, target) for each in pictures], None)
            scratch.publish(draft, path)


def _format(path: Path) -> Format:
    target = by_suffix(path)
    assert target
    return target


def _residual(loader: Loader, result: Result, output: Picture, target: Format) -> Picture:
    assert result.trace
    layout, dtype = result.trace.layout, result.trace.given.dtype
    capacity = target.module.CAPACITY
    dtype = dtype if dtype.name in capacity.dtypes or not capacity.dtypes else np.dtype("f4")
    values = (
        loader.array(layout.shape, dtype) if capacity.streamed else np.empty(layout.shape, dtype)
    )
    result.trace.write_residual(result.values, values)
    is_rgb = output.colour == "rgb" and layout.channels == 3
    return Picture(
        values, layout.axes, "rgb" if is_rgb else "other" if "C" in layout.axes else "grey"
    )


def _mask(result: Result, output: Picture) -> Picture:
    """White where samples were missing. It has channels only if they differ and are no colours."""
    assert result.trace
    marks, axes = result.trace.missing(), result.trace.given.layout.axes
    if "C" in axes:
        anywhere = marks.max(axis=axes.index("C"), keepdims=True)
        if output.colour != "other" or (marks == anywhere).all():
            marks, axes = anywhere.squeeze(axes.index("C")), axes.replace("C", "")
    return Picture(marks * np.uint8(255), axes, "other" if "C" in axes else "grey")
