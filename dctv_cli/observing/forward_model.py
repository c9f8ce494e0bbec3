"""The forward model: how the unknown picture became the samples, as a blur and then a sampling."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from dctv_cli.denoisers.denoiser import Annealing
from dctv_cli.estimates import noise, noise_bounds, photons, signal_noise, smoothing
from dctv_cli.estimates.blocks import SIDE
from dctv_cli.kernels import Array
from dctv_cli.layout import Runs
from dctv_cli.operators.blur import Blur, make_blur
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.operators.sampling import Sampling

_DEEP = 9  # voxels that a PSF must span along each axis to count as deep


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """A blur, then a sensor that sees every channel at each pixel. Other sensors are subclasses."""

    psfs: Sequence[Array]  # one for each view, or none for a single sharp view
    boundary: str
    factors: tuple[int, ...]  # pixels of the unknown to one of the sensor, along each axis
    area: bool  # a sample is the mean of its block, else the first pixel
    eta: float  # the weight on what the blur erases
    direct: bool  # H is the identity, but for a few missing samples

    by_channel: Array | None = field(default=None, kw_only=True)  # PSFs; `psfs` has their mean
    psf_error: float = field(default=1.0, kw_only=True)  # relative to a measured PSF's
    on_weight: ClassVar[float] = 1.0  # a factor on the automatic weight
    ceiling: float | None = field(default=None, kw_only=True)  # at which highlights are clipped
    inside: tuple[slice, ...] | None = field(default=None, kw_only=True)  # of an unblurred border
    is_sharp: bool = field(default=False, kw_only=True)  # a blur was sought, and none was found
    found: str = field(default="", kw_only=True)  # the blur in words, if it was estimated

    period: ClassVar[int] = 1  # samples this far apart have the same colour
    channels: ClassVar[int | None] = None  # of the unknown, if they differ from those stored

    @property
    def blurs(self) -> bool:
        return any(psf.size > 1 for psf in self.psfs)

    @property
    def is_deep(self) -> bool:
        """Whether it has one blur, which reaches far along three axes, as a microscope's does."""
        return len(self.psfs) == 1 and sum(length >= _DEEP for length in self.psfs[0].shape) == 3

    @property
    def is_pointwise(self) -> bool:
        """Whether each sample is a value of the result: there is no blur and no change of grid."""
        return max(self.factors) == 1 and len(self.psfs) <= 1 and not self.blurs

    @property
    def only_masks(self) -> bool:
        """Whether the samples are the result's own pixels, of which some may be missing."""
        return self.is_pointwise and self.channels is None

    @property
    def kernels(self) -> Sequence[Array]:
        """The PSF of each view, with a first axis of channels if they differ."""
        return self.psfs if self.by_channel is None else [self.by_channel]

    @property
    def psf_shape(self) -> Array:
        """The shape that holds every PSF."""
        return np.max([psf.shape for psf in self.psfs] or [(1,) * len(self.factors)], axis=0)

    @property
    def leaves_jags(self) -> bool:
        """Whether a minimiser has jagged contours, which `without_jags` smooths."""
        return False

    def without_jags(self, planes: Array) -> Array:
        return planes

    @property
    def has_network(self) -> bool:
        """Whether a network was trained to invert it, which `by_network` runs."""
        return False

    def by_network(self, samples: Array, sigma: Array | float, colours: ColourSpace) -> Array:
        """The unknown, from samples that have no holes and have this much noise."""
        raise NotImplementedError

    def blur(self, sensor: Sequence[int], dtype: np.dtype) -> Blur:
        """The blur as an operator, for a window of the sensor that has this shape."""
        shape = tuple(np.multiply(sensor, self.factors).tolist())
        return make_blur(self.kernels, self.boundary, shape, dtype)

    def predicted(self, planes: Array, window: Sequence[slice], sensor: Sequence[int]) -> Array:
        """The samples that a window of the result would give. Its edge stands in for any margin."""
        blur = self.blur([run.stop - run.start for run in window], planes.dtype)
        sampling = Sampling(None, self.factors if max(self.factors) > 1 else (), self.area)
        return sampling.apply(blur.apply(blur.extend(planes)))

    def samples(self, stored: Array, known: Array | None, runs: Runs) -> tuple[Array, Array | None]:
        """The stored values as [view, channel, *sensor], and which of those exist."""
        return stored, known

    def holes(self, known: Array) -> Array:
        """The pixels that lack a sample which they should have."""
        return ~known.min(axis=0)

    def filled(self, values: Array, known: Array) -> Array:
        """The values, with a smooth guess where they are not known."""
        return smoothing.fill(values, known)

    def enlarged(self, planes: Array, smooth: bool = True) -> Array:
        """Planes of the sensor, on the grid of the unknown."""
        for axis, factor in enumerate(self.factors, start=1):
            planes = np.repeat(planes, factor, axis) if factor > 1 else planes
        radius = max(self.factors) // 2 * smooth
        return smoothing.local_mean(planes, min(planes.ndim - 1, 2), radius) if radius else planes

    def in_result(self, places: Sequence[int], sensor: Sequence[int]) -> list[int]:
        """Map a pixel corner, on a sensor of that shape, to its place in the result."""
        return [at * factor for at, factor in zip(places, self.factors, strict=True)]

    def resampled(
        self, planes: Array, window: Sequence[slice], sensor: Sequence[int], smooth: bool = True
    ) -> Array:
        """The unknown of a window of the sensor, on the grid of the result."""
        return planes

    def measure_noise(
        self, view: Array, known: Array | None, basis: Array | None, robust: bool
    ) -> list[noise.Noise]:
        """The noise of each channel of a view, or of each row of a colour `basis`."""
        if robust:
            return noise.from_differences(view, known, basis)
        found = noise.measure(view, known, basis)
        if view.ndim == 2 and basis is None:
            signals = view if known is None else np.where(known, view, np.nan)
            return [*map(signal_noise.low_pass, signals, found)]
        if basis is not None:
            # Where photons are few, each of the three has about the noise of their sum.
            seen = None if known is None else known.min(axis=0)
            light = photons.measure(view.sum(axis=0) / 3**0.5, seen)
            if not (light and light.has_few_photons):
                return found
            is_grey = bool((view == view[0]).all())
            return [light, *(found[1:] if is_grey else [light] * 2)]
        masks = [None] * len(view) if known is None else np.broadcast_to(known, view.shape)
        each = zip(view, masks, found, strict=True)
        return [photons.measure(channel, mask) or usual for channel, mask, usual in each]

    def unblurred_noise(
        self, values: Array, known: Array | None, view: int, basis: Array | None,
        noises: list[noise.Noise],
    ) -> list[noise.Noise]:  # fmt: skip
        """The noise of a view, raised by the fine detail that cannot have come through its blur."""
        psf = self.psfs[view]
        if psf.ndim != 2 or self.channels or any(each.is_poisson for each in noises):
            return noises
        frequencies = np.ix_(*(np.pi * np.arange(SIDE) / SIDE / factor for factor in self.factors))
        down, across = (
            np.exp(1j * f.reshape(-1, 1) * np.arange(n))
            for f, n in zip(frequencies, psf.shape, strict=True)
        )
        passed = sum(np.abs(down @ psf @ each.T) ** 2 for each in (across, across.conj())) / 2
        raised = noise_bounds.beyond_blur(values, known, basis, np.asarray(passed), noises)
        loss = noise_bounds.of_compression(values, known)
        return [each.at_least(loss) for each in raised]

    def annealing(self) -> Annealing:
        """The schedule of plug-and-play on exact data."""
        return Annealing()

    def shared_out(self, correction: Array) -> Array:
        """Extend a step towards the data to the channels that were not observed."""
        return correction
