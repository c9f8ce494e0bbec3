"""Denoise a series by the few time courses that each small window holds.

A course is a singular vector over the frames. A window is its mean picture, plus each course times
a picture of coefficients. Only those pictures are denoised, so an onset stays in its frame.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from dctv_cli.estimates.noise import Noise
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.tasks.sharing import components
from dctv_cli.tasks.sharing.cleaner import Cleaner, significance

SIDE, STRIDE = 32, 16  # of the windows
_STILL = 0.85  # sigmas; a denoised frame this close to the median frame counts as still there
Window = tuple[slice, slice]


def denoised(movie: Array, noises: Sequence[Noise], cleaner: Cleaner) -> Array:
    """Denoise [frame, channel, row, column], whose first channel is its brightness."""
    mean, sigmas, changes = _whitened(movie, noises)
    estimate, shares = np.zeros_like(changes), np.zeros(mean.shape[1:], np.float32)
    total, found = shares.copy(), []
    for window, courses in _courses(changes, noises):
        total[window] += (taper := _taper(window))
        if courses is not None:
            shares[window] += taper
        if courses is not None and len(courses):
            found.append((window, courses, np.tensordot(courses, changes[..., *window], 1)))
    if found:
        pictures = cleaner.many(np.concatenate([each for *_, each in found]))
        ends = np.cumsum([len(courses) for _, courses, _ in found])
        for (window, courses, _), own in zip(found, np.split(pictures, ends[:-1]), strict=True):
            estimate[..., *window] += np.tensordot(courses.T, own * _taper(window), 1)
    estimate *= sigmas / np.maximum(shares, np.float32(1e-9))
    estimate += _clean(mean, noises, cleaner, len(movie) ** -0.5)
    if (alone := 1 - shares / total).max() > 1e-3:
        _blend_in_frames(estimate, movie, alone, noises, cleaner)

    # A brief event in a few pixels is too weak to make a course, so recover it from the remainder.
    for frame, own in zip(movie, estimate, strict=True):
        sigmas = _sigmas(own, noises)
        remainder = (frame - own) / sigmas
        if (rare := significance(remainder, noises[0].skewness).max(axis=0) > 1).any():
            own += sigmas * cleaner.within(rare, remainder)
    return estimate


def shared_part(movie: Array, noises: Sequence[Noise]) -> float:
    """The share of the windows that hold few enough courses to gain from them."""
    each = _courses(_whitened(movie, noises)[2], noises, SIDE)
    return float(np.mean([courses is not None for _, courses in each]))


def _typical(noises: Sequence[Noise]) -> Array:
    return np.array([each.sigma for each in noises], np.float32)[:, None, None]


def _sigmas(picture: Array, noises: Sequence[Noise]) -> Array:
    if not any(each.slope for each in noises):
        return _typical(noises)
    brightness = local_mean(picture[0], 2, 1)
    return np.stack([each.sigma * each.level(brightness) for each in noises], dtype=np.float32)


def _whitened(movie: Array, noises: Sequence[Noise]) -> tuple[Array, Array, Array]:
    """The mean picture, the noise at each of its pixels, and the changes in units of that."""
    mean = movie.mean(axis=0, dtype=float).astype(np.float32)
    sigmas, changes = _sigmas(mean, noises), movie - mean
    changes /= sigmas
    return mean, sigmas, changes


def _courses(
    changes: Array, noises: Sequence[Noise], stride: int = STRIDE
) -> Iterator[tuple[Window, Array | None]]:
    frames, sides = len(changes), tuple(min(SIDE, n) for n in changes.shape[2:])
    amplitudes = np.array([each.amplitudes(sides) / each.sigma for each in noises], np.float32)
    # More courses would be slower than denoising each frame, and leave ghosts of what moves.
    most = min(frames // 4, max(frames // 6, 12))
    starts = (
        sorted({*range(0, n - side, stride), n - side})
        for n, side in zip(changes.shape[2:], sides, strict=True)
    )
    for top, left in itertools.product(*starts):
        window = slice(top, top + sides[0]), slice(left, left + sides[1])
        yield window, components.courses(changes[..., *window], amplitudes, most)


def _taper(window: Window) -> Array:
    lengths = (run.stop - run.start for run in window)
    lines = (np.sin(np.pi * (np.arange(n, dtype=np.float32) + 0.5) / n) ** 2 for n in lengths)
    return np.outer(*lines) + np.float32(1e-4)


def _clean(
    picture: Array, noises: Sequence[Noise], cleaner: Cleaner, sigma: Array | float
) -> Array:
    """Denoise a picture that has `sigma` times the noise of a frame."""
    units = _typical(noises)
    return units * cleaner(picture / units, sigma * noises[0].level(local_mean(picture[0], 2, 2)))


def _blend_in_frames(
    estimate: Array, movie: Array, alone: Array, noises: Sequence[Noise], cleaner: Cleaner
) -> None:
    """Blend frames that are denoised one by one into `estimate`, by the share `alone`."""
    places = (np.flatnonzero((alone > 1e-3).any(axis)) for axis in (1, 0))
    box = tuple(slice(max(at[0] - 8, 0), at[-1] + 9) for at in places)
    part = estimate[:, :, *box]
    part += alone[box] * (_by_frames(movie[:, :, *box], noises, cleaner) - part)


def _by_frames(movie: Array, noises: Sequence[Noise], cleaner: Cleaner) -> Array:
    """Each frame denoised by itself, except where it shows a background that stands still."""
    frames = np.stack([_clean(frame, noises, cleaner, 1.0) for frame in movie])
    usual = np.median(frames, axis=0)
    sigmas, still = _sigmas(usual, noises), np.empty_like(frames[:, :1])
    for frame, own in zip(frames, still, strict=True):
        distance = local_mean(np.square((frame - usual) / sigmas).mean(axis=0), 2, 1)
        own[0] = scipy.ndimage.maximum_filter(distance, 3) < _STILL**2
    counts = still.sum(axis=0)
    mean = np.where(counts > 0, np.einsum("tc...,t...->c...", movie, still[:, 0]), usual)
    mean /= np.maximum(counts, 1)
    # Denoising can hide faint motion, so also require the data to vary no more than noise does.
    spread: Any = sum(
        own * np.square((frame - mean) / sigmas) for frame, own in zip(movie, still, strict=True)
    )
    freedom = local_mean(np.maximum(counts - 1, 0), 2, 3)
    excess = local_mean(spread.mean(axis=0), 2, 3) / np.maximum(freedom, 1e-3) - 1
    is_trusted = (counts > len(movie) / 3) & (excess < 2.5 / np.sqrt(25 * freedom + 1e-3))
    background = _clean(mean, noises, cleaner, np.maximum(counts[0], 1) ** -0.5)
    for frame, own in zip(frames, still, strict=True):
        frame += own * local_mean(own * is_trusted, 2, 1) * (background - frame)
    return frames
