"""What can be told of an array without restoring it: its range, its noise and its dual norms."""

from __future__ import annotations

import math
from typing import Any

from dctv_cli.imports import deferred
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.rules import Rule
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.camera import Camera
from dctv_cli.tasks.demosaic import Demosaic
from dctv_cli.tasks.task import Product, Task

with deferred(globals()):
    import numpy as np

    from dctv_cli.restoring.measurement import measure
    from dctv_cli.restoring.result import described_noise
    from dctv_cli.restoring.scene import Scene
    from dctv_cli.restoring.statement import Statement, Terms, Weights
    from dctv_cli.solvers.choice import Effort
    from dctv_cli.solvers.dual_norm import negative_norm
    from dctv_cli.tasks import assembly
    from dctv_cli.tasks.decompose.texture import flow_field


class Info(Task):
    name = "info"
    summary = "Tell what is read from a file, and the noise found in it."
    examples = ("scan.tif", "photo.png --dual-norms --json")
    product = Product.FACTS
    common = "json axes series"
    options = "mask invert_mask nodata dual_norms graph neighbors tol max_iter spacing"
    rules = (Rule("tol max_iter", lambda s: not s.dual_norms, "needs --dual-norms"),)
    takes_raw = True
    mesh_signals = ("positions",)

    def camera(self, s: Settings, plain: Camera) -> Camera:
        """A mosaic's noise shows only where its colours are taken apart."""
        return Demosaic().camera(s, plain) if s.pattern else plain

    def facts(self, scene: Scene, s: Settings) -> dict[str, Any]:
        """The noise and the norms are those of the first frame."""
        method, frame = assembly.method(self, scene, s), scene.frames[0]
        measurement = measure(frame, method.fidelity)
        statement = Statement(
            scene.camera, method.regulariser, method.fidelity, measurement, Weights()
        )
        noise = described_noise(statement)
        facts = {
            "shape": list(scene.layout.shape),
            "axes": scene.layout.axes,
            "dtype": scene.views[0].dtype.name,
            "range": list(measurement.ranges.span),
            "missing": measurement.ranges.missing,
            "sigma": noise["sigma"],
            "noise": noise,
        }
        if s.dual_norms:
            facts |= _dual_norms(statement.on(frame.whole()), method.effort)
        return facts


def _dual_norms(terms: Terms, effort: Effort) -> dict[str, Any]:
    values, domain, scale = terms.evidence.start, terms.domain, terms.units.scale
    channel = Wtv().fused_prior(domain, values[:1], 1.0, damped=False)
    g_norms = [negative_norm(channel, domain, each[None], math.inf, effort) for each in values]
    sensor = terms.plain_domain
    field = flow_field(sensor, values)
    norms = {p: negative_norm(field, sensor, values, float(p), effort) for p in ("1", "2", "inf")}
    return {
        "g_norm": float(np.max(g_norms)) / scale,
        "negative_norms": {p: norm / scale for p, norm in norms.items()},
    }
