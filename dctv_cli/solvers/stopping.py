"""The stopping rules: convergence to the minimiser, early stopping, and a pilot run's schedule.

Lengths are in grey levels. docs/mathematics.md gives the reasons.
"""

import math

import numpy as np

from dctv_cli.errors import SolverError
from dctv_cli.kernels import Array
from dctv_cli.kernels.arrays import norm
from dctv_cli.solvers.loop import PilotSchedule, Solver, Steps, StoppingRule

FINISHED = "finished"  # the kind of stop that comes before any minimiser
_INVERSE_TOLERANCE = 3e-4
# Gaps per sample in denoising. Its objective is strongly convex, so the first proves an RMS error
# below 0.2. A brisk solver is measured to be within 0.25 at the second.
_PROVEN, _MEASURED = 0.2**2 / 2, 0.1
_LONGEST_WAIT = 2500  # plain iterations; where the minimiser is not unique, pixels never settle
# Changes too small to see, for early stopping: as fractions of the total change and of the noise,
# and the least. Chosen on crops of Set12 and Kodak, to end within 0.05 dB of the minimiser.
_OF_THE_CHANGE, _OF_THE_NOISE, _LEAST_INVISIBLE = 0.07, 0.4, 0.02
_INVISIBLE_UNDER_BLUR = 0.35, 1.0  # lower and upper limits
_FIRST_CHECK, _FIRST_RETUNING, _LAST_CHECK = 20, 60, 1000  # in plain iterations


class EarlyStopping(StoppingRule):
    """Stop once the last quarter of the run has hardly moved the picture.

    That is measured against the `noise` under a blur, and else against the total change from the
    start. A mean over the pixels, unlike the worst of them, does not grow with their number.
    """

    kind = FINISHED

    def __init__(self, noise: float) -> None:
        super().__init__()
        self._invisible = float(np.clip(_OF_THE_NOISE * noise, *_INVISIBLE_UNDER_BLUR))
        self._stages: list[tuple[int, Steps]] = []
        self._steps: Steps = ()

    def next_check(self, solver: Solver) -> int:
        if solver.iterations * solver.pace >= _FIRST_RETUNING:
            self._steps = solver.retune()
        # Over-relaxed iterates alternate, so compare those an even number of iterations apart.
        return 2 * math.ceil(solver.iterations / 6 or _FIRST_CHECK / solver.pace / 2)

    def check(self, solver: Solver) -> None:
        problem, x, blur = solver.problem, solver.values(), solver.problem.operator.blur
        lately = _finite(solver, _rms(blur.crop(solver.path.follow(solver.iterations, x))))
        invisible = _OF_THE_CHANGE * _rms(blur.crop(x - problem.start))
        invisible = invisible if blur.identity else max(invisible / 2, self._invisible)
        self._stages.append((solver.iterations, self._steps))
        self.schedule = PilotSchedule(type(solver), tuple(self._stages))
        self.history.append((solver.iterations, lately))
        nearness = max(invisible, _LEAST_INVISIBLE) / max(lately, 1e-30)
        self.progress = max(nearness, solver.iterations * solver.pace / _LAST_CHECK)


class FixedSchedule(StoppingRule):
    """Repeat a pilot run's schedule with no convergence check, so that all tiles agree."""

    kind = EarlyStopping.kind

    def __init__(self, schedule: PilotSchedule) -> None:
        super().__init__()
        self._stages = schedule.stages
        self._steps: Steps = ()  # empty: the solver keeps its initial step sizes

    def next_check(self, solver: Solver) -> int:
        end, steps = next(stage for stage in self._stages if stage[0] > solver.iterations)
        if steps != self._steps:
            self._steps = solver.retune(steps)
        # A large picture runs few iterations at a time, to keep the progress bar moving.
        return min(end - solver.iterations, 2 + 2**25 // solver.problem.start.size)

    def check(self, solver: Solver) -> None:
        self.progress = solver.iterations / self._stages[-1][0]
        if self.progress == 1:
            _finite(solver, norm(solver.values()))


class Convergence(StoppingRule):
    """Stop at a relative duality gap; by default, within a quarter of a grey level."""

    kind = "minimiser"

    def __init__(
        self, tolerance: float | None, max_iterations: int, enough: float = math.inf
    ) -> None:
        super().__init__()
        self._tolerance, self._max_iterations, self._enough = tolerance, max_iterations, enough

    def next_check(self, solver: Solver) -> int:
        """Skip the checks that even fast convergence would fail: each costs about an iteration."""
        if not (done := solver.iterations):
            return 10
        hopeless = math.ceil(done * (max(self.progress, 1e-3) ** (-2 / 2.2) - 1))
        # A check interrupts a fused solver's trip through memory, and adapts no steps there.
        longest = min(2 * done if solver.fused else done // 3, done // 3 + 40)
        return max(4, done // 16, min(hopeless, max(10, longest)))

    def check(self, solver: Solver) -> None:
        error = _finite(solver, solver.assess())
        goal = self._tolerance or self._default(solver, error)
        self.history.append((solver.iterations, error))
        is_proven = solver.problem.is_denoising and not solver.problem.prior.carries_unknowns
        self.gap = error if is_proven else None
        # Errors fall roughly as the inverse square of the iterations.
        self.progress = 1 if error <= goal else min(math.sqrt(goal / error), 0.999)
        if self.progress < 1 and solver.iterations * solver.pace >= self._enough:
            self.progress, self.kind = 1, EarlyStopping.kind

    def _default(self, solver: Solver, error: float) -> float:
        """The default tolerance, tightened while a few pixels are still moving.

        Such pixels hardly show in the objective. If they move k times too far, the error must fall
        k times more, but to no less than the usual tolerance over `patience`.
        """
        problem, path = solver.problem, solver.path
        if problem.is_denoising:
            goal, settled, patience = _denoising_tolerance(solver), 0.7, 4
        else:
            goal = _inverse_tolerance(solver)
            # The more pixels there are, the further the worst of them goes at the same stage.
            settled = float(np.clip(0.4 * (problem.start.size / 2**18) ** 0.25, 0.25, 0.5))
            patience = 200 if problem.has_valleys and not problem.has_ball else 1
        waiting = solver.iterations < min(_LONGEST_WAIT / solver.pace, self._max_iterations)
        if path.furthest <= settled or not waiting:
            return goal
        return min(max(error * settled / path.furthest, goal / patience), goal)


def _denoising_tolerance(solver: Solver) -> float:
    prior, allowed = solver.problem.prior, max(_PROVEN, solver.problem.prior.harmless_gap)
    if solver.brisk:
        if solver.fused and prior.stiffness > 20:  # under a lighter weight the gap is guide enough
            solver.path.follow(solver.iterations, solver.values())
        # Once x has settled, the gap is ripple, as fine as rounding, magnified by the weight.
        magnified = prior.stiffness / (400 if prior.exact_projection else 100)
        ripple = magnified if solver.path.rms < 0.04 else 0
        allowed = max(allowed, _MEASURED * min(prior.stiffness / 16, 1), ripple)
    # Cap it, so faint channels count too. A prior's own unknowns add a gap proportional to weight.
    allowed = min(allowed, max(0.005 * prior.stiffness, prior.harmless_gap / 8) * prior.stiffness)
    return min(allowed * solver.problem.start.size / (solver.objective + 1e-30), 1)


def _inverse_tolerance(solver: Solver) -> float:
    problem, path = solver.problem, solver.path
    if problem.has_ball:  # its slack is radius × an extreme of y, which lags far behind x
        return _INVERSE_TOLERANCE * (100 if path.rms < 0.07 else 1)
    if problem.is_pinned and path.furthest > 0.1:  # known pixels add to the objective only
        return _INVERSE_TOLERANCE * max(problem.operator.sampling.missing, 0.1) ** 2
    return _INVERSE_TOLERANCE


def _rms(values: Array) -> float:
    return norm(values) / math.sqrt(values.size)


def _finite(solver: Solver, measure: float) -> float:
    if not math.isfinite(measure):
        advice = "check the data's range, or try another --solver"
        raise SolverError(f"{solver.name} diverged; {advice}")
    return measure
