"""The public functions."""

import inspect
from typing import Any

from dctv_cli.errors import InputError
from dctv_cli.options.settings import Settings
from dctv_cli.tasks import TASKS
from dctv_cli.tasks.running import run


def _public(name: str) -> Any:
    task = TASKS[name]

    def function(values: Any, **options: Any) -> Any:
        views, s = list(values) if task.merges else [values], task.settle(options)
        if task.merges and len(views) < 2:
            raise InputError(
                f"fuse needs at least two views, not {len(views)}; deblur restores one"
            )
        return run(task, views, s)

    first = inspect.Parameter(
        "views" if task.merges else "values", inspect.Parameter.POSITIONAL_OR_KEYWORD
    )
    keywords = [
        inspect.Parameter(n, first.KEYWORD_ONLY, default=None) for n in task.declared(Settings)
    ]
    function.__signature__ = inspect.Signature([first, *keywords])  # type: ignore[attr-defined]
    return function


denoise, deblur, fuse, inpaint, zoom, demosaic, decompose = map(
    _public, ["denoise", "deblur", "fuse", "inpaint", "zoom", "demosaic", "decompose"]
)
