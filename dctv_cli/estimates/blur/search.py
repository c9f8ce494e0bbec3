"""Choose the likeliest blur among shakes of several sizes, a disk and a Gaussian; or none.

A gain is a log-likelihood ratio against no blur, in nats per frequency. The thresholds were chosen
on a third of Set12 and Kodak, sharp and blurred.
"""

from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.blur import defocus, edges, kernels, shake, streaks
from dctv_cli.estimates.blur.spectrum import Spectrum
from dctv_cli.estimates.blur.windows import Windows
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.progress import report_step

_SIDE = 29  # of a kernel that is estimated from scratch; the picture is reduced to suit
_WINDOW, _WHOLE = 360, 1600  # sides of the windows for a spectrum, and for edges and streaks
_HIGHEST = 0.35  # cycles per pixel; beyond it, compression and sharpening distort the spectrum
_FEWEST_EDGES = 150
_SIGNIFICANT, _BETTER, _AS_GOOD = (
    0.03,
    0.02,
    0.015,
)  # gains: to accept a blur, to prefer one, to tie
_RADII = 2, 13  # the least and the greatest of a disk, in pixels of each scale
# Widths of edges in pixels: the most of a plainly sharp picture; and the least of a soft one, by
# itself and if the spectrum agrees.
_CRISP, _SOFT, _BARELY_SOFT = 0.5, 1.1, 0.8
# PSF errors. The first was fitted as above, and the others by eye. No real lens makes an even disk.
_SHAKE_ERROR, _LENS_ERROR, _STREAK_ERROR = 1.5, 6.0, 9.0
_EVEN, _MOST_UNEVEN = 450, 2.5  # the side over which a shake is uniform; the most its error grows
_CARTOON_BLUR = 0.4  # a cartoon is sharper than a photograph by this σ, which widens the kernel
_BLURRED, _TINY = 1.6, 15  # edges so wide deserve a second search; the side of a slight shake
_OBLONG = 2.5  # the ratio of variances along and across a kernel, above which it is not round
_SHARPER = 0.4  # of the blur's width: a part with edges so narrow does not have that blur


class Found(NamedTuple):
    kernel: Array | None
    words: str  # what it is, or why there is none
    psf_error: float = 1.0  # its error over that of a measured one


class _Scale(NamedTuple):
    """A shake that was found on a reduced picture."""

    reduction: float
    kernel: Array
    spectrum: Spectrum

    def gain_of(self, other: "_Scale") -> float:
        return self.spectrum.gain(other.kernel, other.reduction / self.reduction)


def find(windows: Windows, widest: int) -> Found:
    strong = edges.find(windows.at(1, _WHOLE))
    if len(strong.widths) < _FEWEST_EDGES:
        strong = edges.find(windows.at(4, _WHOLE)) if min(windows.grey.shape) > 256 else strong
        if len(strong.widths) < _FEWEST_EDGES:
            return Found(None, "it has too few edges to tell its blur")
        strong = strong._replace(widths=4 * strong.widths)
    width = float(np.median(strong.widths))
    if width < _CRISP:
        return Found(None, "it is sharp")
    scales = _scales(windows, widest, shake.SHADINGS[0])
    best, gain = _likeliest(scales)
    if gain < _SIGNIFICANT and width > _BLURRED:  # a wide shake is not found at every try
        scales = _scales(windows, widest, shake.SHADINGS[1])
        best, gain = _likeliest(scales)
    if width < _SOFT:  # a weave or a halftone has valleys of its own
        gain = scales[min(1, len(scales) - 1)].gain_of(best)
    report_step(1, 2)
    if disk := _disk(scales, best, widest):
        assert disk.kernel is not None
        found, width = disk, len(disk.kernel) / 4
    elif gain > _SIGNIFICANT:
        found = _shake(windows, best, widest)
    elif streak := _streak(windows, scales, widest):
        found = streak
    elif width >= _SOFT and (slight := _slight(windows, scales[0].spectrum, width, widest)):
        found = slight
    elif width := min(_softness(scales[0].spectrum, width), widest / 8):
        found = Found(defocus.kernel("gaussian", width), f"a softness of σ = {width:.1f}")
    else:
        return Found(None, "it is sharp")
    reduction = max(width / 3, 1)
    strong = strong if reduction == 1 else edges.find(windows.at(reduction, _WHOLE))
    if strong.has_a_sharp_part(_SHARPER * width / reduction):
        return Found(None, "a part of it is sharp, which undoing the blur of the rest would spoil")
    return found


def _likeliest(scales: list[_Scale]) -> tuple[_Scale, float]:
    """The likeliest shake, and its gain at the scale that shows it best."""
    best = scales[0]
    for scale in scales[1:]:
        best = scale if scale.gain_of(scale) > scale.gain_of(best) + _BETTER else best
    return best, max(scale.gain_of(best) for scale in scales if scale.reduction >= best.reduction)


def _scales(windows: Windows, widest: int, shading: float) -> list[_Scale]:
    sizes, scales = [min(_SIDE, widest)], {}
    while sizes[-1] < widest / 1.2:
        sizes.append(min(2 * sizes[-1], widest))

    def attempt(size: int) -> None:
        reduction = max(size / _SIDE, 1)
        kernel = shake.from_scratch(windows, size, reduction, shading)
        scales[size] = _Scale(reduction, kernel, Spectrum(windows.at(reduction, _WINDOW), _HIGHEST))

    threads.share(attempt, sizes)
    return [scales[size] for size in sizes]


def _disk(scales: list[_Scale], shaken: _Scale, widest: int) -> Found | None:
    """The likeliest defocus disk, if it explains the spectrum about as well as the shake does."""
    radii = [defocus.disk_radius(scale.spectrum.radial, *_RADII) for scale in scales]
    pairs = zip(scales, radii, strict=True)
    gains = [scale.spectrum.gain(defocus.kernel("disk", radius)) for scale, radius in pairs]
    scale, radius, gain = max(zip(scales, radii, gains, strict=True), key=lambda each: each[2])
    rival, is_too_wide = scale.gain_of(shaken), 2 * radius * scale.reduction > widest
    if is_too_wide or gain <= max(_SIGNIFICANT, rival - _AS_GOOD, 0.85 * rival):
        return None
    is_even = gain <= scale.spectrum.gain(defocus.kernel("disk", radius), exactly=True)
    radius *= scale.reduction
    words = f"a defocus of radius {radius:.1f}"
    return Found(defocus.kernel("disk", radius), words, 1 if is_even else _LENS_ERROR)


def _shake(windows: Windows, best: _Scale, widest: int) -> Found:
    """Refine the best shake by averaging it with further tries, whose errors differ."""
    size = min((kernels.extent(best.kernel) + 6) * best.reduction, widest)
    reduction = best.reduction if size > 1.2 * _SIDE else 1
    tries = threads.each(
        lambda shading: shake.from_scratch(windows, size, reduction, shading), shake.SHADINGS
    )
    if reduction == best.reduction:
        tries.append(best.kernel)
    else:
        tries.append(shake.refined(windows, best.kernel, best.reduction, size))
    spectrum = Spectrum(windows.at(reduction, _WINDOW), _HIGHEST)
    gains = [spectrum.gain(each) for each in tries]
    good = [tries[n] for n in np.argsort(gains)[::-1] if gains[n] > max(gains) - 2 * _BETTER]
    kernel = shake.refined(windows, kernels.averaged(good), reduction, size)
    kernel = kernels.trimmed(kernels.narrowed(kernel, _CARTOON_BLUR), 2)
    spectrum = Spectrum(shake.window_for(windows, 1, max(kernel.shape)))
    kernel = kernels.trimmed(spectrum.polished(kernel))
    words = f"a shake over {kernels.extent(kernel > 0.05 * kernel.max())} pixels"
    # A camera that rotates blurs each part differently, and only one window was seen.
    unevenness = float(np.clip(max(windows.grey.shape) / _EVEN, 1, _MOST_UNEVEN))
    return Found(kernel, words, _SHAKE_ERROR * unevenness)


def _slight(windows: Windows, spectrum: Spectrum, width: float, widest: int) -> Found | None:
    """A shake too short to leave valleys in the spectrum, or None if a Gaussian describes it."""
    side = min(_TINY, widest)
    found = _shake(windows, _scales(windows, side, shake.SHADINGS[0])[0], side)
    assert found.kernel is not None
    spread = np.cov(np.argwhere(found.kernel).T, aweights=found.kernel[found.kernel > 0], ddof=0)
    least, most = np.linalg.eigvalsh(spread)
    return found if most > _OBLONG * least or not _is_gaussian(spectrum, width) else None


def _streak(windows: Windows, scales: list[_Scale], widest: int) -> Found | None:
    """The kernel that a light streak traces, for when clipped lights or noise defeat `shake`."""
    reduction = max(max(windows.grey.shape) / _WHOLE, 1)
    trails = streaks.find(windows.at(reduction, _WHOLE), round(widest / reduction))
    judges = [scale for scale in scales if scale.reduction >= reduction][:3]
    gains = [
        max((each.spectrum.gain(trail, reduction / each.reduction) for each in judges), default=0)
        for trail in trails
    ]
    if max(gains, default=0) <= _SIGNIFICANT:
        return None
    trail = trails[int(np.argmax(gains))]
    kernel = kernels.rescaled(trail, reduction, int(reduction * max(trail.shape)) | 1)
    kernel = kernels.trimmed(kernels.narrowed(kernels.trimmed(kernel), 1.0))
    words = f"a shake over {kernels.extent(kernel)} pixels, in a streak of light"
    return Found(kernel, words, _STREAK_ERROR)


def _softness(spectrum: Spectrum, width: float) -> float:
    """The standard deviation of the Gaussian that is to be undone, or 0."""
    by_spectrum = defocus.gaussian_width(spectrum.radial)
    return max(width, 0.85 * by_spectrum) if _is_gaussian(spectrum, width) else 0.0


def _is_gaussian(spectrum: Spectrum, width: float) -> bool:
    return min(width, defocus.gaussian_width(spectrum.radial) - 0.1) >= _BARELY_SOFT
