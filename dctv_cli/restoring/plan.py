"""The plan: what will run on a frame, and why."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dctv_cli.estimates.blending import Blend
from dctv_cli.kernels import Array
from dctv_cli.methods.method import Method
from dctv_cli.models.model import Model
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.restoring.checking import Fault, Figures


class Trial(enum.Flag):
    """What the plan leaves to pilot runs, which `tuning` makes."""

    NONE = 0
    WEIGHTS = enum.auto()  # the weights that minimise SURE, and the choice of model or rival
    BLEND = enum.auto()  # the shares of the model, a linear filter and the data, by SURE too
    NOISE = enum.auto()  # the noise again, with the networks' help; a new plan follows from it
    FILL = enum.auto()  # the share of a thin plate in the holes, by held-out samples
    RADIUS = enum.auto()  # the residual of a pilot estimate
    SCHEDULE = enum.auto()  # the iterations and steps that a crop needs


class Step(NamedTuple):
    """A change to the method's result, in grey levels."""

    name: str
    reason: str
    apply: Callable[[Array, CropProblem], Array]
    reach: int = 0  # in pixels, if the method's halo may not cover it


class Reasons(NamedTuple):
    """Why each part of a plan is as it is, in a few words."""

    method: str = ""
    prior: str = ""
    weights: str = ""
    bound: str = ""
    stop: str = ""


@dataclass(frozen=True, eq=False)
class Plan:
    method: Method
    problem: FrameProblem  # with the prior, its weights and the bounds
    reasons: Reasons = field(default_factory=Reasons)
    steps: tuple[Step, ...] = ()
    trials: Trial = Trial.NONE
    rival: Model | None = None  # replaces the problem's model if the trial of weights favours it
    alternative: "Plan | None" = None  # replaces this plan if a trial favours it
    # A last solve, with the estimate as its prior image. The problem's weights are for this.
    hold: Method | None = None
    grain: float = 0.0  # the share of the noise that is put back, once the result is checked
    wraps: bool = False  # the frame is solved with a margin from its opposite sides
    keep_missing: bool | None = None  # None where the task is to fill them
    fills_masked: bool = False  # only what the file marks as no data is kept missing
    blends: tuple[Blend, ...] = ()  # of the method's estimate, for each group of channels
    is_checked: bool = False
    rejected: tuple[Fault, ...] = ()  # what was wrong with each earlier plan
    figures: Figures | None = None  # of its result, once that has been checked
    fault: Fault | None = None

    @property
    def methods(self) -> list[Method]:
        """The method, and then the hold if there is one."""
        return [self.method, self.hold] if self.hold else [self.method]

    @property
    def weights(self) -> Array:
        """The weight of each group of channels, in the user's units."""
        problem, power = self.problem, self.methods[-1].weight_power
        if power == 1 and not problem.noise_model.quadratic:  # such a loss grows as the prior does
            power = 0
        return np.divide(problem.weights.final, problem.units.scale**power)

    @property
    def halo(self) -> Array:
        """How far the cut around a tile is felt inside it, along each axis of the sensor."""
        reach = max([0, *(each.reach for each in self.blends), *(s.reach for s in self.steps)])
        halos = [method.halo(self.problem) for method in self.methods]
        return np.maximum(np.max(halos, axis=0), reach)

    def choices(self) -> dict[str, dict[str, str]]:
        """Each choice in words, with its reason, as the record has them."""
        method, problem = self.method, self.problem
        has_weights = self.methods[-1].weight_power and problem.weights.radius is None
        bounds = [] if problem.lowest is None else [f"x >= {_listed(problem.lowest)}"]
        if (radius := problem.weights.radius) is not None:
            bounds += [f"|Hx - f| <= {radius / problem.units.scale:.4g}" if radius else "Hx = f"]
        chosen = {
            "method": method.name,
            "prior": method.prior(problem),
            "weights": _listed(self.weights) if has_weights else "none",
            "bound": ", ".join(bounds) or "none",
            "stop": self.methods[-1].stop(problem),
        }
        told = {name: (chosen[name], reason) for name, reason in self.reasons._asdict().items()}
        if any(blend != Blend() for blend in self.blends):
            shares = " ".join(f"{blend.denoiser:.0%}" for blend in self.blends)
            told["blend"] = f"{shares} of the model, the rest a linear filter", "it minimises SURE"
        if problem.forward.found and problem.forward.blurs:
            told["blur"] = problem.forward.found, "it explains the picture best"
        told |= method.choices()
        if self.hold:
            told["hold"] = f"{self.hold.prior(problem)} around the estimate", "it bounds the change"
        if self.rejected:
            told["revision"] = (
                f"plan {len(self.rejected) + 1}",
                "; ".join(dict.fromkeys(self.rejected)),
            )
        if self.steps:
            names, reasons, *_ = zip(*self.steps, strict=True)
            told["steps"] = "; ".join(names), "; ".join(reasons)
        return {name: {"choice": what, "reason": why} for name, (what, why) in told.items() if why}


def _listed(numbers: Array) -> str:
    words = [f"{each:.4g}" for each in numbers.ravel()]
    return words[0] if len(set(words)) == 1 else " ".join(words)
