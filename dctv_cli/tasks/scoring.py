"""The metrics of a restoration, before and after."""

from typing import Any

from dctv_cli.tasks.layout import Source
from dctv_cli.tasks.metrics import Metrics, compare, peak_of
from dctv_cli.tasks.scene import Scene, as_source


def score(scene: Scene, reference: Any, values: Source) -> Metrics:
    reference = as_source(reference, "the reference")
    peak = scene.settings.peak or peak_of(
        reference, scene.result.fitting(tuple(reference.shape), "the reference")
    )
    after = compare(reference, values, scene.result, scene.alpha, peak)
    before: Metrics = dict.fromkeys(after)
    if scene.layout == scene.result:  # a mosaic or a smaller picture has no score of its own
        before = compare(reference, scene.views[0], scene.result, scene.alpha, peak)
    return {"peak": peak, **after, **{f"input_{name}": value for name, value in before.items()}}
