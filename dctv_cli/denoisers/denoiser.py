"""The interface of a denoiser, as plain denoising and plug-and-play use it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from dctv_cli.estimates.noise import Noise, severity
from dctv_cli.kernels import Array
from dctv_cli.operators.colour import ColourSpace


class Annealing(NamedTuple):
    """The schedule of plug-and-play: rounds of denoising while sigma falls, in grey levels."""

    first_sigma: float = 20
    last_sigma: float = 5
    rounds: int = 10
    artefacts: int = 7  # the size, in pixels, of what the denoiser has to remove
    coupled: bool = False  # chrominance should learn its edges from luminance


class Denoiser(ABC):
    """Removes Gaussian noise from (channels, *space).

    `origin` is the place of a tile in the whole, for a denoiser that works on a lattice.
    """

    name: ClassVar[str]
    removes: ClassVar[str] = "noise"
    context: ClassVar[int]  # how far a pixel of the result can see
    arrays: ClassVar[int]  # how many one-channel arrays it holds in memory
    passes: ClassVar[int] = 1  # over the picture in one call, which the record calls iterations
    is_network: ClassVar[bool] = False  # it sees far, and knows only pictures of a usual contrast
    hedge: ClassVar[float] = 0.0  # how far its fills should fall back on a smooth one in texture

    @abstractmethod
    def denoise(
        self, values: Array, sigmas: Sequence[Array | float], colours: ColourSpace,
        origin: Sequence[int],
    ) -> Array:  # fmt: skip
        """Remove noise that has a sigma for each group of channels, or a map of them."""

    def sigma(self, noises: Sequence[Noise], chroma: bool) -> float:
        """The sigma to give it for a group of channels with that measured noise."""
        return severity(noises)

    def for_noise(self, groups: Sequence[Sequence[Noise]]) -> "Denoiser":
        """The denoiser for noise of this colour in each group of channels, if it can use that."""
        return self

    def for_rounds(
        self, annealing: Annealing, colours: ColourSpace, origin: Sequence[int]
    ) -> Callable[[Array, float], Array]:
        """The denoiser for successive rounds of plug-and-play, which may reuse its earlier work."""
        return lambda x, sigma: self.denoise(x, [sigma] * len(colours.sizes), colours, origin)
