"""Convert pictures to and from a network's planes: luminance and chrominance, folded.

Folding by n makes a plane of each place in a block of n×n pixels, which is called a cell.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.networks.unet import UNet
from dctv_cli.operators.colour import ColourSpace

_FLAT = 0.01  # grey levels
# A network's extra inputs, as (numbers, factor). The factor is a scalar, or a map over the pixels.
Conditions = Sequence[tuple[Array, Array | float]]


def folded(plane: Array) -> list[Array]:
    return [plane[y::2, x::2] for y in (0, 1) for x in (0, 1)]


def unfolded(planes: Array, factor: int) -> Array:
    _, rows, columns = planes.shape
    picture = np.empty((len(planes) // factor**2, factor * rows, factor * columns), planes.dtype)
    for place in range(factor**2):
        picture[:, place // factor :: factor, place % factor :: factor] = planes[place :: factor**2]
    return picture


def as_three(planes: Array) -> list[Array]:
    """Luminance and two chrominances, which are zero in a grey picture."""
    return [*planes, *[np.broadcast_to(np.float32(0), planes.shape[1:])] * (3 - len(planes))]


def each_picture(
    values: Array, colours: ColourSpace, function: Callable[[Array, int, tuple[int, ...]], Array]
) -> Array:
    """Apply `function(planes, group, slice)` to each grey or colour picture in (channels, *space).

    A volume is taken slice by slice. Channels that are not colours are taken one by one.
    """
    rotated, depths = colours.rotate(values), values.shape[1:-2]
    owners = np.repeat(range(len(colours.sizes)), colours.sizes).tolist()
    parts = (
        [(rotated, 0)] if colours.basis is not None else zip(rotated[:, None], owners, strict=True)
    )
    results = []
    for part, group in parts:
        slices = [function(part[:, *at], group, at) for at in np.ndindex(depths)]
        results.append(np.stack(slices, axis=1) if depths else slices[0])
    return colours.rotate_back(np.concatenate(results) if len(results) > 1 else results[0])


def corrected(network: UNet, planes: Array, conditions: Conditions, origin: Sequence[int]) -> Array:
    """The planes plus the network's correction, which it computes on them folded by 2.

    `origin` is their place in the whole picture. Cells are laid from there, so that tiles agree.
    """
    if np.ptp(planes, axis=(1, 2)).max() < _FLAT:  # the conditions would print a faint pattern
        return planes.copy()
    period, size = 2 * network.period, planes.shape[1:]
    top, left = (at % period for at in [0, 0, *origin][-2:])
    margins = [(at, -(at + n) % period) for at, n in zip((top, left), size, strict=True)]

    def cells(plane: Array) -> list[Array]:
        return folded(np.pad(plane, margins, "symmetric") if np.any(margins) else plane)

    inputs = [each for plane in as_three(planes) for each in cells(plane)]
    for numbers, factor in conditions:
        level = sum(cells(factor)) / 4 if isinstance(factor, np.ndarray) else factor
        inputs += [
            np.broadcast_to(number * level if number else 0, inputs[0].shape) for number in numbers
        ]
    change = unfolded(network(inputs)[: 4 * len(planes)], 2)
    return planes + change[:, top : top + size[0], left : left + size[1]]
