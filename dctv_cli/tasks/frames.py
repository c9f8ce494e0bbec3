"""Restore every frame of a scene, and sum up what was done."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dctv_cli.errors import ConvergenceWarning, warn
from dctv_cli.estimates.smoothing import local_mean
from dctv_cli.kernels import Array
from dctv_cli.solvers.loop import Solution
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.layout import Planes, Runs, whole
from dctv_cli.tasks.restoration import restore
from dctv_cli.tasks.result import Result
from dctv_cli.tasks.scene import Scene
from dctv_cli.tasks.tuning import calibrate


def restore_scene(scene: Scene) -> Result:
    values = np.empty(scene.result.shape, scene.result_dtype)
    calibrations, solutions = [], []
    for frame in scene.layout.frames:
        calibrations.append(calibrate(scene, frame))
        solutions.append(restore_window(scene, frame, whole(scene.layout.space), calibrations[-1]))
        everywhere = [slice(None)] * len(scene.result.space)
        Planes(values, scene.result, frame, slice(None)).write(everywhere, solutions[-1].values)
        solutions[-1].values = values
    return summarise(scene, calibrations, Solution.combined(values, solutions))


def restore_window(
    scene: Scene, frame: tuple[int, ...], runs: Runs, calibration: Calibration
) -> Solution:
    """With alpha, if there is any, as the last channel."""
    solution = restore(scene, scene.take(frame, runs), calibration)
    if scene.alpha:
        solution.values = np.concatenate(
            [solution.values, carried_alpha(scene, scene.opacity(frame, runs))]
        )
    return solution


def carried_alpha(scene: Scene, alpha: Array) -> Array:
    if scene.holes_in_alpha:  # they are filled now, and must show
        opaque = np.iinfo(alpha.dtype).max if alpha.dtype.kind in "ui" else alpha.max()
        alpha = np.where(alpha == 0, opaque, alpha)
    alpha = alpha.astype(scene.result_dtype)
    for axis, factor in enumerate(scene.factors, start=1):
        alpha = np.repeat(alpha, factor, axis)
    largest = max(scene.factors)
    return local_mean(alpha, min(alpha.ndim - 1, 2), largest // 2) if largest > 1 else alpha


def summarise(scene: Scene, calibrations: Sequence[Calibration], solution: Solution) -> Result:
    s, frames = scene.settings, [describe(scene, each) for each in calibrations]
    if not solution.converged:
        message = (
            f"stopped at {solution.iterations} iterations, short of the tolerance; raise --max-iter"
        )
        warn(message, ConvergenceWarning)

    def overall(name: str) -> float | None:
        figures = [frame[name] for frame in frames if frame.get(name) is not None]
        return float(np.median(figures)) if figures else None

    return Result(
        solution.values, s.command, s.model, s.graph_name, solution.solver,
        overall("sigma"), overall("weight"), overall("luma_weight"), overall("radius"),
        solution.iterations, solution.converged, solution.gap,
        missing=sum(each.survey.missing for each in calibrations),
        noise={"kind": s.noise, **(frames[0] if len(frames) == 1 else {"frames": frames})},
        history=solution.history,
    )  # fmt: skip


def describe(scene: Scene, calibration: Calibration) -> dict[str, Any]:
    """A calibration in the user's units. What the user stated is repeated to the last digit."""
    s, units = scene.settings, calibration.survey.units
    lumachroma = scene.colours.basis is not None
    told: dict[str, Any] = {}
    if calibration.noise:
        given = scene.each_view("sigma") or ("auto",)
        sigmas = [
            own / units.scale if g == "auto" else g
            for g, own in zip(given, calibration.sigmas, strict=True)
        ]
        names = ["luminance", "green-magenta", "red-blue"] if lumachroma else range(scene.channels)
        channels = [
            [
                {
                    "channel": name,
                    "sigma": noise.sigma / units.scale,
                    "scales": [ring / units.scale for ring in noise.rings],
                    "variance_per_value": noise.sigma**2 * noise.slope / units.scale,
                }
                for name, noise in zip(names, view, strict=True)
            ]
            for view in calibration.noise
        ]
        views = [
            {"sigma": sigma, "channels": own} for sigma, own in zip(sigmas, channels, strict=True)
        ]
        told = {"sigma": min(sigmas), "views": views} if s.command == "fuse" else views[0]
    if calibration.impulses:
        told["share"] = calibration.impulses.share
    if calibration.radius is not None:
        told["radius"] = s.radius or calibration.radius / units.scale
    elif calibration.weights and s.model != "patch":
        weights = np.divide(calibration.weights, units.scale if s.noise == "gaussian" else 1)
        told["weights"] = weights.tolist()
        told["weight"] = (
            s.weight
            if s.weight is not None
            else float(weights[-1] if lumachroma else weights.mean())
        )
    if lumachroma and calibration.weights and calibration.weights[1] and s.model != "patch":
        told["luma_weight"] = s.luma_weight or round(
            calibration.weights[0] / calibration.weights[1], 9
        )
    return told
