"""H gives several views of one scene, each with its own blur, noise and shift."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from dctv_cli.errors import InputError
from dctv_cli.imports import deferred
from dctv_cli.options.declaration import Group
from dctv_cli.options.kinds import Psf
from dctv_cli.options.rules import Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Inversion

with deferred(globals()):
    from numpy.typing import ArrayLike

    from dctv_cli.restoring.result import Result
    from dctv_cli.restoring.scene import Scene
    from dctv_cli.tasks import assembly
    from dctv_cli.tasks.fuse.shifting import aligned, expect_aligning
    from dctv_cli.tasks.fuse.staging import is_burst, staged


class Fuse(Inversion):
    name = "fuse"
    summary = "Restore one scene from several views of it."
    everyday = ("{picture} {picture}", "{picture} {picture} --align")
    examples = (
        "burst/ -o still.png --align",
        "burst/ -o large.png --align --factor 2   # detail from the shifts",
        "shaken/ -o sharp.png --align --psf auto",
        "blurry.png noisy.png -o fused.png --psf box:5 --psf none",
    )
    arguments = "VIEWS..."
    groups = Inversion.groups & ~Group.BATCHES
    common = "output align psf factor strength model despeckle depth"
    options = "align factor eta save_psf psf_size"
    help = {
        "factor": "Solve on a grid that is N times finer. [1]",
        "psf": f"The blur of each view, in order: {Psf.FORMS}, or a file.",
        "sigma": "The noise's standard deviation in each view, or in all. [auto: measured]",
    }
    rules = (
        *Inversion.rules,
        Rule("align", lambda s: s.graph_name == "custom", "needs a grid to move views on", "graph"),
    )
    merges = takes_raw = True

    def prepared(self, s: Settings, scene: Scene) -> tuple[Scene, dict[str, Any]]:
        if is_burst(scene, s):
            return staged(scene, assembly.method(self, scene, s), s)
        if s.align:
            expect_aligning(scene)
        scene, found = super().prepared(s, scene)
        if not s.align:
            return scene, found
        scene, shifts = aligned(scene)
        return scene, found | {"shifts": shifts}


@Fuse.public
def fuse(views: Sequence[ArrayLike], **options: Any) -> Result:
    """Restore one scene from several views; `psf` and `sigma` are lists with an entry for each."""
    views, settings = list(views), Fuse().settle(options)
    if len(views) < 2:
        raise InputError(f"fuse needs at least two views, not {len(views)}; deblur restores one")
    return Fuse().run(views, settings)
