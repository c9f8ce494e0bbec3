"""Run a task on arrays."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dctv_cli.estimates import metrics
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.compiler import working_clock
from dctv_cli.layout import Source, as_source
from dctv_cli.observing.observation import Observation
from dctv_cli.options.kinds import Damage
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.pipeline import Tiler
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.task import Task


def run(task: Task, views: Sequence[Source], s: Settings, tiler: Tiler | None = None) -> Result:
    started, working, s = time.perf_counter(), working_clock(), task.profiled(s)
    with threads.limited_to(s.threads):
        given = observe(task, views, s)
        if adapted := task.adapted(s, given):
            s, given = adapted, observe(task, views, adapted)
        observation, found = task.prepared(s, given)
        result = task.solve(observation, s, tiler)
    found |= {"solve_seconds": working_clock() - working, "axes": given.layout.axes}
    if isinstance(s.mask, Damage):
        found["mended"] = float(np.mean(given.maps["mask"][0]))
        damage = {
            "choice": f"{found['mended']:.2%} of the pixels",
            "reason": "a network marks them",
        }
        found["plan"] = {"damage": damage}
    if choices := found.pop("plan", None):
        found["plan"] = choices | (result.plan or {})
    if result.trace and not task.moves_views(s):
        found["trace"] = replace(result.trace, given=given)
    if s.reference is not None:
        found |= scores(given, s, result.values)
    return replace(result, **found, seconds=time.perf_counter() - started)


def scores(observation: Observation, s: Settings, values: Source) -> metrics.Metrics:
    what = "the reference"
    reference, layout = as_source(s.reference, what), observation.result
    peak = s.peak or metrics.peak_of(reference, layout.fitting(tuple(reference.shape), what))
    after = metrics.compare(reference, values, layout, observation.alpha, peak)
    before: metrics.Metrics = dict.fromkeys(after)
    if observation.layout == layout:  # a mosaic or a smaller picture has no score of its own
        before = metrics.compare(reference, observation.views[0], layout, observation.alpha, peak)
    return {"peak": peak, **after, **{f"input_{name}": value for name, value in before.items()}}
