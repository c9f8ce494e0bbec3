"""Give a method its best setting, or the least effort at which it is good enough."""

import functools
from collections.abc import Callable


def best(score: Callable[[float], float], guess: float, ratio: float = 1.2) -> tuple[float, float]:
    """The highest score and its setting, by climbing in steps of `ratio`."""
    at = functools.cache(lambda step: score(guess * ratio**step))
    step = 0
    for direction in (1, -1):
        while at(step + direction) > at(step):
            step += direction
    return at(step), guess * ratio**step


def fewest(enough: Callable[[int], bool], most: int = 20_000) -> int | None:
    """Iterations, to within 5 %."""
    low, high = 0, 8
    while not enough(high):
        if high >= most:
            return None
        low, high = high, 2 * high
    while high - low > max(1, high // 20):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
