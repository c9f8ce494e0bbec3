"""The estimate of a whole series or cube, made piece by piece so that memory stays bounded."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dctv_cli import budget
from dctv_cli.denoisers.denoiser import Denoiser
from dctv_cli.estimates import noise
from dctv_cli.estimates.noise import Noise
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.layout import Layout, Planes, Source
from dctv_cli.observing.observation import Crop, Frame, Observation
from dctv_cli.observing.units import Units, find_ranges
from dctv_cli.progress import current_watcher, watched_by
from dctv_cli.tasks.sharing import bands, series, temporal_noise
from dctv_cli.tasks.sharing.cleaner import Cleaner

_FEWEST_BANDS, _FEWEST_VOLUMES = 5, 5  # fewer volumes gain more from their third axis
_MOST_FRAMES, _PAIRS = 256, 24  # frames denoised together; pairs that measure the noise
_SHARED = 0.25  # the least `series.shared_part` at which frames are denoised together
_SAMPLES, _HALO = 2**22, series.STRIDE  # samples in a piece; pixels of halo around it
_COPIES = 9  # of a piece, that a thread holds


class Estimate(NamedTuple):
    values: Source  # in the user's units
    layout: Layout
    noise: dict[tuple[tuple[int, ...], int], list[Noise]]  # as `Observation` has it
    choice: str


class _Piece(NamedTuple):
    frames: Sequence[Frame]
    window: list[slice]  # one plane deep
    core: list[slice]
    denoise: Callable[[Array], Array]  # of [frame, channel, row, column], in grey levels


@dataclass(frozen=True, eq=False)
class Estimator:
    observation: Observation
    denoiser: Denoiser
    strength: float

    def __call__(self) -> Estimate | None:
        """The estimate, or None if neither the bands nor the frames have enough in common."""
        frames = self.observation.frames
        units = find_ranges(frames[len(frames) // 2], counts=False, stated=False).units
        return self._of_bands(units) or self._of_series(units)

    def _of_bands(self, units: Units) -> Estimate | None:
        observation, pieces, noises = self.observation, [], {}
        if observation.channels < _FEWEST_BANDS:
            return None
        cleaner = Cleaner(self.denoiser, [Noise.white(1.0)], self.strength)
        pixels = int(np.clip(2 * _SAMPLES // observation.channels, 2**14, 2**18))
        for frame in observation.frames:
            (cube,), known = _filled([frame.sample(pixels, 64)], units)
            alone = [each.sigma for each in noise.measure(cube, known[None])]
            sigmas = self._given(units) or bands.sigmas(cube, known, alone)
            if not np.max(sigmas) > 0:
                return None
            sigmas = np.broadcast_to(np.maximum(sigmas, 1e-6), len(cube)).astype(np.float32)
            if not (spectra := bands.Spectra.of(cube, known, sigmas, cleaner)):
                return None
            pieces += self._pieces([frame], spectra.denoised)
            choice = f"{len(spectra.basis)} components of {observation.channels} bands"
            noises[frame.index, 0] = [Noise.white(float(each) / units.scale) for each in sigmas]
        return Estimate(*self._run(pieces, units), noises, choice)

    def _of_series(self, units: Units) -> Estimate | None:
        observation, pieces, noises = self.observation, [], dict[Any, list[Noise]]()
        stretches = list(_stretches(observation.frames))
        least = _FEWEST_VOLUMES if len(observation.layout.space) > 2 else 2
        if len(stretches[0]) < least:
            return None
        found = [self._noise(frames, units) for frames in stretches]
        if not (usable := [each for each in zip(stretches, found, strict=True) if each[1]]):
            return None
        probe, usual = usable[len(usable) // 2]
        if 2 * len(usable) < len(stretches) or self._shared_part(probe, usual, units) < _SHARED:
            return None
        gain = 1.0 if observation.colour_space.basis is None else math.sqrt(3)
        for frames, own in zip(stretches, found, strict=True):
            pieces += self._pieces(frames, self._for_series(own or usual))
            outward = [each.rescaled(1 / units.scale, gain * units.offset) for each in own or usual]
            noises |= {(frame.index, 0): outward for frame in frames}
        return Estimate(*self._run(pieces, units), noises, f"{len(probe)} frames at a time")

    def _given(self, units: Units) -> float | None:
        sigma = self.observation.sigmas[0]
        return None if sigma == "auto" else sigma * units.scale

    def _noise(self, frames: Sequence[Frame], units: Units) -> list[Noise]:
        """The noise of a stretch of frames, or nothing if they do not differ by noise."""
        if sigma := self._given(units):
            return [Noise.white(sigma)] * self.observation.channels
        firsts = np.unique(np.linspace(0, len(frames) - 2, _PAIRS).astype(int))
        crops = [frames[at + step].sample(2**16, 64) for at in firsts for step in (0, 1)]
        movie, known = _filled(crops, units)
        pairs = self._rotated(movie).reshape(-1, 2, *movie.shape[1:])
        in_colour = self.observation.colour_space.basis is not None
        return temporal_noise.between(pairs, known, in_colour)

    def _shared_part(self, frames: Sequence[Frame], noises: list[Noise], units: Units) -> float:
        pixels = max(_SAMPLES // len(frames) // self.observation.channels, 2**12)
        movie = self._rotated(_filled([each.sample(pixels, 32) for each in frames], units)[0])
        return max(series.shared_part(movie[:, own], noises[own]) for own in self._pictures())

    def _for_series(self, noises: list[Noise]) -> Callable[[Array], Array]:
        def denoise(movie: Array) -> Array:
            movie = self._rotated(movie)
            for own in self._pictures():
                shapes = [each.scaled(1 / each.sigma) for each in noises[own]]
                cleaner = Cleaner(self.denoiser, shapes, self.strength)
                movie[:, own] = series.denoised(movie[:, own], noises[own], cleaner)
            return self._rotated(movie, back=True)

        return denoise

    def _pictures(self) -> list[slice]:
        """The channels that make a picture together: three colours, or else each alone."""
        if self.observation.colour_space.basis is not None:
            return [slice(3)]
        return [slice(at, at + 1) for at in range(self.observation.channels)]

    def _rotated(self, movie: Array, back: bool = False) -> Array:
        if (basis := self.observation.colour_space.basis) is None:
            return movie
        return np.einsum("kc,tc...->tk...", np.float32(basis.T if back else basis), movie)

    def _pieces(self, frames: Sequence[Frame], denoise: Callable[[Array], Array]) -> list[_Piece]:
        """Cut the frames into pieces of about equal size, whatever the threads and --memory."""
        space = self.observation.layout.space
        side = max(math.sqrt(_SAMPLES / len(frames) / self.observation.channels), 4 * _HALO)
        along = [[(slice(at, at + 1),) * 2 for at in range(depth)] for depth in space[:-2]]
        for length in space[-2:]:
            step = _HALO * math.ceil(length / max(round(length / min(side, 768)), 1) / _HALO)
            cores = [slice(at, min(at + step, length)) for at in range(0, length, step)]
            along.append(
                [(slice(max(c.start - _HALO, 0), min(c.stop + _HALO, length)), c) for c in cores]
            )
        return [
            _Piece(frames, [window for window, _ in runs], [core for _, core in runs], denoise)
            for runs in itertools.product(*along)
        ]

    def _run(self, pieces: list[_Piece], units: Units) -> tuple[Source, Layout]:
        observation = self.observation
        layout = observation.layout.resized(observation.layout.space, observation.channels)
        values = budget.scratch_array(layout.shape, observation.result_dtype)
        watcher, done, turn = current_watcher(), itertools.count(1), threading.Lock()

        def run(piece: _Piece) -> None:
            runs, pairs = (
                [[run] for run in piece.window],
                zip(piece.core, piece.window, strict=True),
            )
            inner = [slice(a.start - b.start, a.stop - b.start) for a, b in pairs]
            with watched_by(None):
                clean = piece.denoise(_filled([each.take(runs) for each in piece.frames], units)[0])
            clean = clean.reshape(*clean.shape[:2], *(run.stop - run.start for run in piece.window))
            for frame, planes in zip(piece.frames, clean, strict=True):
                target = Planes(values, layout, frame.index, slice(None))
                target.write(piece.core, units.outward(planes[:, *inner]))
            with turn:
                if watcher:
                    watcher(next(done) / len(pieces))

        first = pieces[0]
        pixels = math.prod(run.stop - run.start for run in first.window)
        size = 4 * pixels * (_COPIES * len(first.frames) * observation.channels + 40)
        budget.needs(size, "sharing between frames or bands")
        if len(pieces) == 1:
            run(first)
        else:
            with threads.limited_to(budget.at_once(size, threads.count())):
                threads.share(run, pieces)
        budget.release()
        return values, layout

    def with_estimate(self, estimate: Estimate) -> Observation:
        """The observation, with the estimate as its prior image and the noise that was measured."""
        maps = {**self.observation.maps, "prior_image": (estimate.values, estimate.layout)}
        return replace(self.observation, maps=maps, noise=estimate.noise)


def _stretches(frames: Sequence[Frame]) -> Iterator[list[Frame]]:
    """Runs of consecutive frames along the last axis of time, each of about the same length."""
    for _, group in itertools.groupby(frames, lambda frame: frame.index[:-1]):
        own = list(group)
        for part in np.array_split(np.arange(len(own)), math.ceil(len(own) / _MOST_FRAMES)):
            yield own[part[0] : part[-1] + 1]


def _filled(crops: Sequence[Crop], units: Units) -> tuple[Array, Array]:
    """Crops as [crop, channel, row, column] in grey levels, and a mask of the well-known pixels.

    Those are known in over 90 % of the crops. A missing sample takes its pixel's mean over the
    crops. The planes of a volume are stacked along the rows.
    """
    movie = units.inward(np.stack([crop.views[0] for crop in crops]), np.float32)
    shape = *movie.shape[:2], -1, movie.shape[-1]
    if all(crop.usable is None for crop in crops):
        movie = movie.reshape(shape)
        return movie, np.ones(movie.shape[2:], bool)
    masks = (crop.usable_in(0) for crop in crops)
    seen = np.stack([np.ones(movie.shape[1:], bool) if each is None else each for each in masks])
    movie, seen = np.where(seen, movie, 0).reshape(shape), seen.reshape(shape)
    counts = seen.sum(axis=0, dtype=np.float32)
    means = fill(movie.sum(axis=0) / np.maximum(counts, 1), counts > 0)
    return np.where(seen, movie, means), counts.min(axis=0) > 0.9 * len(crops)
