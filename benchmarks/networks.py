"""The size of each network, and its speed against the processor's peak: docs/networks.md."""

from functools import partial

import numba
import numpy as np

from benchmarks.commands import medians
from benchmarks.data import Array
from benchmarks.tables import Rows, main
from dctv_cli.kernels.runtime import simd, threads
from dctv_cli.networks import unet

# For each network, the outputs that are timed, and the pixels of the result in a cell.
NETWORKS = {
    "noise": (12, 4), "level": (2, 4), "jpeg": (12, 4), "zoom": (12, 4), "mosaic": (12, 4),
    "damage": (4, 4),
}  # fmt: skip
_CELLS, _ROUNDS = 512, 10**7
_SUMS = 12 if simd.AT_HAND >= 12 else 6


@numba.njit(fastmath={"contract"})
def _multiply_and_add(values: Array) -> None:
    """Nothing but multiply-adds, in registers."""
    sums, factor = simd.registers(values, _SUMS), simd.load(values, 0)
    for place in range(_SUMS):
        simd.store(sums, place, simd.load(values, place))
    for _ in range(_ROUNDS):
        for place in range(_SUMS):
            simd.store(sums, place, simd.load(sums, place) * factor + factor)
    for place in range(_SUMS):
        simd.store(values, place * simd.LANES, simd.load(sums, place))


def sizes() -> Rows:
    yield "Network", "Weights", "Multiply-adds a pixel", "GFLOPS", "Of the peak", "On two threads"
    peak = partial(_multiply_and_add, np.zeros(256, np.float32))
    for name, (outputs, pixels) in NETWORKS.items():
        weights = unet.weights_of(name)
        work = sum(
            _per_cell(key, taps[..., :outputs] if key == "tail" else taps)
            for key, taps in weights.items()
        )
        planes = np.random.default_rng(0).random((weights["head"].shape[2], _CELLS, _CELLS), "f")

        def run(count: int, name: str = name, planes: Array = planes, n: int = outputs) -> None:
            with threads.limited_to(count):
                unet.shipped(name, 0, n)(list(planes))

        best, one, two = medians(peak, partial(run, 1), partial(run, 2))
        rate, most = work * _CELLS**2 / one, _ROUNDS * _SUMS * simd.LANES / best
        yield (
            f"`{name}`", f"{sum(taps.size for taps in weights.values()) / 1e6:.2f} million",
            f"{round(work / pixels, -3):,.0f}", round(2 * rate / 1e9), f"{rate / most:.0%}",
            round(2 * rate * one / two / 1e9),
        )  # fmt: skip


def _per_cell(name: str, taps: Array) -> float:
    return taps.size / 4 ** (name.count("coarser") + (len(taps) == 2))


if __name__ == "__main__":
    main("networks.md", [sizes], needs_data=False)
