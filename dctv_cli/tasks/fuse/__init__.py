"""`fuse`: the forward model gives several views, each with its own blur, noise and shift."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dctv_cli.options.declaration import Group
from dctv_cli.options.kinds import Psf
from dctv_cli.options.rules import Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Inversion

if TYPE_CHECKING:
    from dctv_cli.observing.observation import Observation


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

    def prepared(self, s: Settings, observation: Observation) -> tuple[Observation, dict[str, Any]]:
        from dctv_cli.tasks.fuse.registered import is_burst, registered
        from dctv_cli.tasks.fuse.shifting import aligned, expect_aligning

        if is_burst(observation, s):
            return registered(observation, s)
        if s.align:
            expect_aligning(observation)
        observation, found = super().prepared(s, observation)
        if not s.align:
            return observation, found
        observation, shifts = aligned(observation)
        return observation, found | {"shifts": shifts}
