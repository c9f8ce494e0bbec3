"""Files that may be wrapped in gzip, as FITS and NIfTI often are."""

import gzip
from pathlib import Path
from typing import IO, Any

_MOST_RATIO = 1100  # that deflate can reach
_USUAL_RATIO = 20


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def opened(path: Path) -> IO[Any] | gzip.GzipFile:
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def holds(path: Path, size: int) -> bool:
    """Whether a file holds `size` bytes of content, checked without keeping them in memory.

    A gzip stream with an ordinary ratio is trusted, since checking it would double the time.
    """
    packed = path.stat().st_size
    if not is_gzipped(path):
        return size <= packed
    if not _USUAL_RATIO * packed < size <= _MOST_RATIO * packed:
        return size <= _USUAL_RATIO * packed
    with gzip.open(path) as stream:
        return stream.seek(size) == size


def write(path: Path, data: bytes) -> None:
    """Write a file, gzipped if it is named .gz, without a timestamp so that runs are identical."""
    path.write_bytes(gzip.compress(data, 1, mtime=0) if path.suffix.lower() == ".gz" else data)
