"""Image restoration by total variation on graphs.

The public interface is what `__all__` lists: the eight functions, their result and their errors.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dctv_cli.errors import (
    ConvergenceWarning,
    DctvError,
    DctvWarning,
    InputError,
    OptionError,
    SolverError,
)
from dctv_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from dctv_cli.api import deblur, decompose, demosaic, denoise, fuse, inpaint, reconstruct, zoom
    from dctv_cli.restoring.result import Result

__all__ = [
    "ConvergenceWarning", "DctvError", "DctvWarning", "InputError", "OptionError", "Result",
    "SolverError", "deblur", "decompose", "demosaic", "denoise", "fuse", "inpaint", "reconstruct",
    "zoom",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    # The functions and `Result` import NumPy and numba, which `dctv --help` must not wait for.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "restoring.result" if name == "Result" else "api"
    return getattr(importlib.import_module(f"dctv_cli.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
