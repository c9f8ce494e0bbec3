"""What a restoration returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dctv_cli.errors import ConvergenceWarning, flag, note, warn
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.observing.measurements import Measurements
from dctv_cli.operators.colour import ColourSpace
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.plan import Plan
from dctv_cli.restoring.trace import Trace
from dctv_cli.solvers.loop import Solution
from dctv_cli.version import __version__

_VERDICTS = "doubtful", "revised", "ok", "unchanged"  # a series gets the first that a frame has
_LUMA_CHROMA = ("luminance", "green-magenta", "red-blue")


@dataclass(eq=False)
class Result:
    """The restored `values`, beside the fields of the record that `--json` prints.

    `values` are floats in the input's units, neither rounded nor clipped. From `decompose` they
    are the parts, stacked along a new first axis, and `parts` has the same by name.
    """

    values: Array = field(repr=False)
    command: str
    model: str
    graph: str
    solver: str | None = None
    sigma: float | None = None
    weight: float | None = None
    luma_weight: float | None = None
    radius: float | None = None
    iterations: int = 0
    converged: bool = True
    gap: float | None = None
    solve_seconds: float = 0.0
    seconds: float = 0.0
    missing: int = 0
    noise: dict[str, Any] = field(default_factory=dict, repr=False)
    history: list[tuple[int, float]] = field(default_factory=list, repr=False)
    shifts: list[list[float]] | None = field(default=None, repr=False)
    parts: dict[str, Array] | None = field(default=None, repr=False)
    layers: list[dict[str, Any]] | None = field(default=None, repr=False)
    g_norm: float | None = field(default=None, repr=False)
    tiles: dict[str, Any] | None = field(default=None, repr=False)
    peak: float | None = field(default=None, repr=False)
    snr: float | None = field(default=None, repr=False)
    psnr: float | None = field(default=None, repr=False)
    ssim: float | None = field(default=None, repr=False)
    input_snr: float | None = field(default=None, repr=False)
    input_psnr: float | None = field(default=None, repr=False)
    input_ssim: float | None = field(default=None, repr=False)
    # Python raises where a record would tell of a failure, and reads and writes no files.
    schema: int = field(default=1, repr=False)
    status: str = field(default="ok", repr=False)
    error: str | None = field(default=None, repr=False)
    input: str | None = field(default=None, repr=False)
    output: str | None = field(default=None, repr=False)
    stop: str | None = None  # at the "minimiser" or the "limit", or when "finished"
    floor: float | list[float] | None = field(default=None, repr=False)
    alignment: list[dict[str, Any]] | None = field(default=None, repr=False)
    specks: int | None = field(default=None, repr=False)
    mended: float | None = field(default=None, repr=False)  # the share, under `mask="auto"`
    psf: Any = field(default=None, repr=False)  # the array that was used; a list for several views
    plan: dict[str, dict[str, str]] | None = field(default=None, repr=False)
    check: dict[str, Any] | None = field(default=None, repr=False)
    version: str = field(default=__version__, repr=False)
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    input_sha256: str | None = field(default=None, repr=False)
    axes: str | None = field(default=None, repr=False)
    trace: Trace | None = field(default=None, repr=False)  # internal

    @cached_property
    def residual(self) -> Array | None:
        """The data less what `values` predict for them, and 0 where they are missing.

        It is worked out at first use, so read it before you change the input or `values` in place.
        """
        return self.trace.residual(self.values) if self.trace else None


def summarise(s: Settings, plans: Sequence[Plan], solutions: Sequence[Solution]) -> Result:
    """The result of a run. Of a series it gives the median figures, and the first frame's plan."""
    solution = Solution.combined(solutions[0].values, solutions)
    if not solution.converged:
        stopped = f"stopped at {solution.iterations} iterations"
        warn(f"{stopped}, short of the tolerance; raise --max-iter", ConvergenceWarning)
    frames = [_described(plan, own, s) for plan, own in zip(plans, solutions, strict=True)]

    def overall(name: str) -> float | None:
        figures = [frame[name] for frame in frames if frame.get(name) is not None]
        return float(np.median(figures)) if figures else None

    first, problem = plans[0], plans[0].problem
    blurred = (each.problem.forward for each in plans if not each.problem.forward.is_sharp)
    psfs = next((forward.kernels for forward in blurred), [np.ones((1, 1))])
    floor = None if problem.lowest is None else problem.lowest.ravel().tolist()
    kind = problem.noise_model.kind(problem.measurements.is_poisson)
    return Result(
        solution.values, s.profile.name, first.method.prior(problem), s.graph_name, solution.solver,
        overall("sigma"), overall("weight"), overall("luma_weight"), overall("radius"),
        solution.iterations, solution.converged, solution.gap,
        missing=sum(each.problem.measurements.ranges.missing for each in plans),
        noise={"kind": kind, **(frames[0] if len(frames) == 1 else {"frames": frames})},
        history=solution.history, stop=solution.stop,
        floor=floor[0] if floor and len(set(floor)) == 1 else floor,
        psf=psfs[0] if len(psfs) == 1 else list(psfs) or None, plan=first.choices() or None,
        check=_check(s, plans, solutions),
    )  # fmt: skip


def _check(
    s: Settings, plans: Sequence[Plan], solutions: Sequence[Solution]
) -> dict[str, Any] | None:
    """The record's `check`, which is that of the worst frame."""
    checks = [
        dict(zip(("residual", "structure", "mean_change"), plan.figures, strict=False))
        | {"verdict": _verdict(s, plan, solution)}
        for plan, solution in zip(plans, solutions, strict=True)
        if plan.figures
    ]
    return min(checks, key=lambda check: _VERDICTS.index(check["verdict"]), default=None)


def _verdict(s: Settings, plan: Plan, solution: Solution) -> str:
    """The verdict on a frame. The user hears of any fault."""
    named = [flag(name) for name in ("psf", "sigma", "model") if name in s.given]
    advice = "look at the result" + (f", and check {' and '.join(named)}" if named else "")
    if plan.fault:
        warn(f"{plan.fault}; {advice}")
        return "doubtful"
    was_solved = solution.solver or solution.iterations or plan.problem.measurements.ranges.missing
    if plan.rejected and not was_solved:
        warn(f"it is left unchanged, since in every try {plan.rejected[-1]}")
    elif plan.rejected and plan.problem.forward.blurs and not s.is_blind:  # the PSF may be at fault
        warn(f"the noise was taken as larger than measured, since {plan.rejected[0]}; {advice}")
    elif plan.rejected:
        note(f"the first plan was revised, since {plan.rejected[0]}")
    return "unchanged" if not was_solved else "revised" if plan.rejected else "ok"


def described_noise(measurements: Measurements, colours: ColourSpace) -> dict[str, Any]:
    """The record's `noise`, in the user's units. A sigma that was given keeps all its digits."""
    units, scale = measurements.units, measurements.units.scale
    if not measurements.noise:
        return {}

    def channel(number: int, noise: Noise) -> dict[str, Any]:
        dark = units.offset + (noise.brightness - 1 / (noise.slope or 1)) / scale
        return ({"gain": noise.gain / scale, "offset": dark} if noise.is_poisson else {}) | {
            "channel": number if colours.basis is None else _LUMA_CHROMA[number],
            "sigma": noise.sigma / scale,
            "scales": [sigma / scale for sigma in noise.spectrum],
            "variance_per_value": noise.sigma**2 * noise.slope / scale,
        }

    views = []
    each = measurements.given, measurements.sigmas, measurements.noise
    for given, found, noises in zip(*each, strict=True):
        channels = [channel(*numbered) for numbered in enumerate(noises)]
        views.append({"sigma": found / scale if given == "auto" else given, "channels": channels})
    least = min(view["sigma"] for view in views)
    told = views[0] if len(views) == 1 else {"sigma": least, "views": views}
    return told | ({"share": measurements.impulses.share} if measurements.impulses else {})


def _described(plan: Plan, solution: Solution, s: Settings) -> dict[str, Any]:
    """The record's noise, and weights or radius. What the user gave keeps all its digits."""
    problem, chosen = plan.problem, plan.problem.weights.final
    lumachroma = problem.colour_space.basis is not None
    told = described_noise(problem.measurements, problem.colour_space)
    if problem.weights.radius is not None:
        told["radius"] = s.radius or problem.weights.radius / problem.units.scale
        if plan.rejected:  # the safe plan smooths nothing
            told["weight"] = 0.0
    elif plan.methods[-1].weight_power:
        typical = float(plan.weights[-1] if lumachroma else plan.weights.mean())
        told["weights"] = plan.weights.tolist()
        told["weight"] = typical if s.weight is None else s.weight
    if solution.misfit is not None:
        told["radius"] = solution.misfit / problem.units.scale
    if lumachroma and chosen[1] and plan.methods[-1].weight_power:
        told["luma_weight"] = s.luma_weight or round(chosen[0] / chosen[1], 9)
    return told
