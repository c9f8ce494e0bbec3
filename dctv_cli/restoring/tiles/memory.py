"""How much memory a solve takes."""

import math

import numpy as np

from dctv_cli.restoring.method import Method
from dctv_cli.restoring.scene import Scene
from dctv_cli.solvers.choice import SOLVERS

INTERPRETER = 250 * 2**20  # bytes, with numba loaded
_SAMPLED = 2**20  # pixels, in which the noise is measured
_ARRAYS_OF_A_STACK = 30  # in Richardson and Lucy's iteration


def room(budget: int) -> int:
    """The bytes that are left for arrays."""
    return max(budget - INTERPRETER, budget // 2)


def fits(scene: Scene, method: Method, budget: int) -> bool:
    """Whether it can be solved whole. Graphs have no tiles, so they are always tried whole."""
    return bool(scene.graph) or whole(scene, method) <= room(budget)


def whole(scene: Scene, method: Method) -> int:
    """The bytes of arrays that a solve with no tiles takes."""
    solving = math.prod(scene.layout.space) * bytes_per_sample(scene, method)
    return solving + math.prod(scene.result.shape) * (scene.result_dtype.itemsize + 4)


def least(scene: Scene) -> tuple[int, str]:
    """The bytes that no choice of tiles can save, and what takes them."""
    if graph := scene.graph:
        return on_graph(graph.nodes, len(graph.tails), scene.channels)
    sampled = min(math.prod(scene.layout.space), _SAMPLED)
    return sampled * (20 + scene.channels * (8 + 4 * len(scene.views))), "even in tiles, the work"


def on_graph(nodes: int, edges: int, channels: int) -> tuple[int, str]:
    """As `least`, for a graph. The bytes for each edge and node are fitted to measurements."""
    return edges * (70 + 35 * channels) + nodes * (40 + 60 * channels), "solving on the whole graph"


def is_cheaper_in_tiles(scene: Scene, method: Method) -> bool:
    """Where halos are narrow, a large photograph takes no longer in tiles, and far less memory."""
    fidelity, flat = method.fidelity, len(scene.layout.space) == 2
    automatic = not (fidelity.stated or fidelity.constrained or method.effort.tolerance)
    enlarges = math.prod(scene.result.shape) > math.prod(scene.layout.shape)
    interpolates = fidelity.may_finish and enlarges and not scene.camera.psfs
    plain = (scene.camera.direct or interpolates) and fidelity.law.quadratic
    return plain and automatic and flat and not fits(scene, method, 2**30)


def bytes_per_sample(scene: Scene, method: Method) -> int:
    """At the peak of a solve, per pixel of the sensor: a count of arrays, checked by measuring."""
    regulariser, fidelity, solver = (
        method.regulariser,
        method.fidelity,
        SOLVERS.get(method.effort.solver),
    )
    model, patches = regulariser.model, regulariser.patches
    if patches:
        edges = patches.neighbors + 2
        flows, fixed = 2 * edges, 26.0 * edges
    else:
        pattern = (model if model.has_energy else regulariser.plain).pattern(regulariser.grid)
        flows, fixed = sum(map(len, pattern)), model.arrays
    shares = model.arrays_per_flow * flows
    fused = scene.camera.direct and fidelity.law.quadratic and (solver is None or solver.fused)
    weighed = (
        fidelity.constrained
        or scene.nodata is not None
        or scene.maps.keys() & {"mask", "gain", "sigma_map"}
    )
    if fused and not (
        weighed or scene.specks or fidelity.floor is not None
    ):  # one group of channels at a time
        arrays: float = scene.channels * (6 + shares) + max(scene.colours.sizes) * (3 + 2 * flows)
    else:
        copies = 2.5 + (solver.flows_per_colour * regulariser.grid.colours if solver else 0)
        observing = 12 * len(scene.camera.psfs) + 4 * len(scene.views)
        fixed *= 1.3 if patches else 1  # for multigrid
        arrays = scene.channels * (16 + copies * flows + 2 * shares + observing)
        if fidelity.may_finish and fidelity.law.quadratic:  # it keeps no past to judge itself by
            arrays -= scene.channels * (5 + flows + 8 * len(scene.camera.psfs))
    # The margin of a blur is solved for too, and in a stack may be most of the work.
    widths = np.max([psf.shape for psf in scene.camera.psfs] or [(1,)], axis=0) - 1
    if _deconvolves_a_stack(scene, method):
        arrays, fixed, widths = scene.channels * _ARRAYS_OF_A_STACK, 0, widths / 2
    arrays *= math.prod(1 + widths / scene.result.space)
    return math.ceil((arrays + fixed) * scene.dtype.itemsize * math.prod(scene.camera.factors))


def _deconvolves_a_stack(scene: Scene, method: Method) -> bool:
    return scene.camera.is_deep and method.fidelity.may_deconvolve
