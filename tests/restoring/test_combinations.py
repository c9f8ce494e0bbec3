"""Every task with every model, graph, solver and noise either works or is refused with a remedy."""

import itertools
import re

import numpy as np
import pytest

import dctv_cli
from dctv_cli.denoisers import DENOISERS
from dctv_cli.models import MODELS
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
@pytest.mark.parametrize("model", [*MODELS, *DENOISERS])
@pytest.mark.parametrize("task", TASKS)
def test_it_works_or_says_what_does(task, model):
    (values, given), worked, refusals, ignored = TASKS[task], 0, set(), []
    noises = [None] if task == "decompose" else [None, "impulse", "uniform", "poisson"]
    for graph, solver, noise in itertools.product(GRAPHS, [None, *SOLVER_NAMES], noises):
        options = {"model": model, "solver": solver, "noise": noise, **given}
        options |= {} if graph is GRAPHS[0] else {"graph": graph}
        options |= {} if model in DENOISERS else {"max_iter": 3}
        try:
            result = getattr(dctv_cli, task)(
                values, **{k: v for k, v in options.items() if v is not None}
            )
        except dctv_cli.OptionError as error:
            refusals.add(str(error))
            continue
        assert np.isfinite(result.values).all(), options
        if solver not in (None, result.solver):
            ignored.append(options)
        worked += 1
    assert worked or (task == "decompose" and model in DENOISERS)
    for line in refusals:
        assert re.match(r"(model|graph|solver|noise|max_iter)\b", line), line
        assert ";" in line or "needs" in line
        assert "\n" not in line
    assert not ignored
