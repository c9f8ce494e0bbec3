"""Remove what was added to a picture after its blur, and so is sharp: a frame and hot pixels."""

import numpy as np

from dctv_cli.kernels import Array

Box = tuple[slice, slice]


def inside_frame(grey: Array, known: Array, sigma: float) -> Box:
    """The rows and columns that lie within missing borders, and well within any frame."""
    rows, columns = (np.flatnonzero(known.any(axis=axis)) for axis in (1, 0))
    grey = grey[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    runs = []
    for own, offset in (grey, rows[0]), (grey.T, columns[0]):
        first, last = _between_lines(own, sigma)
        # Resampling or compression may have mixed a few pixels with the frame.
        runs.append(slice(offset + first + 3 * (first > 0), offset + last - 3 * (last < len(own))))
    return runs[0], runs[1]


def inside_plain_frame(grey: Array, sigma: float) -> Box:
    """The rows and columns within a frame of one colour, which has nothing to restore."""
    runs, tolerance = [], 3 * sigma + float(np.ptp(grey[::8, ::8])) / 30
    for own in grey, grey.T:
        first, last = _between_lines(own, sigma)
        before, after = (
            side.size and np.ptp(np.quantile(side, [0.05, 0.95])) < tolerance
            for side in (own[:first], own[last:])
        )
        runs.append(slice(first if before else 0, last if after else len(own)))
    return runs[0], runs[1]


def _between_lines(grey: Array, sigma: float) -> tuple[int, int]:
    """The rows between the straight steps across the picture that have no like in its middle."""
    steps = np.median(np.abs(np.diff(grey[:, :: grey.shape[1] // 128 + 1], axis=0)), axis=1)
    quarter = len(steps) // 4
    lines = np.flatnonzero(steps > 2 * steps[quarter : len(steps) - quarter].max(initial=sigma)) + 1
    first, last = (
        lines[lines <= quarter].max(initial=0),
        lines[lines > quarter].min(initial=len(grey)),
    )
    return int(first), int(last)


def remove_hot_pixels(channels: Array, sigma: float) -> None:
    """Replace the lone pixels and pairs that stand out more than any blur would let them."""
    grey = channels.mean(axis=0)
    padded = np.pad(grey, 1, "reflect")
    sides = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
    least = max(8 * sigma, float(np.ptp(grey[::8, ::8])) / 20)
    rows, columns = np.nonzero(np.abs(grey - sides / 4) > least)
    near = [padded[rows + y, columns + x] for y, x in np.ndindex(3, 3) if (y, x) != (1, 1)]
    low, high = np.sort(np.transpose(near))[:, [1, -2]].T
    middle = (low + high) / 2
    is_hot = np.abs(grey[rows, columns] - middle) > 2 * (high - low) + least
    channels[:, rows[is_hot], columns[is_hot]] = middle[is_hot]
