"""Demosaic by the network, which removes the noise that it is told of as well."""

import numpy as np

from dctv_cli.kernels import Array
from dctv_cli.networks import pictures, unet


def interpolated(mosaic: Array, sigma: Array | float, pattern: str) -> Array:
    """The colours of one plane of samples, as (3, rows, columns)."""
    # The network knows RGGB. A mirrored row or column in front makes that of any pattern.
    top, left = divmod(pattern.index("R"), 2)
    margins = [(at, (at + n) % 2) for at, n in zip((top, left), mosaic.shape, strict=True)]

    def cells(plane: Array) -> list[Array]:
        return pictures.folded(np.pad(plane, margins, "reflect") if np.any(margins) else plane)

    red, green, other_green, blue = samples = cells(mosaic)
    sigmas = (
        cells(sigma) if isinstance(sigma, np.ndarray) else [np.broadcast_to(sigma, red.shape)] * 4
    )
    detail = unet.shipped("mosaic")([*samples, *sigmas]).reshape(3, 4, *red.shape)
    colours = detail + np.stack([red, (green + other_green) / 2, blue])[:, None]
    picture = pictures.unfolded(colours.reshape(12, *red.shape), 2)
    return picture[:, top : top + mosaic.shape[0], left : left + mosaic.shape[1]]
