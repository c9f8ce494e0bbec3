"""The U-Net that every recipe trains. `dctv_cli.networks.unet` runs the same layers.

It has no biases, and its first filters sum to zero over each colour, so its output follows the
scale of a picture and ignores the offset (Mohan et al., 2020).
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional


@dataclass(frozen=True)
class Shape:
    colours: tuple[int, ...]  # for each plane of the picture, which colour it holds
    conditions: int  # further planes, which describe the damage
    outputs: int
    widths: tuple[int, ...]  # the channels at each level; each level halves the resolution
    before: tuple[int, ...]  # the residual blocks at each level, on the way down
    after: tuple[int, ...] = ()  # and on the way up


class Filters(nn.Module):
    """A bank of filters, kept as one matrix with a row for each, since Muon wants a matrix."""

    def __init__(self, outputs: int, side: int, inputs: int, gain: float = 1.0) -> None:
        super().__init__()
        self.shape, taps = (outputs, side, side, inputs), side * side * inputs
        self.matrix = nn.Parameter(torch.randn(outputs, taps) * gain / taps**0.5)

    def forward(self) -> Tensor:
        """As [output, input, row, column], with the inputs last in memory."""
        return self.matrix.view(self.shape).permute(0, 3, 1, 2)


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = Filters(width, 3, width), Filters(width, 3, width, 0.1)

    def forward(self, x: Tensor) -> Tensor:
        inner = functional.conv2d(x, self.first(), padding=1).relu_()
        return functional.conv2d(inner, self.second(), padding=1).add_(x)


class Level(nn.Module):
    """Blocks, a detour through the coarser levels, and more blocks."""

    def __init__(self, shape: Shape, level: int = 0) -> None:
        super().__init__()
        width, self.is_last = shape.widths[level], level == len(shape.widths) - 1
        self.before = nn.Sequential(*(Block(width) for _ in range(shape.before[level])))
        if not self.is_last:
            self.down = Filters(shape.widths[level + 1], 2, width)
            self.coarser = Level(shape, level + 1)
            self.up = Filters(shape.widths[level + 1], 2, width, 0.3)
            self.after = nn.Sequential(*(Block(width) for _ in range(shape.after[level])))

    def forward(self, x: Tensor) -> Tensor:
        x = self.before(x)
        if self.is_last:
            return x
        coarse = self.coarser(functional.conv2d(x, self.down(), stride=2))
        return self.after(functional.conv_transpose2d(coarse, self.up(), stride=2).add_(x))


class UNet(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.head = Filters(shape.widths[0], 3, len(shape.colours) + shape.conditions)
        self.body = Level(shape)
        self.tail = Filters(shape.outputs, 3, shape.widths[0], 0.1)
        colours = torch.tensor(shape.colours)
        alike = (colours[:, None] == colours).float()
        none = torch.zeros(shape.conditions, shape.conditions)
        self._colour_means = torch.block_diag(alike / alike.sum(0), none)

    def _first_filters(self) -> Tensor:
        filters = self.head()
        return filters - (filters.mean((2, 3)) @ self._colour_means)[..., None, None]

    def forward(self, planes: Tensor) -> Tensor:
        planes = functional.pad(planes, (1, 1, 1, 1), "replicate")
        planes = planes.contiguous(memory_format=torch.channels_last)
        # The offset must cancel before the values are rounded to 16 bits.
        x = functional.conv2d(planes, self._first_filters())
        has_bfloat16 = torch.cpu.get_capabilities().get("avx512_bf16", False)
        with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16):
            x = self.body(x.bfloat16() if has_bfloat16 else x)
            return functional.conv2d(x, self.tail(), padding=1).float()

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as they are shipped: [row, column, input, output], in half precision."""
        arrays = {}
        for name, module in self.named_modules():
            if isinstance(module, Filters):
                filters = self._first_filters() if module is self.head else module()
                order = (2, 3, 0, 1) if name.endswith("up") else (2, 3, 1, 0)
                # Rounding the first filters would spoil their sums of zero.
                precision = np.float32 if module is self.head else np.float16
                arrays[name] = filters.detach().permute(order).numpy().astype(precision, "C")
        return arrays
