"""What the public functions share: the check of keywords, and the way to their task."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from dctv_cli.api.channels import checked_axis, input_axes, run_channels_last
from dctv_cli.api.docstrings import completed
from dctv_cli.api.wording import for_python
from dctv_cli.errors import InputError, OptionError
from dctv_cli.layout import Layout, guess_axes
from dctv_cli.options.declaration import suggestion
from dctv_cli.options.settings import WITHOUT_EFFECT
from dctv_cli.restoring.result import Result
from dctv_cli.tasks import TASKS
from dctv_cli.tasks.reconstruct import Reconstruct
from dctv_cli.tasks.reconstruct.solving import reconstructed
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
        result = run(task, views, s)
    else:
        result = run_channels_last(task, views, s, channel_axis)
    result.options = affecting(options | {"channel_axis": channel_axis})
    return result


def call_with_operator(arguments: dict[str, Any]) -> Result:
    options = dict(arguments)
    data, operator, shape = (options.pop(name) for name in ("data", "operator", "shape"))
    channel_axis, task = options.pop("channel_axis"), Reconstruct()
    s = task.settle(options)
    if shape is None:  # PyLops knows it
        shape = getattr(operator, "dims", None) or np.shape(operator)[1:2]
    shape = tuple(np.atleast_1d(shape).tolist())
    if not (shape and all(isinstance(n, int) and n > 0 for n in shape)):
        raise OptionError(f"shape must be the unknown's, such as (64, 64), not {shape}")
    if channel_axis is not None:
        axes = input_axes(shape, s.axes, checked_axis(channel_axis))
        if shape[channel_axis] == 3 and s.graph_name != "custom":
            s = replace(s, color=s.color or "lumachroma")
    else:
        axes = s.axes or guess_axes(shape)
    if "T" in axes:
        raise OptionError(
            "axes cannot have T here, since the operator ties all the values together"
        )
    result = reconstructed(task, data, operator, Layout(axes, shape), s)
    result.options = affecting(options | {"shape": shape, "channel_axis": channel_axis})
    return result


def affecting(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords that were given and that affect the result."""
    return {k: v for k, v in keywords.items() if v is not None and k not in WITHOUT_EFFECT}
