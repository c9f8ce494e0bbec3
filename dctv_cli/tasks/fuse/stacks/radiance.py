"""Merge exposures into linear radiance. Their ratios are measured in the views themselves."""

import itertools
from collections.abc import Callable

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.estimates.noise import robust_deviation
from dctv_cli.kernels import Array
from dctv_cli.tasks.fuse.stacks.exposures import in_order
from dctv_cli.tasks.fuse.stacks.views import Views

Response = Callable[[Array], Array]  # from stored values to light
_FADING = 0.85, 0.97  # of white; a view's weight falls to nothing between these
_LEVELS = np.linspace(0.002, 0.998, 499)


def _as_it_is(values: Array) -> Array:
    return values


def _srgb(values: Array) -> Array:
    values = values.clip(0)
    return np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def _gamma(values: Array) -> Array:
    return values.clip(0) ** 2.2


def radiance(stack: Views, is_linear: bool) -> tuple[Array, Array, dict[int, float]]:
    """The light, in which the first view's white is 1; where it is known; and each view's gain."""
    order = in_order(stack)
    tones = [_tones(stack, *pair) for pair in itertools.pairwise(order)]
    curves = [_as_it_is] if is_linear else [_srgb, _gamma]
    response = min(curves, key=lambda curve: sum(_ratio(curve, *pair)[1] for pair in tones))
    if any(not len(darker) for darker, _ in tones):
        warn("two neighbouring exposures share no tones, so the ratio between them is a guess")
    steps = np.cumprod([1.0, *(_ratio(response, *pair)[0] for pair in tones)])
    times = dict(zip(order, (steps / steps[order.index(0)]).tolist(), strict=True))

    light = total = np.zeros((), np.float32)
    for number, (values, used) in zip(stack.warps, stack, strict=True):
        unclipped = ((_FADING[1] - values.max(axis=0)) / (_FADING[1] - _FADING[0])).clip(0, 1)
        # The longer an exposure, the less its noise counts. Where all clip, the darkest wins.
        weight = used * (unclipped**2 + (1e-6 if number == order[0] else 1e-12))
        weight = (weight * (times[number] / times[order[-1]]) ** 1.5).astype(np.float32)
        light, total = light + weight * response(values) / np.float32(times[number]), total + weight
    gains = {number: 1 / time for number, time in times.items()}
    return light / np.maximum(total, np.float32(1e-37)), total > 0, gains


def _tones(stack: Views, darker: int, brighter: int) -> tuple[Array, Array]:
    """Matching quantiles of two views. They stand for the same light even if something moved."""
    (first, used), (second, also) = stack.placed(darker), stack.placed(brighter)
    both = (used & also)[::2, ::2]
    if not both.any():
        return np.empty(0), np.empty(0)
    low, high = (np.quantile(each[:, ::2, ::2][:, both], _LEVELS) for each in (first, second))
    unclipped = (high < _FADING[0]) & (low > 0)
    shown = unclipped & (low > low.max(where=unclipped, initial=0) / 4)  # and clear of the noise
    return low[shown], high[shown]


def _ratio(response: Response, darker: Array, brighter: Array) -> tuple[float, float]:
    """The ratio of two exposures, and how far it differs from tone to tone."""
    if not len(darker):
        return 4.0, 0.0
    logs = np.log(response(brighter) / response(darker) + 1e-30)
    return float(np.exp(np.median(logs))), robust_deviation(logs - np.median(logs))
