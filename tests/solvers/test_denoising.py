"""Every model, with every solver that takes it, against CVXPY."""

import functools

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import dctv_cli
from tests import oracle
from tests.pictures import blocks, camera, noisy, rms, tangled_graph

EXACTLY = {"tol": 1e-9, "max_iter": 50_000}
EVERYWHERE = ["primal-dual", "admm", "fista", "ppxa", "msfbf"]
SOLVERS = {
    "tv": [*EVERYWHERE, "gradient", "chambolle"],
    "wtv": [*EVERYWHERE, "gradient", "chambolle"],
    "atv": [*EVERYWHERE, "gradient"],
    "sltv": [*EVERYWHERE, "gradient"],
    "dctv": EVERYWHERE,
    "tgv": ["primal-dual", "admm"],
}
MODELS = {
    "tv": {"model": "tv"},
    "atv": {"model": "atv"},
    "wtv": {"model": "wtv"},
    **{f"dctv-{norm}": {"model": "dctv", "norm": norm} for norm in ("1", "2", "inf")},
}
SLTV = {f"sltv-{reach}": {"model": "sltv", "reach": reach} for reach in (1, 2)}
TGV = {"tgv": {"model": "tgv"}}
# Each has the shape of its values, of its space, and its options.
SETTINGS = {
    "grey": ((7, 6), (7, 6), {}),
    "grid8": ((6, 5), (6, 5), {"graph": "grid8"}),
    "graph": ((30,), (30,), {"graph": tangled_graph()}),
    "signal": ((19,), (19,), {}),
    "volume": ((3, 3, 5), (3, 3, 5), {"spacing": (2.0, 1.0, 1.0)}),
    "graph-coupled": ((30, 2), (30,), {"graph": tangled_graph(), "color": "coupled"}),
    **{
        mode: ((5, 4, 3), (5, 4), {"color": mode}) for mode in ("lumachroma", "coupled", "separate")
    },
}


def cases():
    for setting, (_, _, options) in SETTINGS.items():
        models = MODELS | (SLTV if "graph" not in options and setting != "volume" else {})
        models |= TGV if "graph" not in options else {}
        for name, model in models.items():
            thorough = setting in ("grey", "grid8", "graph") or (setting, name) == (
                "coupled",
                "dctv-2",
            )
            for solver in SOLVERS[model["model"]] if thorough else ["auto"]:
                yield setting, name, solver


@functools.cache
def problem(setting, name):
    shape, space, options = SETTINGS[setting]
    values, options = blocks(*shape), options | (MODELS | SLTV | TGV)[name] | {"weight": 9.0}
    if options["model"] == "dctv":
        options["node_weights"] = np.random.default_rng(1).uniform(0.3, 1.5, space)
    truth = oracle.denoised(values, space, **options)
    if isinstance(options.get("graph"), list):
        options["graph"] = oracle.adjacency(options["graph"], space[0])
    return values, options, truth


@pytest.mark.filterwarnings("ignore::dctv_cli.ConvergenceWarning")
@pytest.mark.parametrize(("setting", "name", "solver"), list(cases()))
def test_the_minimiser_is_cvxpys(setting, name, solver):
    values, options, truth = problem(setting, name)
    result = dctv_cli.denoise(values, solver=solver, **EXACTLY, **options)
    assert rms(result.values, truth) < 0.02
    assert rms(values, truth) > 1


@pytest.mark.filterwarnings("ignore::dctv_cli.ConvergenceWarning")
@pytest.mark.parametrize("solver", EVERYWHERE)
@pytest.mark.parametrize("setting", ["grey", "graph"])
@pytest.mark.parametrize("iterations", [2, 10, 40])
def test_the_gap_of_dctv_bounds_the_true_error(setting, solver, iterations):
    values, options, truth = problem(setting, "dctv-2")
    result = dctv_cli.denoise(values, solver=solver, tol=1e-12, max_iter=iterations, **options)
    # The objective is strongly convex, and the gap is relative to a bound on it from above.
    _, space, own = SETTINGS[setting]
    x = oracle.cp.Constant(result.values.reshape(-1, 1))
    prior = oracle.minimum(*oracle.prior(x, space, **options | own))
    objective = np.square(result.values - values).sum() / 2 + options["weight"] * prior
    assert (
        np.square(result.values - truth).sum() / 2
        <= result.gap * objective / (1 - min(result.gap, 0.9)) + 1e-4
    )


def test_tv_is_what_scikit_image_converges_to():
    values = noisy(camera(40, 36).astype(float), 20) / 255
    theirs = denoise_tv_chambolle(values, weight=0.07, eps=1e-14, max_num_iter=20_000)
    ours = dctv_cli.denoise(values, model="tv", weight=0.07, **EXACTLY).values
    assert rms(ours, theirs) * 255 < 0.02


@pytest.mark.parametrize("weight", [3, 20, 300])
@pytest.mark.parametrize(
    ("model", "solver"),
    [(model, solver) for model in SOLVERS for solver in ["auto", *SOLVERS[model]]],
)
def test_the_default_tolerance_is_within_a_quarter_of_a_grey_level(model, solver, weight):
    if weight == 300 and solver not in ("auto", "admm"):
        weight = 40  # the others are there to be compared, and take minutes at such a weight
    values = noisy(camera(64, 64), 25)
    result = dctv_cli.denoise(values, model=model, weight=weight, solver=solver, max_iter=50_000)
    assert rms(result.values, _converged(model, weight)) < 0.25


@functools.cache
def _converged(model, weight):
    values = noisy(camera(64, 64), 25).astype(float)
    options = {"model": model, "weight": weight, "tol": 2e-7, "max_iter": 50_000}
    return dctv_cli.denoise(values, solver="admm", **options).values
