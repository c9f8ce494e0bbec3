"""Convolution of one scene with the point spread function of each view.

A PSF has the scene's axes, and before them one for the channels if each has its own.
A blur maps (channels, *shape) to (views, channels, *scene). It also names the basis in which
solvers should invert it, and `power`, the eigenvalues there of an operator no smaller than BᵀB.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import combine
from dctv_cli.kernels.runtime.recycling import temporary
from dctv_cli.operators.bases import Cosines, Waves
from dctv_cli.operators.convolution import Correlation, cost, separated

# Taps per pixel of a view, beyond which a pair of transforms is faster.
_MOST_TAPS = 250
_LARGE = 2**26  # bytes
_WIDEST_SHARED = 64  # pixels of a margin; what a PSF has further out is a faint haze
_MOST_SHARED_PLANES = 24  # planes of a margin above and below a stack


class Blur:
    """The identity, and the base class of all blurs."""

    views = 1
    diagonal = True  # whether `power` is BᵀB itself
    identity = True
    taps: float = 0  # what `apply` costs for each pixel; infinite where it takes transforms

    def __init__(self, scene: tuple[int, ...], dtype: np.dtype) -> None:
        self.scene = self.shape = scene
        self.dtype = dtype
        self.margins = [(0, 0)] * len(scene)  # how far the unknown extends beyond the scene

    @cached_property
    def basis(self) -> Cosines:
        return Cosines(self.scene)

    @cached_property
    def power(self) -> Array:
        return np.ones((1,) * (len(self.scene) + 2), self.dtype)

    def padded(self) -> "Blur":
        """This blur, with its basis padded to fast transform lengths if it is the identity."""
        if not self.identity:
            return self
        padded = Blur(self.scene, self.dtype)
        padded.basis = Cosines(tuple(scipy.fft.next_fast_len(n, real=True) for n in self.scene))
        return padded

    def outline(self) -> "Blur":
        """A blur with the same `power` at fewer frequencies, which is cheap to compute."""
        return self

    def apply(self, x: Array) -> Array:
        return x[None]

    def adjoint(self, views: Array) -> Array:
        return views[0]

    def synthesise(self, spectrum: Array) -> tuple[Array, Array]:
        """The x that has this spectrum, and B x."""
        x = self.invert(spectrum)
        return x, self.apply(x)

    def analyse(self, views: Array, added: Array) -> Array:
        """The spectrum of Bᵀ views + added."""
        return self.basis.forward(combine((1, self.adjoint(views)), (1, added)))

    def correlate(self, views: Array) -> Array:
        """The spectrum of Bᵀ views."""
        return self.basis.forward(self.adjoint(views))

    def spectrum_of(self, x: Array) -> Array:
        slack = [(0, frame - n) for frame, n in zip(self.basis.shape, self.shape, strict=True)]
        return self.basis.forward(np.pad(x, [(0, 0), *slack], mode="edge"))

    def invert(self, spectrum: Array) -> Array:
        return self.basis.inverse(spectrum, self.shape)

    def extend(self, values: Array) -> Array:
        """Pad `values` from the scene's shape to the unknown's, by repeating the border."""
        if self.shape == self.scene:
            return values
        return np.pad(values, [(0, 0), *self.margins], mode="edge")

    def crop(self, x: Array) -> Array:
        """Crop `x` from the unknown's shape to the scene."""
        axes = zip(self.margins, self.scene, strict=True)
        window: tuple = ..., *(slice(before, before + n) for (before, _), n in axes)
        return x[window]


class _SpectralBlur(Blur):
    """A blur applied as a product with `transfer` and a crop, or tap by tap if that is cheaper."""

    identity = False
    _mode: str  # how the unknown continues beyond its borders, as a mode of `np.pad`

    def __init__(self, psfs: Sequence[Array], scene: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(scene, dtype)
        self.views, self._psfs = len(psfs), psfs
        by_channel = any(psf.ndim > len(scene) for psf in psfs)
        taps = math.inf if by_channel else sum(cost(separated(psf, dtype)) for psf in psfs)
        self.taps = taps if taps <= _MOST_TAPS * self.views else math.inf

    @cached_property
    def transfer(self) -> Array:
        """The transfer function, as [view, channel or 1, *frequencies]."""
        start = [before for before, _ in self.margins]
        return _transfer(self._psfs, self.basis.shape, start, self.dtype)

    @cached_property
    def power(self) -> Array:
        return np.abs(self.transfer) ** 2

    def outline(self) -> Blur:
        if self.taps == math.inf:
            return self
        frame = 4 * np.max([psf.shape for psf in self._psfs], axis=0) + 12
        return PeriodicBlur(self._psfs, tuple(frame.tolist()), self.dtype)

    def apply(self, x: Array) -> Array:
        if self.taps == math.inf:
            return self._blurred(self.basis.forward(x))
        views = temporary((self.views, len(x), *self.scene), x.dtype)
        for view, (forward, _) in zip(views, self._correlations, strict=True):
            forward(x, view)
        return views

    def adjoint(self, views: Array) -> Array:
        if self.taps == math.inf:
            return self.invert(self.correlate(views))
        x = temporary((views.shape[1], *self.shape), views.dtype)
        for number, (_, backward) in enumerate(self._correlations):
            backward(views[number], x, adding=number > 0)
        return x

    def synthesise(self, spectrum: Array) -> tuple[Array, Array]:
        if self.taps < math.inf:
            return super().synthesise(spectrum)
        return self.invert(spectrum), self._blurred(spectrum)

    def analyse(self, views: Array, added: Array) -> Array:
        if self.taps < math.inf:
            return super().analyse(views, added)
        spectrum = self.correlate(views)
        spectrum += self.basis.forward(added)
        return spectrum

    def correlate(self, views: Array) -> Array:
        spectra = self.basis.forward(views)
        if self.transfer.nbytes < _LARGE:
            spectra *= self._conjugate
        else:  # three passes, to spare a copy
            np.conjugate(spectra, out=spectra)
            np.conjugate(np.multiply(spectra, self.transfer, out=spectra), out=spectra)
        return spectra.sum(axis=0) if self.views > 1 else spectra[0]

    def add_null_space(self) -> None:
        """Add a last view that sees exactly what the others miss: Couprie's K in (2.7)."""
        unseen = self.power.sum(axis=0, keepdims=True) < 1e-12
        self.transfer = np.concatenate([self.transfer, unseen.astype(self.transfer.dtype)])
        self.views, self.taps = self.views + 1, math.inf
        del self.power

    @cached_property
    def _conjugate(self) -> Array:
        return self.transfer.conj()

    def _blurred(self, spectrum: Array) -> Array:
        return self.basis.inverse(self.transfer * spectrum, self.scene)

    @cached_property
    def _correlations(self) -> list[tuple[Correlation, Correlation]]:
        """For each view, the blur and its adjoint."""
        pairs, start = [], np.array(self.margins)[:, 0]
        for psf in self._psfs:
            size, how = np.array(psf.shape), (self._mode, self.dtype)
            lead = (size - 1) // 2 - start
            forward = Correlation(np.flip(psf), lead, self.shape, self.scene, *how)
            backward = Correlation(psf, size // 2 + start, self.scene, self.shape, *how)
            pairs.append((forward, backward))
        return pairs


class PeriodicBlur(_SpectralBlur):
    _mode = "wrap"

    @cached_property
    def basis(self) -> Waves:
        return Waves(self.scene)


class OpenBlur(_SpectralBlur):
    """A blur with an unknown boundary: x has a margin, which is seen only through the PSF."""

    diagonal = False
    _mode = "constant"

    def __init__(self, psfs: Sequence[Array], scene: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(psfs, scene, dtype)
        sizes = np.max([psf.shape[-len(scene) :] for psf in psfs], axis=0).tolist()
        self.margins = [((size - 1) // 2, size // 2) for size in sizes]
        self.shape = tuple(length + size - 1 for length, size in zip(scene, sizes, strict=True))

    @cached_property
    def basis(self) -> Waves:
        # Slack keeps a solver's corrections at one border from wrapping round to the other.
        axes = zip(self.shape, self.scene, strict=True)
        slack = [n + min(12, n // 8) * (n > seen) for n, seen in axes]
        return Waves(tuple(scipy.fft.next_fast_len(length, real=True) for length in slack))


class SharedMarginBlur(OpenBlur):
    """An open blur whose opposite sides share one margin, half as wide, in a frame that wraps.

    A PSF's far wings then reach the other side's margin, which is as unknown as their own. In a
    volume that saves over half of the work. A widefield PSF is twice as deep as the stack: the
    frame of the transform holds it whole, but only a few planes of that frame are unknowns.
    """

    def __init__(self, psfs: Sequence[Array], scene: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(psfs, scene, dtype)
        if self.taps < math.inf:
            return
        sides = np.subtract(self.shape, scene) + 1
        shared = np.minimum(sides // 2, _WIDEST_SHARED)
        if len(scene) == 3:
            shared[0] = min(shared[0], _MOST_SHARED_PLANES, max(scene[0] // 2, 2))
        lengths = np.maximum(scene + shared, sides).tolist()
        frame = tuple(scipy.fft.next_fast_len(length, real=True) for length in lengths)
        self.shape = frame
        if len(scene) == 3 and sides[0] > scene[0] + shared[0]:
            self.shape = (scene[0] + int(shared[0]), *frame[1:])
        slack = np.subtract(self.shape, scene).tolist()
        self.margins = [(each // 2, each - each // 2) for each in slack]
        self.basis = Waves(frame)


class SymmetricBlur(_SpectralBlur):
    """A blur with a reflecting boundary and a symmetric PSF, which is diagonal in the DCT."""

    _mode = "symmetric"

    @cached_property
    def transfer(self) -> Array:
        return _on_cosines(self._psfs, self.scene, self.dtype).real.copy()


class MirroredBlur(Blur):
    """A blur with a reflecting boundary and any PSF. It is not diagonal, but the DCT bounds it."""

    diagonal = False
    identity = False
    taps = math.inf  # that bound is so loose that only the DCT itself gives good steps

    def __init__(self, psfs: Sequence[Array], scene: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(scene, dtype)
        self.views, self._psfs = len(psfs), psfs
        self._open = OpenBlur(psfs, scene, dtype)

    @cached_property
    def power(self) -> Array:
        # Blurring the scene and all its mirror images is diagonal, and contains our blur.
        axes = range(-len(self.scene), 0)
        flips = (each for n in range(len(axes) + 1) for each in itertools.combinations(axes, n))
        mirrored = ([np.flip(psf, flip) for psf in self._psfs] for flip in flips)
        powers = [np.abs(_on_cosines(psfs, self.scene, self.dtype)) ** 2 for psfs in mirrored]
        return np.sum(powers, axis=0)

    def apply(self, x: Array) -> Array:
        return self._open.apply(np.pad(x, [(0, 0), *self._open.margins], mode="symmetric"))

    def adjoint(self, views: Array) -> Array:
        x = self._open.adjoint(views)
        for axis, (before, after) in enumerate(self._open.margins, start=1):
            left, x, right = np.split(np.moveaxis(x, axis, 0), [before, x.shape[axis] - after])
            x[:before] += left[::-1]
            x[len(x) - after :] += right[::-1]
            x = np.moveaxis(x, 0, axis)
        return x


def make_blur(
    psfs: Sequence[Array], boundary: str, scene: tuple[int, ...], dtype: np.dtype
) -> Blur:
    if len(psfs) <= 1 and all(psf.size == 1 for psf in psfs):
        return Blur(scene, dtype)
    if boundary == "reflect" or all(psf.size == 1 for psf in psfs):
        symmetric = all(_is_symmetric(psf, len(scene)) for psf in psfs)
        return (SymmetricBlur if symmetric else MirroredBlur)(psfs, scene, dtype)
    kind = {"periodic": PeriodicBlur, "unknown": OpenBlur, "shared": SharedMarginBlur}[boundary]
    return kind(psfs, scene, dtype)


def _is_symmetric(psf: Array, dimensions: int) -> bool:
    return all(
        psf.shape[axis] % 2 and np.allclose(psf, np.flip(psf, axis), rtol=0, atol=1e-14)
        for axis in range(-dimensions, 0)
    )


def _transfer(
    psfs: Sequence[Array], frame: tuple[int, ...], start: Sequence[int], dtype: np.dtype
) -> Array:
    """The spectra of kernels centred at size // 2, shifted to bring pixel `start` to the origin."""
    channels = max(math.prod(psf.shape[: -len(frame)]) for psf in psfs)
    # Only a large frame is worth the rounding of single precision.
    placed = np.zeros((len(psfs), channels, *frame), dtype if math.prod(frame) > 2**22 else float)
    for planes, psf in zip(placed, psfs, strict=True):
        axes = zip(psf.shape[-len(frame) :], start, frame, strict=True)
        taps = [(np.arange(size) - size // 2 - shift) % length for size, shift, length in axes]
        np.add.at(planes, np.ix_(np.arange(channels), *taps), psf)
    spectra = scipy.fft.rfftn(placed, axes=range(2, placed.ndim))
    return spectra.astype(np.result_type(dtype, np.complex64), copy=False)


def _on_cosines(psfs: Sequence[Array], scene: tuple[int, ...], dtype: np.dtype) -> Array:
    doubled = _transfer(psfs, tuple(2 * length for length in scene), [0] * len(scene), dtype)
    corner: tuple = ..., *map(slice, scene)
    return doubled[corner]
