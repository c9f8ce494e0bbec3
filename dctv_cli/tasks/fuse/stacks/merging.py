"""Merge a bracket or a focus stack, with no more memory for many views than for two."""

import math
from typing import Any

from dctv_cli import budget
from dctv_cli.errors import InputError
from dctv_cli.kernels import Array
from dctv_cli.models.tv import Tv
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase
from dctv_cli.restoring.result import Result
from dctv_cli.tasks.fuse import merging, registered
from dctv_cli.tasks.fuse.stacks import exposures, focus, radiance
from dctv_cli.tasks.fuse.stacks.views import Views

_PER_PIXEL, _PER_SAMPLE = 50, 40  # bytes
Merge = tuple[Views, Array, Array, dict[str, Any]]  # stack, picture, mask of data, `Result` fields


def merged(observation: Observation, s: Settings) -> Result:
    layout = observation.layout
    if len(layout.space) != 2 or len(layout.frames) > 1 or min(layout.space) < 8:
        raise InputError(f"--merge {s.merge} needs flat pictures, of 8 pixels a side or more")
    size = math.prod(layout.space) * (_PER_PIXEL + _PER_SAMPLE * observation.channels)
    budget.needs(size, "merging the views")
    stack, picture, seen, fields = _MERGES[s.merge](Views.of(observation, s.white), s)
    values = merging.stored(picture, seen, observation, observation.result, stack.units)
    if s.align:
        fields["alignment"] = stack.alignment()
        fields["shifts"] = [registered.shift(each, observation) for each in fields["alignment"]]
    return Result(values, s.profile.name, graph="grid4", **fields)


def _of_exposures(stack: Views, s: Settings) -> Merge:
    if s.align:
        with phase(0, 0.5):
            stack = stack.registered(exposures.in_order(stack), exposures.alike, False)
    dtype, in_colour = (
        stack.observation.views[0].dtype,
        stack.observation.colour_space.basis is not None,
    )
    with phase(0.5 * s.align, 1):
        if not (dtype.kind == "f" if s.in_floats is None else s.in_floats):
            plan = _plan("exposures", "exposure fusion", "the output holds integers")
            return stack, *exposures.fused(stack), {"model": "exposure fusion", "plan": plan}
        is_linear = dtype.kind == "f" or (dtype.itemsize > 1 and not in_colour)
        picture, seen, gains = radiance.radiance(stack, is_linear)
    why = "the output holds floats; the views' gains are " + ", ".join(
        f"{gains[number]:.3g}" for number in sorted(gains)
    )
    return stack, picture, seen, {"model": "radiance", "plan": _plan("radiance", "radiance", why)}


def _of_focus(stack: Views, s: Settings) -> Merge:
    if s.align:
        with phase(0, 0.5):
            stack = stack.registered([*stack.warps], focus.alike, True)
    with phase(0.5 * s.align, 1):
        picture, seen = focus.sharpest(stack, s.strength)
    plan = _plan("focus", "the sharpest view", "total variation keeps its regions whole")
    return stack, picture, seen, {"model": Tv.name, "plan": plan}


def _plan(member: str, choice: str, reason: str) -> dict[str, dict[str, str]]:
    method = {"choice": "merge", "reason": "as the options say"}
    return {"method": method, member: {"choice": choice, "reason": reason}}


_MERGES = {"exposures": _of_exposures, "focus": _of_focus}
