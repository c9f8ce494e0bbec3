"""How a scene became its samples: the operator H, before it is built for an excerpt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from dctv_cli.imports import deferred

with deferred(globals()):
    import numpy as np

    from dctv_cli.estimates import noise, photons, smoothing
    from dctv_cli.kernels import Array
    from dctv_cli.terms.patch_filter import Annealing


_WIDE = 9  # voxels


@dataclass(frozen=True, eq=False)
class Camera:
    """It sees every channel at each of its pixels. A task with another sensor has a subclass."""

    psfs: Sequence[Array]  # one for each view, or none for a single sharp one
    boundary: str
    factors: tuple[int, ...]  # pixels of the unknown to one of the sensor, along each axis
    area: bool  # a sample is the mean of its block, else the first pixel
    eta: float  # the weight on what the blur erases
    direct: bool  # it sees the scene as it is, but for noise and perhaps a few holes

    by_channel: Array | None = field(default=None, kw_only=True)  # whose mean is then in `psfs`
    doubt: float = field(default=1.0, kw_only=True)  # the PSF's error over a measured one's
    ceiling: float | None = field(default=None, kw_only=True)  # at which lights are clipped
    is_sharp: bool = field(default=False, kw_only=True)  # a blur was sought, and none was found

    period: ClassVar[int] = 1  # samples this far apart have the same colour
    channels: ClassVar[int | None] = None  # of the scene, where they are not those stored

    @property
    def blurs(self) -> bool:
        return any(psf.size > 1 for psf in self.psfs)

    @property
    def is_deep(self) -> bool:
        """Whether it has one blur, which reaches far along three axes, as a microscope's does."""
        return len(self.psfs) == 1 and sum(length >= _WIDE for length in self.psfs[0].shape) == 3

    @property
    def kernels(self) -> Sequence[Array]:
        return self.psfs if self.by_channel is None else [self.by_channel]

    @property
    def is_bare(self) -> bool:
        """Whether a sample is simply a pixel of the result."""
        return max(self.factors) == 1 and len(self.psfs) <= 1 and not self.blurs

    def samples(self, stored: Array, known: Array | None) -> tuple[Array, Array | None]:
        """As [view, channel, *sensor], and which of them exist."""
        return stored, known

    def holes(self, known: Array) -> Array:
        """The pixels that lack a sample which they should have."""
        return ~known.min(axis=0)

    def filled(self, values: Array, known: Array) -> Array:
        return smoothing.fill(values, known)

    def enlarged(self, planes: Array, smooth: bool = True) -> Array:
        """From the sensor to the grid that is solved on."""
        for axis, factor in enumerate(self.factors, start=1):
            planes = np.repeat(planes, factor, axis) if factor > 1 else planes
        radius = max(self.factors) // 2 * smooth
        return smoothing.local_mean(planes, min(planes.ndim - 1, 2), radius) if radius else planes

    def polished(self, planes: Array) -> Array:
        """A solution, without what its prior is known to leave, where nothing was stated."""
        return planes

    def in_result(self, places: Sequence[int], sensor: Sequence[int]) -> list[int]:
        """Where a corner between pixels lies, on a sensor of that shape."""
        return [at * factor for at, factor in zip(places, self.factors, strict=True)]

    def delivered(
        self, planes: Array, window: Sequence[slice], sensor: Sequence[int], smooth: bool = True
    ) -> Array:
        """From the grid that a window of the sensor was solved on, to that of the result."""
        return planes

    def measure_noise(
        self, view: Array, known: Array | None, basis: Array | None, robust: bool
    ) -> list[noise.Noise]:
        if robust:
            return noise.from_differences(view, known, basis)
        found = noise.measure(view, known, basis)
        if basis is not None:
            # Where photons are few, each of the three has about the noise of their sum.
            light = photons.measure(
                view.sum(axis=0) / 3**0.5, None if known is None else known.min(axis=0)
            )
            return [light] * len(found) if light and light.is_sparse else found
        seen = [None] * len(view) if known is None else np.broadcast_to(known, view.shape)
        each = zip(view, seen, found, strict=True)
        return [photons.measure(channel, own) or usual for channel, own, usual in each]

    def annealing(self) -> Annealing | None:
        """For the patch filter on exact data, where its usual one does not suit."""
        return None

    def shared_out(self, correction: Array) -> Array:
        """A step towards the data, with what it implies for the channels that were not seen."""
        return correction
