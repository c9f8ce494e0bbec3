"""The warp from one grey picture to another of the same scene.

Phase correlation at several angles gives a start. Gauss and Newton's method then fits a homography
from coarse to fine, with weights that leave out whatever has moved; and Lucas and Kanade's adds the
parallax, where it is plain.
"""

import math

import numpy as np
import scipy

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.estimates.smoothing import halved, local_mean
from dctv_cli.kernels import Array
from dctv_cli.operators.warp import Warp, inside, resized, sampled

_COARSEST, _OF_THE_START, _OF_THE_FLOW = 64, 256, 1100  # sides
_ANGLES = (0, *range(-12, 13, 2), 90, 180, 270)  # degrees; a telescope's mount may flip
_MOST_POINTS, _STEPS = 40_000, 12
_RIGIDITY = 1e-4  # so that a few stars do not bend a picture
_FLOW_RADIUS, _FLOW_DOUBT = (
    7,
    0.3,
)  # of its window; and the share of the residual that may be chance
_AGREEING = 0.5  # of the detail, the most that may differ once two pictures are in register


class Reference:
    def __init__(self, grey: Array) -> None:
        self._levels = _pyramid(grey)
        self._slopes = [np.array(np.gradient(level)) for level in self._levels]
        self._points = [_strongest(slopes) for slopes in self._slopes]

    def warp_to(self, grey: Array, flows: bool) -> Warp | None:
        """None if the two cannot be brought into register."""
        levels = _pyramid(grey)
        first = _first_within(levels, _OF_THE_START)
        tried = [
            self._fitted(levels, start) for start in (Warp(), self._start(levels[first], first))
        ]
        warp = min(tried, key=lambda each: self._difference(levels[first], first, each))
        for number in range(first - 1, -1, -1):
            warp = self._improved(levels[number], number, warp)
        warp = self._with_flow(levels, warp) if flows else warp
        return warp if self._difference(levels[first], first, warp) < _AGREEING else None

    def _start(self, level: Array, number: int) -> Warp:
        ours, centre = self._levels[number], (np.array(level.shape) - 1) / 2
        fade = np.outer(*(scipy.signal.windows.tukey(n, 0.3) for n in level.shape))
        spectrum, best = scipy.fft.rfft2(fade * _evened(ours)).conj(), (-math.inf, Warp())
        for angle in np.radians(list(dict.fromkeys(_ANGLES))):
            matrix = np.eye(3)
            matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
            matrix[:2, 2] = centre - matrix[:2, :2] @ centre
            turned = sampled(level[None], Warp(matrix).places(level.shape))[0]
            match = scipy.fft.irfft2(
                spectrum * scipy.fft.rfft2(fade * _evened(turned)), level.shape
            )
            peak = np.array(np.unravel_index(match.argmax(), match.shape))
            matrix[:2, 2] += matrix[:2, :2] @ np.where(peak > centre, peak - level.shape, peak)
            best = max(best, (match.max(), Warp(matrix)), key=lambda each: each[0])
        return best[1].reduced(2.0**-number)

    def _fitted(self, levels: list[Array], warp: Warp) -> Warp:
        for number in range(len(levels) - 1, _first_within(levels, _OF_THE_START) - 1, -1):
            warp = self._improved(levels[number], number, warp)
        return warp

    def _improved(self, level: Array, number: int, warp: Warp) -> Warp:
        """Each step is composed on the side of the reference, whose slopes are known."""
        points, matrix = self._points[number], warp.reduced(2**number).matrix
        size, centre = max(level.shape) / 2, np.array(level.shape)[:, None] / 2
        y, x = (points - centre) / size
        ours, (down, across) = (
            self._levels[number][*points],
            size * self._slopes[number][:, *points],
        )
        outward = -(down * y + across * x)
        terms = [down * y, down * x, down, across * y, across * x, across, outward * y, outward * x]
        from_unit = np.array([[size, 0, centre[0, 0]], [0, size, centre[1, 0]], [0, 0, 1]])
        weights = np.ones(len(ours))
        for _ in range(_STEPS):
            places = Warp(matrix).at(*points.astype(float))
            seen, theirs = inside(places, level.shape), sampled(level[None], places)[0]
            if seen.sum() < 20 or not (theirs[seen].any() and ours[seen].any()):
                break
            weights = weights * seen
            gain = math.sqrt(np.sum(weights * ours**2) / (np.sum(weights * theirs**2) + 1e-30))
            residual = gain * theirs - ours
            tolerance = 3 * robust_deviation(residual[seen]) + 0.3 * np.hypot(down, across) / size
            weights = seen / (1 + (residual / (tolerance + 1e-30)) ** 2)
            slopes = np.array(terms)
            gram = (slopes * weights) @ slopes.T
            gram += _RIGIDITY * (np.trace(gram) + 1e-30) * np.eye(8)
            step = np.linalg.solve(gram, -slopes @ (weights * residual))
            matrix = matrix @ from_unit @ (np.eye(3) + np.append(step, 0).reshape(3, 3))
            matrix = matrix @ np.linalg.inv(from_unit)
            if size * np.abs(step).max() < 0.005:
                break
        return Warp(matrix / matrix[2, 2]).reduced(2.0**-number)

    def _with_flow(self, levels: list[Array], warp: Warp) -> Warp:
        finest = _first_within(levels, _OF_THE_FLOW)
        flow = np.zeros((2, 1, 1), np.float32)
        for number in range(len(levels) - 1, finest - 1, -1):
            ours, slopes = self._levels[number], self._slopes[number]
            flow = np.stack([resized(each, ours.shape) for each in flow])
            yy, xx, yx = (_window(each) for each in (*np.square(slopes), slopes.prod(axis=0)))
            for _ in range(2):
                places = Warp(warp.matrix, flow).reduced(2**number).places(ours.shape)
                theirs = sampled(levels[number][None], places)[0]
                gain = np.float32(
                    math.sqrt(np.square(ours).sum() / (np.square(theirs).sum() + 1e-30))
                )
                residual = (ours - gain * theirs) * inside(places, ours.shape)
                (by, bx), energy = (
                    (_window(each * residual) for each in slopes),
                    _window(residual**2),
                )
                ridge = 0.05 * (yy + xx) + 0.1 * energy + 1e-20
                determinant = (yy + ridge) * (xx + ridge) - yx**2 + 1e-30
                step = (
                    np.stack([(xx + ridge) * by - yx * bx, (yy + ridge) * bx - yx * by])
                    / determinant
                )
                explained = (step[0] * by + step[1] * bx) / (energy + 1e-30)
                step *= np.clip(explained / _FLOW_DOUBT * 2 - 1, 0, 1)
                flow += 2**number * local_mean(step.clip(-1.5, 1.5), 2, 3)
        return Warp(warp.matrix, flow if np.abs(flow).max() > 0.05 else None)

    def _difference(self, level: Array, number: int, warp: Warp) -> float:
        """Over the energy of both, at the strongest details: 0 in register, and 1 if unrelated."""
        places = warp.reduced(2**number).places(level.shape)
        ours, theirs = self._levels[number], sampled(level[None], places)[0]
        seen = inside(places, level.shape)
        ours, theirs = (_evened(local_mean(each, 2, 1))[seen] for each in (ours, theirs))
        if seen.mean() < 0.25 or not (ours.any() and theirs.any()):
            return 1.0 if seen.mean() < 0.25 or ours.any() or theirs.any() else 0.0
        strong = np.abs(ours) + np.abs(theirs) >= np.quantile(np.abs(ours) + np.abs(theirs), 0.97)
        return float(np.square(ours - theirs)[strong].sum() / (ours**2 + theirs**2)[strong].sum())


def _pyramid(grey: Array) -> list[Array]:
    """Of detail alone, which a change of exposure only scales."""
    levels = [grey]
    while max(levels[-1].shape) >= 2 * _COARSEST and min(levels[-1].shape) >= 48:
        levels.append(halved(levels[-1][None])[0])
    smooth = (local_mean(local_mean(level, 2, 1), 2, 1) for level in levels)
    return [each - local_mean(each, 2, 7) for each in smooth]


def _first_within(levels: list[Array], side: int) -> int:
    return next((n for n, level in enumerate(levels) if max(level.shape) <= side), len(levels) - 1)


def _strongest(slopes: Array) -> Array:
    """[axis, point], from all over the picture."""
    step = max(int(math.sqrt(slopes[0].size / _MOST_POINTS / 8)), 1)
    strength = local_mean(np.abs(slopes[:, ::step, ::step]).sum(axis=0), 2, 1)
    share = min(_MOST_POINTS / strength.size, 1)
    return np.array(np.nonzero(strength >= np.quantile(strength, 1 - share))) * step


def _evened(detail: Array) -> Array:
    """So that one bright thing does not decide."""
    scale = 4 * np.abs(detail).mean() + 1e-30
    return np.arcsinh(detail / scale)


def _window(values: Array) -> Array:
    return local_mean(local_mean(values, 2, _FLOW_RADIUS), 2, _FLOW_RADIUS // 2)
