"""A camera's colours, and the ways to develop values that are white-balanced and less black."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dctv_cli.errors import warn
from dctv_cli.formats.picture import Array

_PROBE_GREY, _PROBE_STEP = 20_000, 2000  # far enough from 0 and 65535 that no matrix clips them
_XYZ_FROM_SRGB = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)
_SATURATED = 0.97  # of the white level


@dataclass(frozen=True, eq=False)
class Rendering:
    """To sRGB, from 0 to 65535."""

    matrix: Array  # to linear sRGB from 0 to 1
    is_encoded: bool = True  # else it stays linear, and is not clipped

    def __call__(self, planes: Array) -> Array:
        linear = np.einsum("kc,c...->k...", self.matrix, planes)
        if not self.is_encoded:
            return 65535 * linear
        linear = linear.clip(0, 1)
        curved = 1.055 * linear ** (1 / 2.4) - 0.055
        return 65535 * np.where(linear < 0.0031308, 12.92 * linear, curved)


@dataclass(frozen=True, eq=False)
class Unbalancing:
    """Back to the sensor's own values, times a factor."""

    gains: Array
    factor: float = 1.0
    white: float | None = None  # what is nearly saturated is made so, for a developer to see it

    def __call__(self, planes: Array) -> Array:
        planes = planes / self.gains[:, None, None]
        if self.white is not None:
            planes[planes > _SATURATED * self.white] = self.white
        return planes * np.float32(self.factor)


def from_xyz(raw: Any) -> Array:
    """The matrix from XYZ in daylight to the camera's colours."""
    if raw.rgb_xyz_matrix[:3].any():
        return raw.rgb_xyz_matrix[:3]
    neutral = 1 / np.array(raw.daylight_whitebalance[:3])
    return neutral[:, None] / neutral.max() * np.linalg.inv(_XYZ_FROM_SRGB @ to_srgb(raw))


def to_srgb(raw: Any) -> Array:
    if raw.color_matrix[:, :3].any():
        return raw.color_matrix[:, :3].astype(np.float32)
    from_srgb = raw.rgb_xyz_matrix[:3] @ _XYZ_FROM_SRGB
    if from_srgb.any():
        return np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True)).astype(np.float32)
    matrix = _probed_matrix(raw) if raw.raw_image.ndim == 2 else np.eye(3)
    if np.allclose(matrix, np.eye(3), atol=0.01):
        warn("no colour matrix is known for this camera, so its colours come out pale")
        return np.eye(3, dtype=np.float32)
    return matrix


def _probed_matrix(raw: Any) -> Array:
    """The matrix that LibRaw applies, measured on test colours. It overwrites LibRaw's mosaic.

    LibRaw has matrices for some old cameras that rawpy does not show.
    """
    mosaic = raw.raw_image_visible
    channels = np.array(["RGB".index(letter) for letter in raw.color_desc.decode()])
    # Four bands of grey, the first three with more red, green or blue.
    bands = np.arange(len(mosaic))[:, None] * 4 // len(mosaic)
    mosaic[...] = _PROBE_GREY + _PROBE_STEP * (channels[raw.raw_colors_visible] == bands)
    linear = {"gamma": (1, 1), "no_auto_scale": True, "no_auto_bright": True}
    developed = raw.postprocess(half_size=True, user_flip=0, output_bps=16, **linear)
    height, width, _ = developed.shape
    seen = developed[np.arange(1, 8, 2) * height // 8, width // 2].astype(np.float32)
    return (seen[:3] - seen[3]).T / _PROBE_STEP
