"""Check and correct a measured PSF: its dark offset, voxel size, depth and centring."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from dctv_cli.errors import note, warn
from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.kernels import Array
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings

Voxel = tuple[float, ...]  # its size along each axis, in µm

_LEAST_SIDE = 9  # of a kernel whose rim can be told from its core
_FLAT, _MUCH = 0.15, 0.1  # an offset's most relative unevenness, and its least share of the sum
_OTHER_GRID = 0.02  # the relative difference in voxel size from which a PSF is resampled
_FEWEST_PLANES = 9  # that a PSF needs to explain out-of-focus light
_SYMMETRIC = 0.9  # the least correlation of a spot with its mirror image


@dataclass(frozen=True, eq=False)
class Measured:
    values: Array  # [frame, channel, *space]
    voxel: Voxel | None = None
    is_colour: bool = False

    @property
    def frames(self) -> int:
        return len(self.values)

    def by_frame(self) -> tuple["Measured", ...]:
        return tuple(replace(self, values=each[None]) for each in self.values)

    def channels(self, wanted: int) -> list[Array]:
        """One kernel, or one a channel. Frames count as slices; a colour PSF fits any picture."""
        values = self.values[0] if self.frames == 1 else self.values.swapaxes(0, 1)
        if (self.is_colour and len(values) != wanted) or (values == values[0]).all():
            return [values.mean(axis=0)]
        return list(values)


def voxel_of(observation: Observation, s: Settings) -> Voxel | None:
    """The voxel size of the result, in µm."""
    sizes = s.spacing if "spacing" in s.given else s.voxel
    return sizes and tuple(np.divide(sizes, observation.forward.factors).tolist())


def largest_psf(observation: Observation) -> tuple[int, ...]:
    """The shape of the largest PSF that is of use.

    The first of N planes sheds light on the last, so an open stack sees 2N - 1 planes of its PSF.
    """
    space = observation.result.space
    is_open_stack = len(space) == 3 and observation.forward.boundary == "unknown"
    return (2 * space[0] - 1, *space[1:]) if is_open_stack else space


def adapted(
    psf: Array, voxel: Voxel | None, observation: Observation, s: Settings, as_given: bool
) -> Array:
    """The PSF corrected to suit the observation. With `as_given`, faults are only warned of."""
    if not np.isfinite(psf).all() or psf.ndim > len(observation.result.space) or psf.ndim < 2:
        return psf
    if level := offset(psf):
        if as_given:
            warn(f"the PSF seems to stand on an offset of {level:.4g}; a stated model keeps it")
        else:
            note(f"an offset of {level:.4g} was removed from the PSF")
            psf = without_offset(psf, level)
    wanted = voxel_of(observation, s)
    ratios = np.divide(wanted[-psf.ndim :], voxel) if wanted and voxel else np.ones(1)
    if np.abs(ratios - 1).max() > _OTHER_GRID and _is_comparable(s):
        sizes = f"{_sizes(voxel)} µm, and the image {_sizes(wanted)}"
        if as_given:
            warn(f"the PSF has voxels of {sizes}; a stated model takes it as it is")
        else:
            note(f"the PSF was resampled: it has voxels of {sizes}")
            psf = _deepened(resampled(psf, ratios), psf.shape, largest_psf(observation))
    depth = largest_psf(observation)[0]
    if psf.ndim == 3 and len(psf) > depth and not as_given:
        note(f"the PSF's {len(psf)} planes were cut to the {depth} that the stack sees")
        psf = psf[len(psf) // 2 - depth // 2 :][:depth]
    if psf.ndim == 3 and len(psf) < depth and _is_cut_short(psf):
        note(
            f"the PSF ends after {len(psf)} planes while it still holds light, and the stack sees "
            f"{depth}; if a bright or dark sheet appears, give a deeper PSF"
        )
    if (shift := _shift(psf)) is not None:
        warn(
            f"the PSF's peak is {', '.join(map(str, shift))} pixels from its centre, so the result "
            "moves as far the other way; --psf points:FILE centres it"
        )
    return psf


def offset(psf: Array) -> float:
    """The level of a plateau under a peak, if that holds much of the sum; else 0."""
    if min(psf.shape[-2:]) < _LEAST_SIDE:
        return 0.0
    smooth = scipy.ndimage.uniform_filter(psf, 3)
    low, quarter = np.quantile(smooth, [0.02, 0.25])
    is_plateau = low > 0 and quarter - low < _FLAT * low and smooth.max() > 1.5 * low
    if not is_plateau or low * psf.size < _MUCH * psf.sum():
        return 0.0
    return float(min(low + 2 * _noise(psf) / math.sqrt(3**psf.ndim), np.median(smooth)))


def without_offset(psf: Array, level: float) -> Array:
    """The PSF less `level`, with the local mean wherever it does not stand out of the noise."""
    psf, noise = psf - level, _noise(psf)
    smooth = scipy.ndimage.uniform_filter(psf, 3)
    faint = np.where(smooth > 2 * noise / math.sqrt(3**psf.ndim), smooth, 0)
    return np.where(smooth > 2 * noise, psf, faint).clip(0)


def resampled(psf: Array, ratios: Array) -> Array:
    """The PSF on a grid whose steps are `ratios` times its own, around the same centre."""
    psf = scipy.ndimage.gaussian_filter(psf, 0.29 * np.sqrt(np.maximum(ratios**2 - 4, 0)))
    reaches = ((np.array(psf.shape) - 1) // 2 / ratios + 1e-6).astype(int)
    axes = (
        n // 2 + ratio * np.arange(-reach, reach + 1)
        for n, ratio, reach in zip(psf.shape, ratios, reaches.clip(max=256), strict=True)
    )
    places = np.meshgrid(*axes, indexing="ij")
    return scipy.ndimage.map_coordinates(psf, places, mode="nearest").clip(min(psf.min(), 0))


def _deepened(psf: Array, shape: tuple[int, ...], space: tuple[int, ...]) -> Array:
    """Extrapolate a widefield PSF that resampling left with few planes to as many as it had.

    Each plane holds the same light, in a cone, so a plane further out is the last one enlarged.
    """
    half = len(psf) // 2
    if psf.ndim < 3 or half >= _FEWEST_PLANES // 2 or not _is_cut_short(psf):
        return psf
    reaches = np.maximum((np.minimum(shape, space) - 1) // 2, np.array(psf.shape) // 2)
    margins = reaches - np.array(psf.shape) // 2
    deep = np.pad(psf, np.c_[margins, margins])
    for depth in range(half + 1, reaches[0] + 1):
        shrinking = np.full(2, half / depth)
        origin = reaches[1:] * (1 - shrinking)
        for side in (-1, 1):
            last = deep[reaches[0] + side * half]
            plane = scipy.ndimage.affine_transform(last, shrinking, origin, order=1)
            deep[reaches[0] + side * depth] = plane * shrinking.prod()
    return deep


def _is_cut_short(psf: Array) -> bool:
    """Whether its outermost plane holds much light, as every plane of a widefield PSF does."""
    return len(psf) > 3 and psf[0].sum() >= psf[len(psf) // 2].sum() / 2


def _is_comparable(s: Settings) -> bool:
    """Whether the image's voxel size is in µm. By itself, `--spacing` may be a mere ratio."""
    return s.voxel is not None or "spacing" not in s.given or max(s.spacing or [1]) < 1


def _noise(psf: Array) -> float:
    return robust_deviation(np.diff(psf, 2)) / math.sqrt(6)


def _shift(psf: Array) -> list[int] | None:
    """The offset of a symmetric PSF's peak from its centre. None if centred, or for a shake."""
    if min(psf.shape[-2:]) < _LEAST_SIDE:
        return None
    core = np.maximum(psf - psf.max() / 2, 0)
    peak = np.rint(scipy.ndimage.center_of_mass(core)).astype(int) if core.any() else None
    if peak is None or (np.abs(peak - (np.array(psf.shape) - 1) / 2) < 1).all():
        return None
    reach = np.minimum(peak, np.subtract(psf.shape, 1) - peak)
    around = psf[tuple(map(slice, peak - reach, peak + reach + 1))]
    if np.vdot(around, np.flip(around)) < _SYMMETRIC * np.vdot(psf, psf):
        return None
    return (peak - np.array(psf.shape) // 2).tolist()


def _sizes(voxel: Voxel | None) -> str:
    return "x".join(f"{size:.3g}" for size in voxel or ())
