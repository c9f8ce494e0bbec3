"""Run a U-Net of residual blocks. Its shape is read from the names of its weights."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.networks import features
from dctv_cli.networks.features import Features
from dctv_cli.progress import report_step

_TILE = 800  # the longest side, in cells; it bounds the memory to about 350 MB


@functools.cache
def shipped(name: str, *outputs: int) -> "UNet":
    """A network that ships with dctv. `outputs`, as start and stop, selects output planes."""
    return UNet(weights_of(name), slice(*outputs or [None]))


def weights_of(name: str) -> dict[str, Array]:
    """The filters of a shipped network, each as [row, column, input, output]."""
    with (resources.files(__package__) / "weights" / f"{name}.npz").open("rb") as file:
        return dict(np.load(file))


class UNet:
    """A map from planes to planes of the same size, whose sides are multiples of `period`."""

    def __init__(self, weights: Mapping[str, Array], outputs: slice = slice(None)) -> None:
        weights = {**weights, "tail": weights["tail"][..., outputs]}
        layouts = {"down": features.halving, "up": features.doubling}
        self._filters = {
            name: layouts.get(name.split(".")[-1], features.convolution)(taps)
            for name, taps in weights.items()
        }
        self._outputs = weights["tail"].shape[-1]
        self.period = 2 ** sum(name.endswith("down") for name in weights)
        # Each 3×3 filter sees one cell further, at its own level.
        spans = (2 ** name.count("coarser") for name, taps in weights.items() if len(taps) == 3)
        self.reach = self.period * math.ceil(sum(spans) / self.period + (self.period > 1))

    def __call__(self, planes: Sequence[Array]) -> Array:
        """Run the network in tiles whose halos cover its receptive field, so no seam shows."""
        size = planes[0].shape
        result = np.empty((self._outputs, *size), np.float32)
        tiles = list(itertools.product(*map(self._runs, size)))
        for done, tile in enumerate(tiles):
            report_step(done, len(tiles))
            window, inner, core = zip(*tile, strict=True)
            part = self._run(np.stack([plane[window] for plane in planes], dtype=np.float32))
            result[:, *core] = part[:, *inner]
        return result

    def _runs(self, length: int) -> Iterator[tuple[slice, slice, slice]]:
        """For each tile on an axis: its window, its core in that window, its core in the whole."""
        side = self.period * math.ceil(length / math.ceil(length / _TILE) / self.period)
        for start in range(0, length, side):
            first, stop = max(start - self.reach, 0), start + side
            yield (
                slice(first, stop + self.reach),
                slice(start - first, stop - first),
                slice(start, stop),
            )

    def _run(self, planes: Array) -> Array:
        x = self._converted(Features.of(planes), "head")
        return self._converted(self._level(x, "body"), "tail").planes(self._outputs)

    def _converted(self, x: Features, name: str) -> Features:
        return x.convolve(self._filters[name], Features.for_result(self._filters[name], x.size))

    def _level(self, x: Features, name: str) -> Features:
        spare = Features(x.size, x.values.shape[2])
        self._blocks(x, spare, f"{name}.before")
        if (down := self._filters.get(f"{name}.down")) is not None:
            coarse = Features.for_result(down, (x.size[0] // 2, x.size[1] // 2))
            coarse = self._level(x.add_resampled(down, coarse), f"{name}.coarser")
            coarse.add_resampled(self._filters[f"{name}.up"], x)
            self._blocks(x, spare, f"{name}.after")
        return x

    def _blocks(self, x: Features, spare: Features, name: str) -> None:
        for number in itertools.count():
            if f"{name}.{number}.first" not in self._filters:
                return
            x.convolve(self._filters[f"{name}.{number}.first"], spare, rectifies=True)
            spare.convolve(self._filters[f"{name}.{number}.second"], x, adds=True)
