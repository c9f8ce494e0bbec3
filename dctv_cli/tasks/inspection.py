"""What can be told of an array without restoring it: its range, its noise and its dual norms."""

import math
from typing import Any

import numpy as np

from dctv_cli.graphs.grid import Grid
from dctv_cli.solvers.dual_norm import negative_norm
from dctv_cli.tasks.calibration import Calibration
from dctv_cli.tasks.frames import describe
from dctv_cli.tasks.layout import whole
from dctv_cli.tasks.priors import Model, single_prior
from dctv_cli.tasks.restoration import effort
from dctv_cli.tasks.scene import Scene
from dctv_cli.tasks.statement import Statement
from dctv_cli.tasks.texture import flow_field
from dctv_cli.tasks.tuning import measured


def inspect(scene: Scene) -> dict[str, Any]:
    """The noise and the norms are those of the first frame."""
    frame = scene.layout.frames[0]
    calibration = measured(scene, frame)
    noise, survey = describe(scene, calibration), calibration.survey
    facts = {
        "shape": list(scene.layout.shape),
        "axes": scene.layout.axes,
        "dtype": scene.views[0].dtype.name,
        "range": list(survey.span),
        "missing": survey.missing,
        "sigma": noise["sigma"],
        "noise": noise,
    }
    return facts | (_dual_norms(scene, frame, calibration) if scene.settings.dual_norms else {})


def _dual_norms(scene: Scene, frame: tuple[int, ...], calibration: Calibration) -> dict[str, Any]:
    statement = Statement(scene, scene.take(frame, whole(scene.layout.space)), calibration)
    values, domain, scale = (
        statement.evidence.start,
        statement.domain,
        calibration.survey.units.scale,
    )
    patience = effort(scene.settings)
    channel = single_prior(Model("wtv"), domain, values[:1], 1.0, damped=False)
    g_norms = [negative_norm(channel, domain, each[None], math.inf, patience) for each in values]
    sensor: Any = scene.graph or Grid(values.shape[1:], spacing=scene.spacing)
    field = flow_field(sensor, values)
    norms = {
        p: negative_norm(field, sensor, values, float(p), patience) / scale
        for p in ("1", "2", "inf")
    }
    return {"g_norm": float(np.max(g_norms)) / scale, "negative_norms": norms}
