import cvxpy as cp
import numpy as np
import pytest
import scipy

import dctv_cli
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.info import Info
from dctv_cli.tasks.info.facts import facts
from tests import oracle
from tests.pictures import blocks, camera, noisy, tangled_graph

pytestmark = pytest.mark.filterwarnings("ignore::dctv_cli.ConvergenceWarning")

DOMAINS = {"grid": ((6, 5), oracle.grid_edges((6, 5))), "graph": ((30,), tangled_graph())}


def options_for(domain):
    return {"graph": oracle.adjacency(tangled_graph(), 30)} if domain == "graph" else {}


def flows(edges, both_ends):
    """The divergence of an unknown flow, and its length at each node."""
    matrix = oracle.incidence(edges, 30)
    owners = [i for i, _, _ in edges] + [j for _, j, _ in edges] * both_ends
    flow = cp.Variable(len(owners))
    stars = [np.flatnonzero(np.equal(owners, node)) for node in set(owners)]
    lengths = cp.hstack([cp.norm2(flow[star]) for star in stars])
    return np.vstack([matrix] * (1 + both_ends)).T @ flow, lengths


def least_flow(values, edges, both_ends, p):
    divergence, lengths = flows(edges, both_ends)
    matrix = oracle.incidence(edges, 30)
    centred = np.linalg.pinv(matrix) @ matrix @ values.ravel()
    return oracle.minimum(cp.norm(lengths, p), [divergence == centred])


@pytest.mark.parametrize("domain", DOMAINS)
def test_the_dual_norms_are_cvxpys(domain):
    shape, edges = DOMAINS[domain]
    values = blocks(*shape)
    settings = Info().settle({"dual_norms": True, "tol": 1e-4, **options_for(domain)})
    found = facts(observe(Info(), [values], settings), settings)
    assert found["g_norm"] == pytest.approx(least_flow(values, edges, True, np.inf), rel=1e-3)
    for p, ours in found["negative_norms"].items():
        assert ours == pytest.approx(
            least_flow(values, edges, domain == "graph", float(p)), rel=1e-3
        )


@pytest.mark.parametrize("domain", DOMAINS)
def test_hidanes_identities(domain):
    shape, edges = DOMAINS[domain]
    values = blocks(*shape)
    result = dctv_cli.decompose(values, levels=4, tol=1e-7, **options_for(domain))
    *layers, residual = result.values
    scales = [layer["scale"] for layer in result.layers]
    assert result.values.sum(axis=0) == pytest.approx(values, abs=1e-9)
    assert least_flow(residual, edges, True, np.inf) == pytest.approx(scales[-1], rel=1e-3)  # (48)
    variations = [oracle.wtv(cp.Constant(layer.reshape(-1, 1)), edges)[0].value for layer in layers]
    spent = 2 * np.dot(scales, variations) + np.square(layers).sum()
    assert spent == pytest.approx(
        np.square(values).sum() - np.square(residual).sum(), rel=1e-5
    )  # (59)


@pytest.mark.parametrize("p", ["1", "2", "inf"])
@pytest.mark.parametrize("case", ["grid", "graph", "blur", "mask"])
def test_the_cartoon_is_cvxpys(case, p):
    domain = "graph" if case == "graph" else "grid"
    (shape, edges), psf = DOMAINS[domain], np.array([[1, 2, 5]]) / 8
    values, known = blocks(*shape), np.arange(30) % 7 > (0 if case == "mask" else -1)
    more = {"blur": {"psf": psf, "boundary": "reflect"}, "mask": {"mask": ~known.reshape(6, 5)}}
    h = oracle.blur(psf, "reflect", shape)[0] if case == "blur" else np.eye(30)
    radius, prior = 8 * 30 ** (1 / float(p)), oracle.wtv if case == "graph" else oracle.tv
    x, (divergence, lengths) = cp.Variable((30, 1)), flows(edges, case == "graph")
    fits = (h @ x[:, 0] + divergence - values.ravel())[known] == 0
    best = oracle.minimum(prior(x, edges)[0], [fits, cp.norm(lengths, float(p)) <= radius])
    options = {
        "texture_norm": p,
        "radius": radius,
        "tol": 1e-6,
        **options_for(domain),
        **more.get(case, {}),
    }
    cartoon, texture = dctv_cli.decompose(values, into="texture", **options).values
    assert prior(cp.Constant(cartoon.reshape(-1, 1)), edges)[0].value == pytest.approx(
        best, rel=1e-3
    )
    assert (h @ cartoon.ravel() + texture.ravel())[known] == pytest.approx(values.ravel()[known])


@pytest.mark.parametrize("p", ["1", "2", "inf"])
def test_stripes_go_to_the_texture_and_the_outline_stays(p):
    y, x = np.indices((64, 64))
    disc, stripes = 120.0 * (np.hypot(y - 32, x - 32) < 20), 20 * np.sin(1.5 * x + y)
    parts = dctv_cli.decompose(np.float32(disc + stripes), into="texture", texture_norm=p).parts
    assert np.vdot(parts["texture"], stripes) > 0.8 * np.vdot(stripes, stripes)
    inside, outside = (parts["cartoon"][abs(np.hypot(y - 32, x - 32) - r) < 1] for r in (17, 23))
    assert inside.mean() - outside.mean() > 0.8 * 120


def test_layers_stop_at_the_noise():
    layers = dctv_cli.decompose(
        noisy(scipy.ndimage.gaussian_filter(camera(64, 64), 1), 10), sigma=10
    ).layers
    assert layers[-1]["residual_energy"] <= 100 * 64**2 < layers[-2]["residual_energy"]
