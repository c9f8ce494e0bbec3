"""How much memory a solve takes."""

import math

from dctv_cli.graphs.grid import Grid
from dctv_cli.tasks.priors import Model
from dctv_cli.tasks.scene import Scene
from dctv_cli.tasks.statement import plain_model

INTERPRETER = 250 * 2**20  # bytes, with numba loaded


def room(budget: int) -> int:
    """The bytes that are left for arrays."""
    return max(budget - INTERPRETER, budget // 2)


def fits(scene: Scene, budget: int) -> bool:
    """Whether it can be solved whole. Graphs have no tiles, so they are always tried whole."""
    solving = math.prod(scene.layout.space) * bytes_per_sample(scene)
    result = math.prod(scene.result.shape) * (scene.result_dtype.itemsize + 4)
    return bool(scene.graph) or solving + result <= room(budget)


def is_cheaper_in_tiles(scene: Scene) -> bool:
    """Denoising a large photograph takes no longer in tiles, and a fraction of the memory."""
    s, flat = scene.settings, len(scene.layout.space) == 2
    automatic = not (s.stated or s.constrained or s.tol or s.noise != "gaussian")
    return s.command == "denoise" and automatic and flat and not fits(scene, 2**30)


def bytes_per_sample(scene: Scene) -> int:
    """At the peak of a solve, per pixel of the sensor: a count of arrays, checked by measuring."""
    s = scene.settings
    grid = Grid(scene.result.space, s.graph_name == "grid8")
    if s.graph_name == "nonlocal":
        edges = s.patch_neighbors + 2
        flows, fixed = 2 * edges, 26.0 * edges
    else:
        model = plain_model(scene) if s.model == "patch" else Model.of(s)
        flows = sum(map(len, model.pattern(grid)))
        fixed = {"patch": 14, "dctv": 6}.get(s.model, 11)
    shares = 2 * flows if s.model == "dctv" else 0
    fused = s.solver in ("auto", "fista", "gradient", "chambolle") and s.noise == "gaussian"
    weighed = s.constrained or s.given & {"mask", "gain", "sigma_map", "nodata"}
    if s.command == "denoise" and fused and not weighed:  # one group of channels at a time
        arrays: float = scene.channels * (6 + shares) + max(scene.colours.sizes) * (3 + 2 * flows)
    else:
        copies = 2.5 + (6 * grid.colours if s.solver in ("ppxa", "msfbf") else 0)
        observing = 12 * len(scene.psfs) + 4 * len(scene.views)
        fixed *= 1.3 if s.graph_name == "nonlocal" else 1  # for multigrid
        arrays = scene.channels * (16 + copies * flows + 2 * shares + observing)
    return math.ceil((arrays + fixed) * scene.dtype.itemsize * math.prod(scene.factors))
