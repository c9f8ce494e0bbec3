"""Register one grey picture to another of the same subject.

Phase correlation at several angles gives a start. Gauss-Newton then fits a homography from coarse
to fine, with weights that leave out whatever has moved. Lucas-Kanade optical flow adds the
parallax, where it is significant.
"""

import math

import numpy as np
import scipy

from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.estimates.smoothing import halved, local_mean
from dctv_cli.kernels import Array
from dctv_cli.operators.warp import Warp, inside, resized, sampled

_COARSEST, _START_SIDE, _FLOW_SIDE = 64, 256, 1100  # sides of levels of the pyramid
_ANGLES = (0, *range(-12, 13, 2), 90, 180, 270)  # degrees; a telescope's mount may flip
_MOST_POINTS, _STEPS = 40_000, 12
_RIGIDITY = 1e-4  # a ridge on each step, so that a few stars do not bend a picture
_CLEAR = 5  # pixels of a level, over which the edge of what is unknown shows
_FLOW_RADIUS = 7  # of the Lucas-Kanade window
_BY_CHANCE = 0.3  # the share of the residual that a step of the flow may explain by chance
_PLAINLY = 0.8  # of the difference from no start, that the start by correlation must be under
_AGREEING = 0.5  # of the detail, the most that may differ once two pictures are in register
# A scaling, a rotation and two shifts, among the eight entries of a homography.
_SIMILARITY = np.array(
    [np.eye(8)[0] + np.eye(8)[4], np.eye(8)[1] - np.eye(8)[3], *np.eye(8)[[2, 5]]]
)


class Reference:
    def __init__(
        self, grey: Array, known: Array | None = None, is_similarity: bool = False
    ) -> None:
        """Take a picture, of which only what is `known` is to be matched."""
        self._moves = _SIMILARITY if is_similarity else np.eye(8)
        self._levels = _pyramid(grey)
        self._slopes = [np.array(np.gradient(level)) for level in self._levels]
        if known is not None:
            share = known[None].astype(np.float32)
            for slopes in self._slopes:
                slopes *= local_mean(share[0], 2, _CLEAR) > 0.99
                share = halved(share)
        self._points = [_strongest(slopes) for slopes in self._slopes]

    def warp_to(self, grey: Array, flows: bool) -> Warp | None:
        """The homography from the reference to `grey`, or None if the two cannot be registered.

        If it `flows`, they need agree only once `with_flow` has been added.
        """
        levels = _pyramid(grey)
        first = _first_within(levels, _START_SIDE)
        starts = Warp(), self._start(levels[first], first)
        tried = [self._fitted(levels, start, len(levels) - 1, first) for start in starts]
        near, far = (self._difference(levels[first], first, each) for each in tried)
        warp = tried[far < _PLAINLY * near]  # a regular pattern matches in many places
        warp = self._fitted(levels, warp, first - 1, 0)
        difference = self._difference(levels[first], first, warp)
        if flows and difference >= _AGREEING:
            difference = self._difference(levels[first], first, self._with_flow(levels, warp))
        return warp if difference < _AGREEING else None

    def with_flow(self, grey: Array, warp: Warp) -> Warp:
        """The homography, and the parallax that it leaves."""
        return self._with_flow(_pyramid(grey), warp)

    def _start(self, level: Array, number: int) -> Warp:
        fixed, centre = self._levels[number], (np.array(level.shape) - 1) / 2
        fade = np.outer(*(scipy.signal.windows.tukey(n, 0.3) for n in level.shape))
        spectrum, best = scipy.fft.rfft2(fade * _evened(fixed)).conj(), (-math.inf, Warp())
        for angle in np.radians(list(dict.fromkeys(_ANGLES))):
            matrix = np.eye(3)
            matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
            matrix[:2, 2] = centre - matrix[:2, :2] @ centre
            turned = sampled(level[None], Warp(matrix).places(level.shape))[0]
            cross = spectrum * scipy.fft.rfft2(fade * _evened(turned))
            match = scipy.fft.irfft2(cross, level.shape)
            peak = np.array(np.unravel_index(match.argmax(), match.shape))
            matrix[:2, 2] += matrix[:2, :2] @ np.where(peak > centre, peak - level.shape, peak)
            best = max(best, (match.max(), Warp(matrix)), key=lambda each: each[0])
        return best[1].reduced(2.0**-number)

    def _fitted(self, levels: list[Array], warp: Warp, coarsest: int, finest: int) -> Warp:
        for number in range(coarsest, finest - 1, -1):
            warp = self._improved(levels[number], number, warp)
        return warp

    def _improved(self, level: Array, number: int, warp: Warp) -> Warp:
        """Refine the homography at one level. Steps use the reference's precomputed gradient."""
        points, matrix = self._points[number], warp.reduced(2**number).matrix
        size, centre = max(level.shape) / 2, np.array(level.shape)[:, None] / 2
        y, x = (points - centre) / size
        fixed = self._levels[number][*points]
        down, across = size * self._slopes[number][:, *points]
        outward = -(down * y + across * x)
        terms = [down * y, down * x, down, across * y, across * x, across, outward * y, outward * x]
        from_unit = np.array([[size, 0, centre[0, 0]], [0, size, centre[1, 0]], [0, 0, 1]])
        weights = np.ones(len(fixed))
        for _ in range(_STEPS):
            places = Warp(matrix).at(*points.astype(float))
            seen, moving = inside(places, level.shape), sampled(level[None], places)[0]
            if seen.sum() < 20 or not (moving[seen].any() and fixed[seen].any()):
                break
            weights = weights * seen
            gain = math.sqrt(np.sum(weights * fixed**2) / (np.sum(weights * moving**2) + 1e-30))
            residual = gain * moving - fixed
            tolerance = 3 * robust_deviation(residual[seen]) + 0.3 * np.hypot(down, across) / size
            weights = seen / (1 + (residual / (tolerance + 1e-30)) ** 2)
            slopes = self._moves @ np.array(terms)
            gram = (slopes * weights) @ slopes.T
            gram += _RIGIDITY * (np.trace(gram) + 1e-30) * np.eye(len(gram))
            step = np.linalg.solve(gram, -slopes @ (weights * residual)) @ self._moves
            matrix = matrix @ from_unit @ (np.eye(3) + np.append(step, 0).reshape(3, 3))
            matrix = matrix @ np.linalg.inv(from_unit)
            if size * np.abs(step).max() < 0.005:
                break
        return Warp(matrix / matrix[2, 2]).reduced(2.0**-number)

    def _with_flow(self, levels: list[Array], warp: Warp) -> Warp:
        finest = _first_within(levels, _FLOW_SIDE)
        flow = np.zeros((2, 1, 1), np.float32)
        for number in range(len(levels) - 1, finest - 1, -1):
            fixed, slopes = self._levels[number], self._slopes[number]
            flow = np.stack([resized(each, fixed.shape) for each in flow])
            yy, xx, yx = (_window(each) for each in (*np.square(slopes), slopes.prod(axis=0)))
            for _ in range(2):
                places = Warp(warp.matrix, flow).reduced(2**number).places(fixed.shape)
                moving = sampled(levels[number][None], places)[0]
                gain = math.sqrt(np.square(fixed).sum() / (np.square(moving).sum() + 1e-30))
                residual = (fixed - np.float32(gain) * moving) * inside(places, fixed.shape)
                by, bx = (_window(each * residual) for each in slopes)
                energy = _window(residual**2)
                ridge = 0.05 * (yy + xx) + 0.1 * energy + 1e-20
                determinant = (yy + ridge) * (xx + ridge) - yx**2 + 1e-30
                step = np.stack([(xx + ridge) * by - yx * bx, (yy + ridge) * bx - yx * by])
                step /= determinant
                explained = (step[0] * by + step[1] * bx) / (energy + 1e-30)
                step *= np.clip(explained / _BY_CHANCE * 2 - 1, 0, 1)
                flow += 2**number * local_mean(step.clip(-1.5, 1.5), 2, 3)
        return Warp(warp.matrix, flow if np.abs(flow).max() > 0.05 else None)

    def _difference(self, level: Array, number: int, warp: Warp) -> float:
        """The relative squared difference of the strongest details: 0 aligned, 1 unrelated."""
        places = warp.reduced(2**number).places(level.shape)
        fixed, moving = self._levels[number], sampled(level[None], places)[0]
        seen = inside(places, level.shape)
        fixed, moving = (_evened(local_mean(each, 2, 1))[seen] for each in (fixed, moving))
        if seen.mean() < 0.25 or not (fixed.any() and moving.any()):
            return 1.0 if seen.mean() < 0.25 or fixed.any() or moving.any() else 0.0
        size = np.abs(fixed) + np.abs(moving)
        strong = size >= np.quantile(size, 0.97)
        return float(np.square(fixed - moving)[strong].sum() / (fixed**2 + moving**2)[strong].sum())


def _pyramid(grey: Array) -> list[Array]:
    """A band-pass pyramid. It holds only detail, which a change of exposure merely scales."""
    levels = [grey]
    while max(levels[-1].shape) >= 2 * _COARSEST and min(levels[-1].shape) >= 48:
        levels.append(halved(levels[-1][None])[0])
    smooth = (local_mean(local_mean(level, 2, 1), 2, 1) for level in levels)
    return [each - local_mean(each, 2, 7) for each in smooth]


def _first_within(levels: list[Array], side: int) -> int:
    return next((n for n, level in enumerate(levels) if max(level.shape) <= side), len(levels) - 1)


def _strongest(slopes: Array) -> Array:
    """The places [axis, point] of the strongest gradients, from all over the picture."""
    step = max(int(math.sqrt(slopes[0].size / _MOST_POINTS / 8)), 1)
    strength = local_mean(np.abs(slopes[:, ::step, ::step]).sum(axis=0), 2, 1)
    share = min(_MOST_POINTS / strength.size, 1)
    return np.array(np.nonzero(strength >= max(np.quantile(strength, 1 - share), 1e-30))) * step


def _evened(detail: Array) -> Array:
    """The detail with large values compressed, so that one bright object does not decide."""
    scale = 4 * np.abs(detail).mean() + 1e-30
    return np.arcsinh(detail / scale)


def _window(values: Array) -> Array:
    return local_mean(local_mean(values, 2, _FLOW_RADIUS), 2, _FLOW_RADIUS // 2)
