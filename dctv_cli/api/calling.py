"""What the public functions share: the check of keywords, and the way to their task."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from dctv_cli.api.channels import run_channels_last
from dctv_cli.api.docstrings import completed
from dctv_cli.api.wording import for_python
from dctv_cli.errors import InputError, OptionError
from dctv_cli.options.declaration import suggestion
from dctv_cli.restoring.result import Result
from dctv_cli.tasks import TASKS
from dctv_cli.tasks.running import run

_Function = TypeVar("_Function", bound=Callable[..., Result])


def public(function: _Function) -> _Function:
    """Complete a function's docstring, and word its errors and warnings for its caller."""
    names = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Result:
        for name in keywords:
            if name not in names:  # Python's own TypeError would escape `except DctvError`
                hint = suggestion(name, names)
                raise OptionError(f"{function.__name__} has no option {name!r}{hint}")
        with for_python(stacklevel=2):
            return function(*arguments, **keywords)

    if function.__doc__:  # python -OO strips it
        wrapper.__doc__ = completed(function.__doc__, names)
    return cast(_Function, wrapper)


def call(name: str, arguments: dict[str, Any]) -> Result:
    """Run a task on the arguments of its function."""
    task, options = TASKS[name], dict(arguments)
    views = list(options.pop("views")) if task.merges else [options.pop("values")]
    channel_axis = options.pop("channel_axis")
    s = task.settle(options)
    if task.merges and len(views) < 2:
        raise InputError(f"{name} needs at least two views, not {len(views)}; deblur restores one")
    if channel_axis is None:
        return run(task, views, s)
    return run_channels_last(task, views, s, channel_axis)
