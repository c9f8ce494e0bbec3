"""Read a file of any format, and turn any failure into a one-line error."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import DctvError, InputError
from dctv_cli.formats.catalogue import Format, identify
from dctv_cli.formats.disk import DiskArray
from dctv_cli.formats.picture import Array, Picture, View
from dctv_cli.formats.reading import Reading


def read(path: Path, reading: Reading) -> tuple[Format, Any]:
    """Read a file. Returns its format, and a `Mesh` or a list with a `Picture` for each series."""
    with explained("file"):
        kind = identify(path)
    what = f"{kind.title} file"
    with explained(what):
        try:
            content = kind.module.read(path, reading)
        except MemoryError as error:
            if getattr(getattr(kind.module, "CAPACITY", None), "streamed", False):
                raise
            # --memory cannot help, since this format is decoded whole.
            raise InputError(f"there is not enough memory to decode the {what}") from error
        if not content:
            raise InputError(f"no picture in it can be decoded, so the {what} is damaged")
    if kind.is_mesh:
        return kind, content
    return kind, [_guarded(each, f"{what} {path.name}") for each in content]


@dataclass(frozen=True, eq=False)
class _Lazy(View):
    """An array that is decoded as it is sliced, with errors worded as those of `read` are."""

    what: str

    def __getitem__(self, index: Any) -> Array:
        with explained(self.what):
            return self.source[index]


def _guarded(picture: Picture, what: str) -> Picture:
    is_decoded = isinstance(picture.values, np.ndarray | DiskArray)
    return picture if is_decoded else replace(picture, values=_Lazy(picture.values, what))


@contextlib.contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn any exception of a decoder into an `InputError`. Damaged files raise every kind."""
    try:
        yield
    except InputError as error:
        if str(error).endswith(("truncated", "damaged", "empty")):
            raise InputError(f"{error}; try a fresh copy") from error
        raise
    except (DctvError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot read it: {error.strerror}") from error
        said = error.args[0] if error.args else None  # LibRaw's messages are bytes
        text = said.decode(errors="replace") if isinstance(said, bytes) else str(error)
        cause = " ".join(text.split())[:200] or type(error).__name__
        message = f"the {what} is damaged or truncated ({cause}); try a fresh copy"
        raise InputError(message) from error
