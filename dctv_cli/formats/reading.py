"""The options and the limits under which a file is read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dctv_cli.errors import InputError


@dataclass(frozen=True)
class Reading:
    """What a reader is told."""

    max_pixels: int
    max_nodes: int
    linear: bool = False
    columns: tuple[str, ...] = ()  # of a table, if only those need be numbers
    # Gives a path at which to unpack a picture of so many bytes, or None if it may stay in memory.
    spool: Callable[[int], Path | None] = lambda size: None

    def check(
        self, shape: Sequence[int], streamed: bool = False, claim: str = "its header says"
    ) -> None:
        """Before anything is allocated. What is read by slices may be a hundred times larger."""
        pixels = math.prod(shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape)
        limit = self.max_pixels * (100 if streamed else 1)
        if pixels > limit:
            size = "x".join(map(str, shape))
            raise InputError(
                f"{claim} {size}, over the limit of {limit} pixels; raise --max-pixels"
            )

    def check_nodes(self, count: int) -> None:
        if count > self.max_nodes:
            raise InputError(f"{count} nodes pass the limit of {self.max_nodes}; raise --max-nodes")
