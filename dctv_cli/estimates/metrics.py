"""SNR, PSNR and SSIM against a reference."""

import math

import numpy as np

from dctv_cli.errors import InputError
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.layout import Layout, Planes, Source, describe, slabs

Metrics = dict[str, float | None]

_SSIM_RADIUS = 3  # scikit-image's default window, so that the figures can be compared


def peak_of(reference: Source, layout: Layout) -> float:
    if reference.dtype.kind in "ui":
        return float(np.iinfo(reference.dtype).max) - float(np.iinfo(reference.dtype).min)
    ends = []
    for frame in layout.frames:
        for runs in slabs(layout.space, layout.channels):
            values = Planes(reference, layout, frame, slice(None)).read(runs)
            values = values[np.isfinite(values)]
            ends += [float(values.min()), float(values.max())] if values.size else []
    return (max(ends) - min(ends) if ends else 0.0) or 1.0


def compare(
    reference: Source, values: Source, layout: Layout, alpha: bool, peak: float, factor: float = 1.0
) -> Metrics:
    """Score `factor` × `values` over the samples that are finite in both. Alpha is left out.

    What has no finite value, such as the PSNR of a perfect copy, is None.
    """
    channels = slice(0, layout.channels - alpha)
    own = layout.fitting(tuple(reference.shape), "the reference")
    has_the_channels = own.channels - channels.stop in (0, 1)
    if not (own.space == layout.space and own.frames == layout.frames and has_the_channels):
        raise InputError(
            f"the reference is {describe(reference.shape)}, but must be {describe(layout.shape)}"
        )
    sums = np.zeros(5)
    for frame in layout.frames:
        for runs in slabs(layout.space, 8 * layout.channels):
            wider, core = [], [slice(None)]
            for (run,), n in zip(runs, layout.space, strict=True):
                start = max(run.start - _SSIM_RADIUS, 0)
                wider.append([slice(start, min(run.stop + _SSIM_RADIUS, n))])
                core.append(slice(run.start - start, run.stop - start))
            u = Planes(reference, own, frame, channels).read(wider).astype(np.float64)
            x = Planes(values, layout, frame, channels).read(wider).astype(np.float64) * factor
            sums += _sums(u / peak, x / peak, tuple(core))
    energy, error, count, similarity, windows = sums.tolist()
    ssim = similarity / windows if windows else None
    return {"snr": _decibels(energy, error), "psnr": _decibels(count, error), "ssim": ssim}


def _sums(u: Array, x: Array, core: tuple[slice, ...]) -> list[float]:
    finite = np.isfinite(u) & np.isfinite(x)
    u, x = np.where(finite, u, np.nan), np.where(finite, x, np.nan)
    similarity = _similarity(u, x)
    energy, error = np.nansum(np.square(u[core])), np.nansum(np.square(u[core] - x[core]))
    return [energy, error, finite[core].sum(), np.nansum(similarity), np.isfinite(similarity).sum()]


def _similarity(u: Array, x: Array) -> Array:
    """SSIM (Wang et al., 2004) in every whole window. A stack too thin for one goes by slices."""
    side = 2 * _SSIM_RADIUS + 1
    axes = u.ndim - 1 - (u.ndim == 4 and u.shape[1] < side)
    inner: tuple = (..., *[slice(_SSIM_RADIUS, -_SSIM_RADIUS)] * axes)
    mu, mx, uu, xx, ux = (
        local_mean(each, axes, _SSIM_RADIUS)[inner] for each in (u, x, u * u, x * x, u * x)
    )
    unbiased = side**axes / (side**axes - 1)
    covariance, variances = unbiased * (ux - mu * mx), unbiased * (uu + xx - mu**2 - mx**2)
    structure = (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return structure * (2 * mu * mx + 0.01**2) / (mu**2 + mx**2 + 0.01**2)


def _decibels(signal: float, error: float) -> float | None:
    return 10 * math.log10(signal / error) if error > 0 and signal / error > 0 else None
