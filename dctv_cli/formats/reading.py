"""The options and the limits under which a file is read."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dctv_cli.errors import InputError

_SMALL = 2**26  # samples, which any decoder handles in a few hundred megabytes
_BLANK_SHARE = 16  # a larger picture that is nearly blank may have 1/16 of --max-pixels


def pixel_count(shape: Sequence[int]) -> int:
    """The pixels in an array. A last axis of up to 4 is taken for channels."""
    return math.prod(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape)


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


@dataclass(frozen=True)
class Reading:
    """The options and size limits that every reader gets."""

    max_pixels: int
    max_nodes: int
    linear: bool = False
    columns: tuple[str, ...] = ()  # of a table, if only those need be numbers
    # Gives a path at which to unpack a picture of so many bytes, or None if it may stay in memory.
    spool: Callable[[int], Path | None] = lambda size: None
    to_dng: bool = False  # a RAW file is read for a linear DNG to be made of it

    def check(
        self, shape: Sequence[int], streamed: bool = False, claim: str = "its header says"
    ) -> None:
        """Refuse a shape over --max-pixels, before allocation. Streamed arrays get 100 times it."""
        limit = self.max_pixels * (100 if streamed else 1)
        if pixel_count(shape) > limit:
            excess = f"{shape_text(shape)}, over the limit of {limit} pixels"
            raise InputError(f"{claim} {excess}; raise --max-pixels")

    def check_frames(self, frames: int, height: int, width: int) -> None:
        """Check the pixels of all frames together."""
        if frames > 1 and frames * height * width > self.max_pixels:
            excess = f"{frames} frames of {height}x{width}, over the limit of {self.max_pixels}"
            raise InputError(f"its header says {excess} pixels; raise --max-pixels")
        self.check((height, width))

    def check_canvas(self, frames: int, height: int, width: int, painted: int) -> None:
        """Check an animation's RGBA canvas. `painted` counts the pixels of all its frames."""
        self.check_frames(frames, height, width)
        reason = f"its frames paint only {painted} pixels"
        if height * width > 2 * painted:
            self.check_blank((height, width), reason, channels=4)
        if height * width > 1000 * painted:
            self.check_blank((frames, height, width), reason, channels=4)

    def check_blank(self, shape: Sequence[int], reason: str, channels: int = 1) -> None:
        """Refuse a large picture for which the file has next to no data.

        Some formats allow that, but a false header is far likelier than a vast blank picture.
        """
        samples = math.prod(shape) * channels
        if samples > max(_SMALL, self.max_pixels // _BLANK_SHARE):
            raise InputError(
                f"its header says {shape_text(shape)}, but {reason}; if the file is sound, "
                f"--max-pixels {samples * _BLANK_SHARE} reads it"
            )

    def check_text(self, text: str, node: str, spare: int = 0) -> None:
        """Check the count of nodes by a pattern, since parsing takes many times the text's size.

        Up to `spare` of the matches may be something other than nodes.
        """
        most = self.max_nodes + spare
        if len(text) > most and any(itertools.islice(re.finditer(node, text), most, None)):
            raise InputError(f"its nodes pass the limit of {self.max_nodes}; raise --max-nodes")

    def check_nodes(self, count: int) -> None:
        if count > self.max_nodes:
            raise InputError(f"{count} nodes pass the limit of {self.max_nodes}; raise --max-nodes")
