"""Preview pictures: for an HTML report, and the contact sheet of a decomposition."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dctv_cli.formats.depth import white_of
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.reports.scores import layout_of
from dctv_cli.kernels import Array
from dctv_cli.layout import Planes

_SIDE = 512
_LEAST_SHEET_SIDE, _MOST_SHEET_SIDE = 128, 1024


def before_and_after(before: Picture, after: Picture) -> dict[str, Any]:
    """PNGs of the centre at full size, since a reduced picture hides its noise."""
    if len(layout_of(after).space) < 2:
        return {}
    zoom = layout_of(after).space[-1] / layout_of(before).space[-1]
    first = _slice(before, round(_SIDE / max(zoom, 1)))
    second = _slice(after, round(_SIDE * min(zoom, 1)))
    alike = before.values.dtype == after.values.dtype and not before.develop
    first = _brightness(first, second if alike else first, before)
    second = _brightness(second, second, after)
    shape = np.maximum(first.shape[:2], second.shape[:2])
    first, second = (
        each[np.ix_(*(np.arange(n) * own // n for n, own in zip(shape, each.shape, strict=False)))]
        for each in (first, second)
    )
    residual, gain = _around_grey(first - second)
    return {"before": _png(first), "after": _png(second), "residual": _png(residual), "gain": gain}


def of_psf(psf: Any) -> dict[str, Any]:
    """A PNG of the square root of the PSF, projected along Z; several views' side by side."""
    kernels = [each for each in (psf if isinstance(psf, list) else [psf]) if np.ndim(each) > 1]
    if not any(kernel.size > 1 for kernel in kernels):
        return {}
    flat = [kernel.reshape(-1, *kernel.shape[-2:]).max(axis=0).clip(0) for kernel in kernels]
    side = max(max(each.shape) for each in flat) + 2
    padded = []
    for each in flat:
        margins = np.subtract(side, each.shape)
        padded.append(np.pad(each / each.max(), np.c_[margins // 2, margins - margins // 2]))
    zoom = max(_LEAST_SHEET_SIDE // side, 1)
    return {"psf": _png(np.sqrt(np.hstack(padded)).repeat(zoom, 0).repeat(zoom, 1)[..., None])}


def contact_sheet(parts: Mapping[str, Picture], source: Picture) -> Picture:
    """All the parts in one picture, with names and gains; details are shown around mid-grey."""
    from PIL import Image, ImageDraw

    views = [_slice(part, math.inf) for part in parts.values()]
    if len(layout_of(next(iter(parts.values()))).space) < 2:
        views = [_plotted(view[0, :, 0]) for view in views]
        shown = [(view, 1.0) for view in views]
    else:
        whole = _slice(source, math.inf)
        unit = 1 / (_window(whole, source)[1] or 1)
        shown = [(_brightness(views[0], whole, source), 1.0)]
        shown += [_around_grey(view * unit) for view in views[1:]]
    rows, columns = views[0].shape[:2]
    scale = np.clip(max(rows, columns), _LEAST_SHEET_SIDE, _MOST_SHEET_SIDE) / max(rows, columns)
    width, height, caption = max(round(columns * scale), 1), max(round(rows * scale), 1), 18
    across, pitch = math.ceil(math.sqrt(len(shown))), max(width, _LEAST_SHEET_SIDE) + 4
    down = math.ceil(len(shown) / across)
    sheet = Image.new("RGB", (across * pitch, down * (height + caption)), "white")
    for number, (name, (view, gain)) in enumerate(zip(parts, shown, strict=True)):
        x, y = number % across * pitch + 2, number // across * (height + caption)
        filtering = Image.Resampling.BOX if scale < 1 else Image.Resampling.NEAREST
        thumbnail = Image.fromarray(_bytes(view)).resize((width, height), filtering)
        sheet.paste(thumbnail, (x, y + caption))
        label = name if gain == 1 else f"{name}  x{gain:.2g}"
        ImageDraw.Draw(sheet).text((x, y + 3), label, "black")
    return Picture.flat(np.asarray(sheet))


def _slice(picture: Picture, side: float) -> Array:
    """The centre of the first frame, as [row, column, 1 or 3 channels]."""
    layout = layout_of(picture)
    sides = [1, side, side][-len(layout.space) :]
    lengths = [int(min(n, wanted)) for n, wanted in zip(layout.space, sides, strict=True)]
    pairs = zip(layout.space, lengths, strict=True)
    runs = [[slice((n - length) // 2, (n + length) // 2)] for n, length in pairs]
    channels = 3 if layout.channels - picture.alpha >= 3 and picture.colour != "lab" else 1
    planes = Planes(picture.values, layout, layout.frames[0], slice(channels)).read(runs)
    planes = np.moveaxis(planes.astype(np.float64).reshape(channels, -1, lengths[-1]), 0, -1)
    return white_of(picture) - planes if picture.colour == "cmyk" else planes


def _window(view: Array, picture: Picture) -> tuple[float, float]:
    """The display's black level and span: 0 and 255 for 8 bits, else the range that is used."""
    finite = view[np.isfinite(view)]
    if picture.values.dtype == np.uint8 or not finite.size:
        return 0, 255
    low, high = np.quantile(finite, [0.001, 0.999])
    return low, high - low


def _brightness(view: Array, judged_by: Array, picture: Picture) -> Array:
    black, span = _window(judged_by, picture)
    return (view - black) / (span or 1)


def _around_grey(detail: Array) -> tuple[Array, float]:
    detail = np.nan_to_num(detail, posinf=0, neginf=0)
    gain = float(np.clip(0.4 / (np.quantile(np.abs(detail), 0.995) or 1), 1, 50))
    return 0.5 + gain * detail, gain


def _plotted(signal: Array) -> Array:
    """A signal as a filled curve."""
    samples = np.nan_to_num(signal[np.arange(_SIDE) * len(signal) // _SIDE])
    heights = (samples - samples.min()) / (np.ptp(samples) or 1)
    is_above = np.linspace(1.05, -0.05, _LEAST_SHEET_SIDE)[:, None] > heights
    return np.where(is_above, 0.95, 0.3)[..., None]


def _png(view: Array) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.png_encode(_bytes(view)))


def _bytes(view: Array) -> Array:
    values = np.rint(255 * np.nan_to_num(view).clip(0, 1)).astype(np.uint8)
    return np.ascontiguousarray(values[..., 0] if values.shape[-1] == 1 else values)
