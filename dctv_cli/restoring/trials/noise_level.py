"""The finest band of the noise, as a network sees it. Unlike flat blocks, it knows texture."""

import numpy as np

from dctv_cli.estimates.blocks import SIDE, tile
from dctv_cli.kernels import Array
from dctv_cli.networks import pictures, unet
from dctv_cli.operators.colour import ColourSpace


def in_blocks(values: Array, colours: ColourSpace) -> Array:
    """The sigma as [channel in the colour basis, block], for the blocks of `blocks.tile`."""
    rows, columns = (length // SIDE * SIDE for length in values.shape[1:])
    rotated, levels = colours.rotate(values)[:, :rows, :columns], []
    for planes in rotated[:, None] if colours.basis is None else [rotated]:
        cells = [each for plane in pictures.as_three(planes) for each in pictures.folded(plane)]
        luma, chroma = (
            tile(each, SIDE // 2).mean(axis=(1, 2)) for each in unet.shipped("level")(cells)
        )
        levels += [luma, chroma, chroma][: len(planes)]
    return np.maximum(levels, 0)
