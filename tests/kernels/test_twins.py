"""Fused kernels against slow NumPy twins, at sizes that leave vectors part full."""

import os
import subprocess
import sys

import numpy as np
import pytest

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.graphs.patches import PatchSearch
from dctv_cli.kernels import arrays
from dctv_cli.kernels.stencil import Schedule
from dctv_cli.models import MODELS
from tests.pictures import blocks

SHAPES = [(1, 1), (1, 37), (33, 1), (45, 44)]
STEP, MOMENTA = 0.05, np.array([0.25, 0.4, 0.5, 0.57, 0.6])


def gradient(x):
    return np.stack([np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in (0, 1)])


def adjoint(flow):
    return -sum(np.diff(flow[axis], axis=axis, prepend=0) for axis in (0, 1))


def fista(data, project):
    flow = lead = np.zeros((2, *data.shape))
    for momentum in MOMENTA:
        flow, before = project(lead + STEP * gradient(data - adjoint(lead))), flow
        lead = flow + momentum * (flow - before)
    return data - adjoint(flow)


def dykstra(g):
    """One sweep over the two colours of a chessboard, which remembers what each removed."""
    removed = np.zeros((2, 2, *g.shape))

    def project(flow):
        flow = flow - removed.sum(axis=0)
        for colour in (0, 1):
            flow, own = flow + removed[colour], np.indices(g.shape).sum(axis=0) % 2 == colour
            squares = sum(flow[a] ** 2 + np.roll(flow[a], 1, a) ** 2 for a in (0, 1))
            excess = own * (1 - g / np.maximum(np.sqrt(squares), g))
            removed[colour] = flow * [excess + np.roll(excess, -1, a) for a in (0, 1)]
            flow = flow - removed[colour]
        return flow

    return project


def descended(prior, data):
    flow, schedule = prior.zero_flow(), Schedule(np.ones(5), np.full(5, STEP), MOMENTA)
    prior.descend(prior.pack(data[None]), prior.blank(), flow, prior.zero_flow(), schedule)
    return data - prior.adjoint(flow)[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("model", ["tv", "atv", "dctv"])
def test_iterations_on_a_grid(model, shape):
    data = blocks(*shape).astype(np.float32)
    g = np.random.default_rng(1).uniform(0.3, 1.5, shape) if model == "dctv" else None
    project = {
        "tv": lambda flow: flow * 2 / np.maximum(np.hypot(*flow), 2),
        "atv": lambda flow: flow.clip(-2, 2),
        "dctv": None if g is None else dykstra(2 * g),
    }[model]
    prior = MODELS[model]().single_prior(Grid(shape), data[None], 2.0, g)
    assert descended(prior, data) == pytest.approx(fista(data, project), abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_zhu_and_chans_iterations(shape):
    data = blocks(*shape).astype(np.float32)
    prior = MODELS["tv"]().single_prior(Grid(shape), data[None], 2.0)
    schedule, x, flow = prior.hybrid_schedule(0, 40), 0, np.zeros((2, *shape))
    for blend, step, _ in zip(*schedule, strict=True):
        x = x + blend * (data - adjoint(flow) - x)
        flow += step * gradient(x)
        flow *= 2 / np.maximum(np.hypot(*flow), 2)
    ours, own_flow = prior.blank(), prior.zero_flow()
    prior.descend(prior.pack(data[None]), ours, own_flow, own_flow, schedule)
    assert prior.unpack(ours)[0] == pytest.approx(x, abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("model", ["atv", "wtv"])
def test_a_grid_listed_as_a_graph_iterates_alike(model, shape):
    data = blocks(*shape).astype(np.float32)
    index = np.arange(data.size).reshape(shape)
    tails, heads = np.append(index[:-1], index[:, :-1]), np.append(index[1:], index[:, 1:])
    domains = Grid(shape), Graph.from_pairs(data.size, tails, heads)
    one, other = (
        descended(MODELS[model]().single_prior(d, data[None], 2.0, damped=False), data)
        for d in domains
    )
    assert one == pytest.approx(other, abs=1e-3)


@pytest.mark.parametrize("shape", [(3, 3), (3, 40), (45, 44)])
def test_the_nearest_patches(shape):
    values = blocks(*shape).astype(np.float32)
    patches = np.lib.stride_tricks.sliding_window_view(values, (3, 3))
    corners = np.array([(0, *corner) for corner in np.ndindex(patches.shape[:2])])[::7]
    _, found = PatchSearch(values[None, None], np.ones((1, 3, 3)), (0, 4, 18)).nearest(corners, 5)
    for (_, y, x), ours in zip(corners, found, strict=True):
        window = patches[max(y - 4, 0) : y + 5, max(x - 18, 0) : x + 19]
        distances = np.append(np.square(window - patches[y, x]).sum(axis=(2, 3)), [np.inf] * 5)
        assert np.sort(ours) == pytest.approx(np.sort(distances)[1:6], rel=1e-4)


def test_whole_array_arithmetic():
    rng = np.random.default_rng(0)
    matrix, planes = rng.random((2, 3)), rng.random((3, 45, 99))
    assert arrays.mix(matrix, planes) == pytest.approx(np.tensordot(matrix, planes, 1))
    assert arrays.combine((2, planes[0]), (-3, planes[1].T.copy().T)) == pytest.approx(
        2 * planes[0] - 3 * planes[1]
    )
    assert arrays.dot(planes[0], planes[1]) == pytest.approx(np.vdot(planes[0], planes[1]))


def test_no_kernel_reads_or_writes_out_of_bounds():
    script = f"""
import numpy as np, dctv_cli
for shape in {SHAPES}:
    values = np.random.default_rng(0).random(shape, np.float32)
    for model, graph in zip(["dctv", "sltv", "patch", "dctv"], [None, None, None, "nonlocal"]):
        dctv_cli.denoise(values, sigma=0.1, model=model, graph=graph)
    psf = np.eye(3)[: shape[0], : shape[1]] + 0.1
    dctv_cli.zoom(values, psf=psf, sigma=0.1, solver="primal-dual", max_iter=3)
"""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1"}
    run = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


def test_a_processor_without_wide_vectors_agrees(tmp_path):
    script = """
import sys, numpy as np, dctv_cli
values = 255 * np.random.default_rng(0).random((45, 77), np.float32)
np.save(sys.argv[1], dctv_cli.deblur(values, psf="box:3", model="tv", weight=2, max_iter=9).values)
"""
    for name, more in {"own": {}, "plain": {"NUMBA_CPU_NAME": "generic"}}.items():
        line = [sys.executable, "-W", "ignore", "-c", script, tmp_path / name]
        subprocess.run(line, env=os.environ | more, check=True)
    assert np.load(tmp_path / "plain.npy") == pytest.approx(np.load(tmp_path / "own.npy"), abs=0.01)
