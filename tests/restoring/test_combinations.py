"""Every task with every model, graph, solver and noise either works or is refused with a remedy."""

import itertools

import numpy as np
import pytest

import dctv_cli
from dctv_cli.options.settings import SOLVER_NAMES
from tests import oracle
from tests.pictures import blocks

VALUES = blocks(6, 8).astype(np.float32)
TASKS = {
    "denoise": (VALUES, {}),
    "deblur": (VALUES, {"psf": "box:3"}),
    "fuse": ([VALUES, VALUES + 1], {"psf": ["box:3", "none"]}),
    "inpaint": (VALUES, {"mask": np.eye(6, 8)}),
    "zoom": (VALUES, {}),
    "demosaic": (VALUES, {"pattern": "RGGB", "color": "separate"}),
    "decompose": (VALUES, {"levels": 2}),
}
GRAPHS = ["grid4", "grid8", "nonlocal", oracle.adjacency(oracle.grid_edges((6, 8)), 48)]


@pytest.mark.filterwarnings("ignore::dctv_cli.ConvergenceWarning")
@pytest.mark.parametrize("model", ["dctv", "tv", "atv", "wtv", "sltv", "patch"])
@pytest.mark.parametrize("task", TASKS)
def test_it_works_or_says_what_does(task, model):
    (values, given), worked, refusals = TASKS[task], 0, set()
    noises = [None] if task == "decompose" else [None, "impulse", "uniform", "poisson"]
    for graph, solver, noise in itertools.product(GRAPHS, [None, *SOLVER_NAMES], noises):
        options = {"model": model, "solver": solver, "noise": noise, **given}
        options |= {} if graph is GRAPHS[0] else {"graph": graph}
        options |= {} if model == "patch" else {"max_iter": 3}
        try:
            result = getattr(dctv_cli, task)(
                values, **{k: v for k, v in options.items() if v is not None}
            )
        except dctv_cli.OptionError as error:
            refusals.add(str(error))
            continue
        assert np.isfinite(result.values).all(), options
        assert solver in (None, result.solver), options
        worked += 1
    assert worked or (task, model) == ("decompose", "patch")
    assert all(
        line.startswith("--") and (";" in line or "needs" in line) and "\n" not in line
        for line in refusals
    )
