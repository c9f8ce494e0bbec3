"""Propose blurs of each kind: Gaussians, disks, shakes of several sizes and streaks of light."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.blur import defocus, kernels, shake, streaks
from dctv_cli.estimates.blur.judge import DOUBT, Judge, Score
from dctv_cli.estimates.blur.spectrum import Spectrum
from dctv_cli.estimates.blur.windows import WHOLE, Windows
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads

_RADII = 2, 13  # the least and the greatest of a disk, in pixels of each scale
# PSF errors, over a measured one's. No real lens makes an even disk.
_SHAKE_ERROR, _LENS_ERROR, _STREAK_ERROR = 1.5, 6.0, 9.0
_EVEN, _MOST_UNEVEN = 450, 2.5  # the side over which a shake is uniform; the most its error grows
_CARTOON_BLUR = 0.4  # a cartoon is sharper than a photograph by this σ, which widens the kernel
_FAVOUR = 1.2  # of a formula, which cannot fit itself to the picture's own shapes


def for_its_size(merit: float, size: float) -> float:
    """The merit of a kernel, less an allowance for how much of the scene its size lets it copy."""
    return merit - (DOUBT / 2 + max(merit, 0) / 5 * (size > shake.SIDE)) * math.log2(
        size / shake.SIDE
    )


class Candidate(NamedTuple):
    score: Score
    kernel: Array
    words: str
    psf_error: float = 1.0
    favour: float = 1.0

    @property
    def rank(self) -> float:
        """Among kernels that are all likely, the result counts twice, and the smaller is safer."""
        merit, size = self.score.weighed(2), kernels.length(self.kernel)
        merit += (self.favour - 1) * abs(merit)
        return for_its_size(merit, size)


class Rough(NamedTuple):
    """A shake as it was first found, on a reduced picture."""

    score: Score
    kernel: Array
    reduction: float


class Candidates:
    def __init__(self, windows: Windows, widest: int) -> None:
        """Prepare to seek blurs of up to `widest` pixels, in `sizes` that double."""
        self.sizes = [min(shake.SIDE, widest)]
        while self.sizes[-1] < widest / 1.2:
            self.sizes.append(min(2 * self.sizes[-1], widest))
        self._windows, self._widest = windows, widest
        self._reductions = [*map(shake.reduction_for, self.sizes)]
        self.judge = Judge(windows, self._reductions if len(self.sizes) > 1 else [1, 2])

    def gaussian(self, width: float) -> Candidate:
        width = min(width, self._widest / 8)
        kernel, words = defocus.kernel("gaussian", width), f"a softness of σ = {width:.1f}"
        return Candidate(self.judge.score(kernel, 1, scales=1), kernel, words, favour=_FAVOUR)

    def disks(self) -> Iterator[Candidate]:
        """The likeliest defocus disk at each scale."""
        for reduction in self._reductions:
            spectrum = self.judge.spectrum(reduction)
            fitted = defocus.disk_radius(spectrum.radial, *_RADII)
            small, radius = defocus.kernel("disk", fitted), fitted * reduction
            gain, is_within = spectrum.gain(small), fitted >= _RADII[0] or reduction == 1
            if gain > DOUBT / 2 and is_within and 2 * radius <= self._widest:
                yield Candidate(
                    self.judge.score(small, reduction, reduction),
                    defocus.kernel("disk", radius),
                    f"a defocus of radius {radius:.1f}",
                    1 if gain <= spectrum.gain(small, exactly=True) else _LENS_ERROR,
                    _FAVOUR,
                )

    def rough_shakes(self, sizes: list[int], shading: float) -> list[Rough]:
        found = {}

        def attempt(size: int) -> None:
            found[size] = shake.from_scratch(
                self._windows, size, shake.reduction_for(size), shading
            )

        threads.share(attempt, sizes)
        pairs = ((found[size], shake.reduction_for(size)) for size in sizes)
        return [Rough(self.judge.score(kernel, by, by), kernel, by) for kernel, by in pairs]

    def unrefined(self, rough: Rough) -> Candidate:
        """A shake as it is, in case refining spoils it. It is too wide, which flatters it."""
        score = Score(rough.score.gain - DOUBT * rough.reduction, rough.score.loss)
        return self._shaken(score, kernels.enlarged(rough.kernel, rough.reduction))

    def refined(self, rough: Rough) -> Candidate:
        """A shake that is averaged with further tries, whose errors differ, and then polished."""
        windows = self._windows
        size = min((kernels.extent(rough.kernel) + 6) * rough.reduction, self._widest)
        reduction = rough.reduction if size > 1.2 * shake.SIDE else 1
        tries = threads.each(
            lambda shading: shake.from_scratch(windows, size, reduction, shading), shake.SHADINGS
        )
        if reduction == rough.reduction:
            tries.append(rough.kernel)
        else:
            tries.append(shake.refined(windows, rough.kernel, rough.reduction, size))
        gains = [self.judge.spectrum(reduction).gain(each) for each in tries]
        good = [tries[n] for n in np.argsort(gains)[::-1] if gains[n] > max(gains) - 2 * DOUBT]
        kernel = shake.refined(windows, kernels.averaged(good), reduction, size)
        kernel = kernels.trimmed(kernels.narrowed(kernel, _CARTOON_BLUR), 2)
        spectrum = Spectrum(shake.window_for(windows, 1, max(kernel.shape)))
        kernel = kernels.trimmed(spectrum.polished(kernel))
        return self._shaken(self.judge.score(kernel, reduction), kernel)

    def _shaken(self, score: Score, kernel: Array) -> Candidate:
        kind = "a defocus" if kernels.is_round(kernel) else "a shake"
        # A camera that rotates blurs each part differently, and only one window was seen.
        unevenness = float(np.clip(max(self._windows.grey.shape) / _EVEN, 1, _MOST_UNEVEN))
        doubt = min(max(score.loss / DOUBT / 2, 1), _MOST_UNEVEN)  # a dear cartoon shows errors
        words = f"{kind} over {kernels.length(kernel)} pixels"
        return Candidate(score, kernel, words, _SHAKE_ERROR * unevenness * doubt)

    def streak(self) -> Iterator[Candidate]:
        """The kernel that a light streak traces, for when clipped lights defeat `shake`."""
        reduction = max(max(self._windows.grey.shape) / WHOLE, 1)
        trails = streaks.find(self._windows.at(reduction, WHOLE), round(self._widest / reduction))
        gains = [
            (self.judge.spectrum(by).gain(trail, reduction / by), by, number)
            for by in [by for by in self._reductions if by >= reduction][:3]
            for number, trail in enumerate(trails)
            if not kernels.is_round(trail)
        ]
        if gains:
            _, scale, number = max(gains)
            kernel = kernels.enlarged(trails[number], reduction)
            kernel = kernels.trimmed(kernels.narrowed(kernel, 1.0))
            words = f"a shake over {kernels.extent(kernel)} pixels, in a streak of light"
            score = self.judge.score(trails[number], scale, reduction)
            yield Candidate(score, kernel, words, _STREAK_ERROR)
