"""`denoise`: the forward model is the identity."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Restoration
from dctv_cli.tasks.task import Task

if TYPE_CHECKING:
    from dctv_cli.observing.observation import Observation
    from dctv_cli.restoring.pipeline import Tiler
    from dctv_cli.restoring.result import Result


class Denoise(Restoration):
    name = "denoise"
    summary = "Remove noise from pictures, stacks, meshes or values on a graph."
    everyday = ("{picture}", "{picture} --model patch", "{picture} --model tv", "{stack}", "{mesh}")
    examples = (
        "noisy.png -o clean.png",
        "photos/ -o clean/ --grain 0.2            # leave a little of the noise",
        "scans/ -o clean/ --jobs 2 --report run.html",
        "movie.tif -o calm.tif --axes TYX         # the frames help each other",
        "ct_slices/ -o clean/ --stack",
        "scan.ply -o smooth.ply",
    )
    common = "output strength grain model sigma despeckle axes jobs"
    options = "keep_missing signal grain stack"
    mesh_signals = "normals", "positions", "colors"
    direct = True

    def without_mosaic(self) -> Task:
        return self

    def solve(self, observation: Observation, s: Settings, tiler: Tiler | None) -> Result:
        from dctv_cli.tasks.sharing.holding import restored_together

        return restored_together(observation, s, tiler) or super().solve(observation, s, tiler)
