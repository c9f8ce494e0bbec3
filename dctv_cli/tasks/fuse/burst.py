"""Give the views of a burst one at a time: registered, weighed, and masked where they disagree."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from dctv_cli.errors import warn
from dctv_cli.kernels import Array
from dctv_cli.observing.measurements import Measurements
from dctv_cli.observing.observation import Observation
from dctv_cli.operators.warp import Warp
from dctv_cli.options.settings import Settings
from dctv_cli.progress import phase, report_step
from dctv_cli.tasks.fuse import matching
from dctv_cli.tasks.fuse.anchor import Anchor, Reader
from dctv_cli.tasks.fuse.screening import Screening, named
from dctv_cli.tasks.fuse.weighing import Weighing, weighed

CONSULTED = 5  # the number of views whose median is the baseline in a star field
_PLAINLY = 0.05  # without --align, warn if this share of a view's samples disagrees


class Frame(NamedTuple):
    """A view on its own grid, matched to the anchor's exposure, in grey levels."""

    values: Array
    known: Array | None
    warp: Warp
    gain: float


class View(NamedTuple):
    number: int
    frame: Frame
    values: Array  # warped onto the first view's grid
    used: Array
    weight: float
    variance: float  # of its noise


@dataclass(eq=False)
class Burst:
    observation: Observation
    measurements: Measurements
    s: Settings
    faulty: Screening
    is_sky: bool  # then the baseline is a median, since a passing object may be in any one view
    blur_differs: bool = False
    aliased: bool = False

    def __post_init__(self) -> None:
        s, count = self.s, len(self.observation.views)
        self.facts: list[dict[str, Any]] = [{"transform": None, "used": 0.0} for _ in range(count)]
        self.disagrees = False
        despeckles = bool(s.despeckle) or self.is_sky  # fixed hot pixels would capture the warp
        units, burnt = self.measurements.units, self.faulty.burnt
        self.reader = Reader(self.observation, units, s, despeckles, burnt)
        sound = [n for n in range(count) if n not in self.faulty.blank + burnt]
        self._numbers = sorted(sound + burnt * s.align)
        if s.align and len(sound) > 1 and not s.stated:
            pair = (self.reader.whole(number).values for number in (sound[0], sound[-1]))
            self.reader.padding = matching.padding(*pair)
        with phase(0, 0.6):
            self.anchor, self.weighing = self._anchored(sound)
        self._warn()

    def views(self) -> Iterator[View]:
        first, waiting = self.anchor.seen.values, []
        baseline = None if self.is_sky else first
        numbers = list(self.weighing.warps)
        for step, number in enumerate(numbers):
            with phase(0.6, 1):
                report_step(step, len(numbers))
            waiting.append(self._registered(number))
            if baseline is None and (len(waiting) == CONSULTED or number == numbers[-1]):
                known = [np.where(each.used, each.values, first) for each in waiting]
                baseline = np.median(known, axis=0) if len(known) > 2 else first
            while baseline is not None and waiting:
                yield self._masked(waiting.pop(0), baseline)

    def _anchored(self, sound: list[int]) -> tuple[Anchor, Weighing]:
        """The first sound view as the anchor, unless the others show that it is faulty too."""
        anchor, found = self._tried(sound[0])
        if len(found.warps) == 1 and len(sound) > 2 and not self.s.stated:
            other = self._tried(sound[1])
            anchor, found = other if len(other[1].warps) > 1 else (anchor, found)
        if anchor.number in found.blurred + found.far:
            rest = (n for n in found.warps if n in sound and n not in found.blurred + found.far)
            return self._tried(next(rest, anchor.number))
        return anchor, found

    def _tried(self, number: int) -> tuple[Anchor, Weighing]:
        s = self.s
        anchor = Anchor(
            self.reader, number, s.align, not (self.aliased or s.is_blind or self.is_sky)
        )
        compares = s.noise_model.quadratic and not (s.stated or self.blur_differs)
        return anchor, weighed(self.reader, anchor, self._numbers, self.measurements, compares)

    def _warn(self) -> None:
        found, burnt = self.weighing, self.faulty.burnt
        for number in self._numbers:
            if number not in found.warps and number not in burnt:
                other = f"view {self.anchor.number + 1}" if self.anchor.number else "the first"
                warn(f"view {number + 1} cannot be registered with {other}, and is left out")
        for numbers, fault in (
            (self.faulty.blank, "blank, and left out"),
            ([n for n in burnt if n not in found.warps], "burnt out, and left out"),
            ([n for n in burnt if n in found.warps], "burnt out, and used only where not clipped"),
            (found.blurred, "more blurred than the others, and given little weight"),
            (found.far, "far from the others, and given little weight"),
        ):
            if numbers:
                warn(f"{named(numbers)} {fault}")

    def _registered(self, number: int) -> View:
        anchor, warp, gain = self.anchor, self.weighing.warps[number], 1.0
        padding, is_own = self.reader.padding, number == anchor.number and not anchor.is_moved
        seen = anchor.seen if is_own else self.reader.scene(number)
        if is_own and padding is not None:  # the padding of the result is this view's
            seen = self.reader.whole(number)
        moved, shape = seen.values, seen.values.shape[1:]
        used = np.ones(shape, bool) if seen.known is None else seen.known
        if anchor.reference and not is_own:
            if anchor.flows and number != anchor.number:
                warp = anchor.reference.with_flow(seen.grey, warp)
            moved, used = seen.at(warp.places(shape))
            if number != anchor.number:
                common = used if anchor.seen.known is None else used & anchor.seen.known
                gains, offsets = matching.exposure(anchor.seen.values, moved, common)
                for planes in (seen.values, moved):
                    planes *= gains
                    planes += offsets
                gain = float(gains.mean())
            if padding is not None and number == anchor.number:
                moved, used = (
                    np.where(padding, self.reader.whole(number).values, moved),
                    used | padding,
                )
            elif padding is not None:
                used &= ~padding
        variance = self.weighing.variances.get(number) or self._own_variance(number, gain)
        weight = self.weighing.weights.get(number, 1 / variance)
        return View(number, Frame(*seen, warp, gain), moved, used, weight, variance)

    def _own_variance(self, number: int, gain: float = 1.0) -> float:
        return (max(self.measurements.sigmas[number], 0.02) * gain) ** 2

    @property
    def _tolerance(self) -> matching.Tolerance:
        if self.is_sky:
            return matching.OF_STARS
        if self.blur_differs:
            return matching.OF_BLURS
        return matching.OF_ALIASES if self.aliased else matching.USUAL

    def _masked(self, view: View, baseline: Array) -> View:
        anchor, found = self.anchor, self.weighing
        if view.number != anchor.number or baseline is not anchor.seen.values:
            noise = self.measurements.noise[anchor.number][0]
            ratio = self._own_variance(view.number, view.frame.gain) / self._own_variance(
                anchor.number
            )
            outliers = matching.disagreeing(
                view.values, view.used, baseline, noise, ratio, self._tolerance
            )
            outliers &= True if anchor.seen.known is None else anchor.seen.known
            is_explained = self.blur_differs or view.number in found.blurred
            if self.s.align:
                used = view.used & ~scipy.ndimage.maximum_filter(outliers, 5)
                if self.reader.padding is not None:
                    used |= view.used & self.reader.padding
                view = view._replace(used=used)
            elif np.mean(outliers & view.used) > _PLAINLY and not is_explained:
                self.disagrees = True
                warn("the views plainly disagree; add --align for motion, --psf auto for blur")
        self.facts[view.number] = {
            "transform": view.frame.warp.matrix.round(9).tolist(),
            "gain": view.frame.gain,
            "used": float(view.used.mean()),
        }
        return view
