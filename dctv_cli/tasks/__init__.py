"""A module for each command: its help, options, defaults, checks and forward model."""

from dctv_cli.registry import registered
from dctv_cli.tasks.task import Task

_CLASSES = registered(
    __name__, "denoise", "deblur", "fuse", "inpaint", "zoom", "demosaic", "decompose", "degrade",
    "compare", "info",
)  # fmt: skip
TASKS: dict[str, Task] = {name: kind() for name, kind in _CLASSES.items()}
