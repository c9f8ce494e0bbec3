"""`fuse`: the forward model gives several views, each with its own blur, noise and shift."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dctv_cli.errors import warn
from dctv_cli.options.declaration import Group
from dctv_cli.options.kinds import Psf
from dctv_cli.options.rules import Rule
from dctv_cli.options.settings import Settings
from dctv_cli.tasks.restoration import Inversion

if TYPE_CHECKING:
    from dctv_cli.observing.observation import Observation
    from dctv_cli.restoring.pipeline import Tiler
    from dctv_cli.restoring.result import Result

_OF_A_SOLVE = (
    "psf factor model learned sigma noise despeckle boundary gain sigma_map weight constrained "
    "radius floor prior_image eta graph color luma_weight norm chi epsilon node_weights guide "
    "solver tol max_iter spacing"
)


class Fuse(Inversion):
    name = "fuse"
    summary = "Restore one scene from several views of it."
    everyday = ("{picture} {picture}", "{picture} {picture} --align")
    examples = (
        "burst/ -o still.png --align",
        "burst/ -o large.png --align --factor 2   # detail from the shifts",
        "shaken/ -o sharp.png --align --psf auto",
        "bracket/ -o room.jpg --merge exposures --align",
        "macro/ -o deep.tif --merge focus --align",
        "blurry.png noisy.png -o fused.png --psf box:5 --psf none",
    )
    arguments = "VIEWS..."
    groups = Inversion.groups & ~Group.BATCHES
    common = "output align merge psf factor strength model despeckle depth"
    options = "align merge factor eta save_psf psf_size"
    help = {
        "factor": "Solve on a grid that is N times finer. [1]",
        "psf": f"The blur of each view, in order: {Psf.FORMS}, or a file.",
        "sigma": "The noise's standard deviation in each view, or in all. [auto: measured]",
    }
    rules = (
        *Inversion.rules,
        Rule("align", lambda s: s.graph_name == "custom", "needs a grid to move views on", "graph"),
        Rule(
            _OF_A_SOLVE, lambda s: s.merge != "views", "has no part in --merge {s.merge}", "merge"
        ),
        Rule("strength", lambda s: s.merge == "exposures", "has no part in this --merge", "merge"),
    )
    merges = takes_raw = True

    def prepared(self, s: Settings, observation: Observation) -> tuple[Observation, dict[str, Any]]:
        from dctv_cli.tasks.fuse.registered import is_burst, registered
        from dctv_cli.tasks.fuse.screening import without_faulty
        from dctv_cli.tasks.fuse.shifting import aligned, expect_aligning
        from dctv_cli.tasks.fuse.stacks.recognition import warn_of_a_stack

        if s.merge != "views":
            return observation, {}
        if not (s.psf or s.stated or "merge" in s.given or observation.graph):
            warn_of_a_stack(observation)
        if is_burst(observation, s):
            return registered(observation, s)
        count = len(observation.views)
        observation, kept = without_faulty(observation, s)
        if s.align:
            expect_aligning(observation)
        observation, found = super().prepared(s, observation)
        if not s.align:
            return observation, found
        observation, shifts = aligned(observation)
        applied, none = dict(zip(kept, shifts, strict=True)), [0.0] * len(shifts[0])
        return observation, found | {"shifts": [applied.get(n, none) for n in range(count)]}

    def moves_views(self, s: Settings) -> bool:
        return s.align or s.is_blind

    def solve(self, observation: Observation, s: Settings, tiler: Tiler | None) -> Result:
        """The result; or the plain stack, if blurs that were found could not be undone."""
        import numpy as np

        from dctv_cli.tasks.fuse.registered import as_they_are
        from dctv_cli.tasks.fuse.stacks.merging import merged

        if s.merge != "views":
            return merged(observation, s)
        result = super().solve(observation, s, tiler)
        is_free = s.is_blind and s.may_stop_early and len(observation.views) > 1
        if not (is_free and isinstance(result.values, np.ndarray)):  # tiles are written already
            return result
        verdict = (result.check or {}).get("verdict")
        if verdict != "doubtful" and any(psf.size > 1 for psf in result.psf):
            return result
        warn("the blurs that were found could not be undone; the views are merged as they are")
        s = replace(s, psf=(), align=False, despeckle=False)
        result = super().solve(as_they_are(observation, s), s, tiler)
        if result.check and result.check["verdict"] == "ok":
            return replace(result, check=result.check | {"verdict": "revised"})
        return result
