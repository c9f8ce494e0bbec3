"""The networks that remove noise, and the error of JPEG compression. See docs/networks.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dctv_cli.denoisers import LEARNED
from dctv_cli.denoisers.denoiser import Denoiser
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.networks import conditions, pictures, unet
from dctv_cli.operators.colour import ColourSpace

_WHITE = Noise.white(1.0).spectrum
_MOST_KEPT = 0.3
_PER_BLOTCH = 0.4  # fitted to the odd-numbered pictures of CC15


@dataclass(frozen=True)
class Learned(Denoiser):
    """It is told the noise's spectrum, in luminance and in chrominance, at each place."""

    spectra: tuple[tuple[float, ...], ...] = ()  # of each group of channels, over its sigma
    texture: float = 0.0  # so much of the noise in luminance may be the picture's own
    kept: tuple[float, ...] = ()  # the share of the noise that is therefore left in each group

    name = LEARNED
    context, arrays, is_network = 48, 32, True

    def denoise(
        self, values: Array, sigmas: Sequence[Array | float], colours: ColourSpace,
        origin: Sequence[int],
    ) -> Array:  # fmt: skip
        spectra = [*map(conditions.of_spectrum, self.spectra or [_WHITE] * len(sigmas))]

        def one_picture(planes: Array, group: int, at: tuple[int, ...]) -> Array:
            own = [each[at] if np.ndim(each) else each for each in sigmas]  # type: ignore[index]
            chroma = (spectra[1], own[1]) if len(planes) > 1 else (0 * spectra[0], 0.0)
            told = (spectra[group], own[group]), chroma
            result = pictures.corrected(unet.shipped("noise"), planes, told, origin)
            if self.kept:
                result[0] += self.kept[group] * (planes[0] - result[0])
            return result

        return pictures.each_picture(values, colours, one_picture)

    def sigma(self, noises: Sequence[Noise], chroma: bool) -> float:
        return float(_spectrum(noises)[0])

    def for_noise(self, groups: Sequence[Sequence[Noise]]) -> "Learned":
        spectra = [_spectrum(noises) + 1e-9 for noises in groups]
        kept = tuple(min(float(self.texture / each.max()) ** 2, _MOST_KEPT) for each in spectra)
        shapes = tuple(tuple((each / each[0]).tolist()) for each in spectra)
        return replace(self, spectra=shapes, kept=kept)


def _spectrum(noises: Sequence[Noise]) -> Array:
    """What the network is told. A camera's noise has peaks and blotches beyond its spectrum."""
    spectrum = np.sqrt(np.mean([np.square(noise.spectrum) for noise in noises], axis=0))
    return spectrum + _PER_BLOTCH * np.mean([noise.blotchiness for noise in noises])


@dataclass(frozen=True)
class Deblocking(Denoiser):
    """It is told a JPEG file's tables. Its sigma is the error that they are taken to leave."""

    per_sigma: tuple[float, ...]  # `Quantisation.conditions`, over that error

    name, removes = LEARNED, "compression"
    context, arrays, is_network = 48, 32, True

    def denoise(
        self, values: Array, sigmas: Sequence[Array | float], colours: ColourSpace,
        origin: Sequence[int],
    ) -> Array:  # fmt: skip
        told = [(np.array(self.per_sigma, np.float32), sigmas[0])]
        return pictures.each_picture(
            values,
            colours,
            lambda planes, *_: pictures.corrected(unet.shipped("jpeg"), planes, told, origin),
        )
