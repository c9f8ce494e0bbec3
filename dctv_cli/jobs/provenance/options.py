"""The options of a job that affect its result, in the form that a config file has them."""

import math
from dataclasses import fields
from typing import Any

from dctv_cli.jobs.job import Job
from dctv_cli.options.declaration import Option
from dctv_cli.options.kinds import Data
from dctv_cli.options.settings import WITHOUT_EFFECT, Settings

# The `IoOptions` that affect a result. `tile` and `memory` do, since tiling changes it slightly.
_OF_FILES = "stack", "linear", "format", "depth", "quality", "series", "columns", "tile", "memory"


def recorded_options(job: Job) -> dict[str, Any]:
    """The job's options, parsed and sorted so that equivalent commands give equal records."""
    declared, defaults = job.task.declared(Settings), {f.name: f.default for f in fields(job.io)}
    options = {
        name: _parsed(declared[name], given, job.task.merges)
        for name, given in job.options.items()
        if name not in WITHOUT_EFFECT
    }
    for name in _OF_FILES:
        if (value := getattr(job.io, name)) != defaults[name]:
            options[name] = _plain(value)
    return dict(sorted(options.items()))


def _parsed(option: Option, given: Any, several_views: bool) -> Any:
    value = given if isinstance(option.kind, Data) else option.parse(given, several_views)
    value = _plain(value)
    return value[0] if option.per_view and isinstance(value, list) and len(value) == 1 else value


def _plain(value: Any) -> Any:
    """The value as JSON holds it: lists for tuples, and words for NaN and infinity."""
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
