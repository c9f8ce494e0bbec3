"""What a restoration returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dctv_cli.errors import ConvergenceWarning, warn
from dctv_cli.estimates.noise import Noise
from dctv_cli.kernels import Array
from dctv_cli.restoring.method import Method
from dctv_cli.restoring.statement import Statement
from dctv_cli.solvers.loop import Solution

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
    psf: Any = field(default=None, repr=False)  # the array that was used; a list for several views


def summarise(method: Method, statements: Sequence[Statement], solution: Solution) -> Result:
    if not solution.converged:
        stopped = f"stopped at {solution.iterations} iterations"
        warn(f"{stopped}, short of the tolerance; raise --max-iter", ConvergenceWarning)
    frames = [described_noise(each) | _described_weights(each) for each in statements]
    noise = frames[0] if len(frames) == 1 else {"frames": frames}

    def overall(name: str) -> float | None:
        figures = [frame[name] for frame in frames if frame.get(name) is not None]
        return float(np.median(figures)) if figures else None

    first, psfs = statements[0], statements[0].camera.kernels
    psfs = [np.ones((1, 1))] if first.camera.is_sharp else psfs
    used = (
        first.regulariser.smoothed() if first.fidelity.law.takes_over(first) else first.regulariser
    )
    floor = None if first.lowest is None else first.lowest.ravel().tolist()
    return Result(
        solution.values, method.task, used.model.name, method.graph, solution.solver,
        overall("sigma"), overall("weight"), overall("luma_weight"), overall("radius"),
        solution.iterations, solution.converged, solution.gap,
        missing=sum(each.measurement.ranges.missing for each in statements),
        noise={"kind": method.fidelity.law.kind(first.measurement), **noise},
        history=solution.history, stop=solution.stop,
        floor=floor[0] if floor and len(set(floor)) == 1 else floor,
        psf=psfs[0] if len(psfs) == 1 else list(psfs) or None,
    )  # fmt: skip


def described_noise(statement: Statement) -> dict[str, Any]:
    """In the user's units. Here and below, what the user stated is repeated to the last digit."""
    measurement, scale = statement.measurement, statement.units.scale
    if not measurement.noise:
        return {}

    def channel(number: int, noise: Noise) -> dict[str, Any]:
        dark = statement.units.offset + (noise.brightness - 1 / (noise.slope or 1)) / scale
        return ({"gain": noise.gain / scale, "offset": dark} if noise.counted else {}) | {
            "channel": number
            if statement.regulariser.colours.basis is None
            else _LUMA_CHROMA[number],
            "sigma": noise.sigma / scale,
            "scales": [ring / scale for ring in noise.rings],
            "variance_per_value": noise.sigma**2 * noise.slope / scale,
        }

    views = []
    each = statement.fidelity.sigmas, measurement.sigmas, measurement.noise
    for given, found, noises in zip(*each, strict=True):
        channels = [channel(*numbered) for numbered in enumerate(noises)]
        views.append({"sigma": found / scale if given == "auto" else given, "channels": channels})
    least = min(view["sigma"] for view in views)
    told = views[0] if len(views) == 1 else {"sigma": least, "views": views}
    return told | ({"share": measurement.impulses.share} if measurement.impulses else {})


def _described_weights(statement: Statement) -> dict[str, Any]:
    fidelity, regulariser, scale = statement.fidelity, statement.regulariser, statement.units.scale
    chosen, lumachroma = statement.weights.final, regulariser.colours.basis is not None
    told: dict[str, Any] = {}
    if statement.weights.radius is not None:
        told["radius"] = fidelity.radius or statement.weights.radius / scale
    elif fidelity.law.takes_over(statement):
        return told
    elif regulariser.model.has_energy:
        weights = np.divide(chosen, scale if fidelity.law.quadratic else 1)
        typical = float(weights[-1] if lumachroma else weights.mean())
        told["weights"] = weights.tolist()
        told["weight"] = typical if fidelity.weight is None else fidelity.weight
    if lumachroma and chosen[1] and regulariser.model.has_energy:
        told["luma_weight"] = regulariser.luma_weight or round(chosen[0] / chosen[1], 9)
    return told
