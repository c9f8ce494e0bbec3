"""The variational method: minimise loss(H x) + prior(x) with one of the solvers."""

import math
from dataclasses import dataclass, replace

from dctv_cli.estimates import plate
from dctv_cli.methods import halos
from dctv_cli.methods.method import Method
from dctv_cli.observing.observation import Observation
from dctv_cli.operators import differences
from dctv_cli.operators.sampling import Sampling
from dctv_cli.problems.problem import CropProblem, FrameProblem
from dctv_cli.progress import phase
from dctv_cli.solvers.choice import SOLVERS, SolverOptions, solve
from dctv_cli.solvers.loop import Solution
from dctv_cli.solvers.problem import Problem
from dctv_cli.terms.losses import Exact

_PILOT_SHARE = 0.35  # of the time, for the progress bar


@dataclass(frozen=True)
class Variational(Method):
    options: SolverOptions
    thin_plate: bool = False  # fills the voids that it suits, and the model the rest

    name = "variational"
    weight_power = 1

    def run(self, problem: CropProblem) -> Solution:
        regulariser = problem.regulariser
        share = _PILOT_SHARE if regulariser.model.weighs_nodes or regulariser.patches else 0
        with phase(0, share):
            variational = problem.variational()
        if self.thin_plate and (filled := _with_thin_plates(variational, problem)):
            if not filled.operator.sampling.missing:
                return Solution(filled.start, solver=None, gap=None)
            variational = filled
        with phase(share, 1):
            solution = solve(variational, self.options)
        values = variational.operator.blur.crop(problem.solved(solution.values))
        return replace(solution, values=values)

    def halo(self, problem: FrameProblem) -> list[float]:
        regulariser, stiffness = problem.regulariser, 1.0
        if problem.noise_model.quadratic:
            pattern = regulariser.model.pattern(replace(regulariser.grid, diagonals=False))
            stiffness = math.sqrt(differences.squared_norm(pattern) / 8)
        return halos.of_weights(problem, stiffness, regulariser.context)

    def arrays(self, observation: Observation, problem: FrameProblem) -> float:
        regulariser, forward, channels = problem.regulariser, problem.forward, observation.channels
        model, solver = regulariser.model, SOLVERS.get(self.options.solver)
        flows, fixed = sum(map(len, model.pattern(regulariser.grid))), float(model.arrays)
        if regulariser.patches:
            edges = regulariser.patches.neighbors + 2
            flows, fixed = 2 * edges, 26.0 * edges
        shares = model.arrays_per_flow * flows
        quadratic = problem.noise_model.quadratic
        maps = observation.maps.keys() & {"mask", "gain", "sigma_map"}
        is_weighed = bool(maps or observation.specks) or observation.nodata is not None
        fixed += 5 * channels * ("prior_image" in observation.maps)
        is_plain = not (is_weighed or problem.weights.radius) and problem.lowest is None
        if forward.direct and quadratic and is_plain and (solver is None or solver.fused):
            # The fused kernels take one group of channels at a time.
            group = max(problem.colour_space.sizes)
            return channels * (6 + shares) + group * (3 + 2 * flows) + fixed
        copies = 2.5 + (solver.flows_per_colour * regulariser.grid.colour_classes if solver else 0)
        views = len(observation.views)
        each = 16 + copies * flows + 2 * shares + 12 * len(forward.psfs) + 4 * views
        if self.options.early and quadratic:  # it keeps no earlier points to estimate a gap by
            each -= 5 + flows + 8 * len(forward.psfs)
        with_margin = math.prod(1 + (forward.psf_shape - 1) / observation.result.space)
        return channels * each * with_margin + fixed * (1.3 if regulariser.patches else 1)

    def stop(self, problem: FrameProblem) -> str:
        if schedule := self.options.schedule:
            return f"after {schedule.iterations} iterations"
        if self.options.early:
            return "when the picture has settled"
        tolerance = self.options.tolerance
        return f"at a relative gap of {tolerance:g}" if tolerance else "at the minimiser"


def _with_thin_plates(variational: Problem, problem: CropProblem) -> Problem | None:
    """The problem of exact data once a thin plate has filled the voids that it suits, if any."""
    known = problem.data_term.known
    if known is None or known.shape[1] > 1:
        return None
    voids = plate.suited(variational.start, ~known[0, 0])
    start = plate.filled(variational.start, voids, problem.grid.gains) if voids.any() else None
    if start is None:
        return None
    gain = (known | voids).astype(start.dtype)
    operator = replace(variational.operator, sampling=Sampling(gain))
    return Problem(variational.prior, operator, Exact(start * gain), start)
