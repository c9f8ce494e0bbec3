"""`--psf auto`: estimate the blur from a photograph's edges, or from the stars of a field."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dctv_cli import budget
from dctv_cli.errors import OptionError, note
from dctv_cli.estimates.background import Background
from dctv_cli.estimates.blur import cleaning, search
from dctv_cli.estimates.blur.windows import Windows
from dctv_cli.estimates.points import mean_point
from dctv_cli.estimates.smoothing import fill
from dctv_cli.kernels import Array
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.observing.measurements import Measurements, survey
from dctv_cli.observing.observation import Frame, Observation
from dctv_cli.operators.psf import from_array
from dctv_cli.options.settings import Settings
from dctv_cli.progress import in_turn, phase
from dctv_cli.tasks.psfs import measured, points

_WIDEST, _OF_THE_SIDE = 151, 4  # by default a blur is at most 151 pixels, and 1/4 of the side
_MOST_PIXELS = 2**24
_CLIPPED = 20  # more samples than this at the maximum mean clipping
_NEARLY = 0.015  # of the span: how far below the maximum compression leaves clipped samples
_SMALLEST = 48  # the least side of a picture, in pixels
_LEAST_SIGMA = 0.3 / 255  # of rounding to 8 bits
_FEWEST_STARS, _STARS_AMONG_PEAKS = 4, 0.4
_MOST_TOLD = 8  # frames, of which each has its own message


def found(observation: Observation, s: Settings) -> Observation:
    """The observation, with the blur that was found in each of its frames."""
    check(observation)
    pixels = min(math.prod(observation.layout.space), _MOST_PIXELS)
    budget.needs(pixels * (30 + 8 * observation.channels), "finding the blur")  # measured bytes
    # The estimate wants the noise that is in the picture, whatever the options and the file say.
    automatic = replace(observation, sigmas=("auto",))
    surveyed, surveys = survey(automatic, replace(s, least_sigma=0.0))
    frames = [*zip(observation.frames, surveys, strict=True)]
    with phase(0, 0.3):
        forwards, words = zip(*in_turn(lambda each: _of_frame(*each, s), frames), strict=True)
    _tell(words, sum(not each.is_sharp for each in forwards))
    # Memory is planned for the widest.
    widest = max(forwards, key=lambda each: (not each.is_sharp, each.psf_shape.prod()))
    by_frame = dict(zip(observation.layout.frames, forwards, strict=True))
    return replace(observation, noise=surveyed.noise, forward=widest, forwards=by_frame)


def _of_frame(frame: Frame, measurements: Measurements, s: Settings) -> tuple[ForwardModel, str]:
    """The frame's forward model, and what to say of it."""
    observation, channels = frame.observation, points.searched(frame, 0, _MOST_PIXELS)
    # The mean of the channels has less noise than each, and than luminance, by the same factor.
    sigma = measurements.noise[0][0].spectrum[-1] / math.sqrt(len(channels))
    sigma /= measurements.units.scale
    result = _search(channels, sigma, measurements.background, s.psf_size)
    if result.kernel is None:
        return replace(observation.forward, is_sharp=True), f"{result.words}; no blur is undone"
    psf = from_array(result.kernel, observation.result.space, s.max_psf)
    forward = replace(
        observation.forward, psfs=[psf], psf_error=result.psf_error, found=result.words
    )
    if not s.stated:
        inside = None
        if channels.shape[1:] == observation.layout.space:
            stored = np.nan_to_num(frame.whole().views[0].mean(axis=0), posinf=0, neginf=0)
            inside = cleaning.inside_plain_frame(stored, sigma)
        forward = replace(forward, ceiling=_ceiling(channels), inside=inside)
    return forward, f"found {result.words}"


def _tell(words: Sequence[str], blurred: int) -> None:
    if len(set(words)) == 1:
        note(words[0])
    elif len(words) > _MOST_TOLD:
        note(f"found a blur in {blurred} of {len(words)} frames; any others are left alone")
    else:
        for number, own in enumerate(words):
            note(f"frame {number}: {own}")


def _ceiling(channels: Array) -> float | None:
    top = np.nanmax(channels)
    is_clipped = np.count_nonzero(channels == top) > _CLIPPED
    return float(top - _NEARLY * (top - np.nanmin(channels))) if is_clipped else None


def check(observation: Observation) -> None:
    if len(observation.layout.space) == 3:
        raise OptionError(
            "the blur of a stack cannot be found by itself; give --psf widefield:NA,NM, "
            "confocal:NA,NM, points or a file"
        )
    if len(observation.layout.space) < 2 or observation.graph or observation.forward.channels:
        raise OptionError("only the blur of a picture can be found by itself; give --psf")
    if max(observation.forward.factors) > 1:
        raise OptionError("--psf auto cannot find a blur on a finer grid; deblur first")


def _windows(channels: Array, sigma: float) -> Windows | None:
    """The picture in grey from 0 to 1, or None if it is flat or tiny. NaN are missing."""
    known = np.isfinite(channels).min(axis=0)
    if min(known.shape) < _SMALLEST or not known.any():
        return None
    box = cleaning.inside_frame(np.where(known, channels.mean(axis=0), 0), known, sigma)
    channels, known = channels[:, *box].astype(np.float32), known[box]
    if min(known.shape) < _SMALLEST or not known.any():
        return None
    channels = fill(channels, known[None])
    cleaning.remove_hot_pixels(channels, sigma)
    low, high = np.quantile(channels[:, ::3, ::3], [0.001, 0.999])
    if not high > low:
        return None
    clipped = (channels >= (_ceiling(channels) or np.inf)).max(axis=0)
    grey = ((channels.mean(axis=0) - low) / (high - low)).clip(-1, 2).astype(np.float32)
    return Windows(grey, clipped | ~known | (grey == 2), max(sigma / (high - low), _LEAST_SIGMA))


def _search(channels: Array, sigma: float, ground: Background, widest: int | None) -> search.Found:
    if (windows := _windows(channels, sigma)) is None:
        return search.Found(None, "it has too few edges to tell its blur")
    if ground.levels:
        stars = mean_point(channels[:, :2048, :2048].mean(axis=0))
        if stars and stars.used >= _FEWEST_STARS and stars.share > _STARS_AMONG_PEAKS:
            psf = measured.without_offset(stars.psf, 0)
            if search.is_possible(windows, psf):  # cells can pass for stars
                return search.Found(psf, f"the profile of {stars.used} stars")
    fitting = min(windows.grey.shape) // (2 if widest else _OF_THE_SIDE)
    return search.find(windows, min(widest or _WIDEST, fitting), bool(widest), ground.is_sparse)
