"""The bytes that registering and merging take at their peak, fitted to measurements."""

from dctv_cli.options.settings import Settings

MERGING = "merging the views whole"
_SCIPY = 40 * 2**20  # its signal package, which registration imports


def burst(pixels: int, channels: int, views: int, s: Settings, waiting: int = 0) -> float:
    """The bytes to merge 2-D views, of which `waiting` are held and the rest read one by one."""
    each = 54 + 52 * channels if s.align else 35 + 38 * channels
    if s.align and s.factor > 1:
        each = 3 * each // 4 + s.whole_factor**2 * (12 + 28 * channels)
    kept = max(min(waiting, views) - 2, 0) * (2 + (8 if s.align else 4) * channels)
    return pixels * (each + kept) + _SCIPY * s.align


def shifts(pixels: int, channels: int, views: int) -> float:
    """The bytes for the phase correlation of windows of so many pixels."""
    return pixels * (66 + 12 * channels + 8 * views) + _SCIPY
