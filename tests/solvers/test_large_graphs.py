"""Graphs too large for one factorisation, against a grid with the same edges."""

import numpy as np
import pytest
import scipy

import dctv_cli
from dctv_cli.graphs.multigrid import Multigrid
from tests import oracle
from tests.pictures import camera, rms

SHAPE = 64, 60
GRID = oracle.adjacency(oracle.grid_edges(SHAPE), 64 * 60)


def test_a_cycle_never_overshoots_and_reaches_far():
    laplacian = scipy.sparse.csr_array(scipy.sparse.csgraph.laplacian(GRID, symmetrized=True))
    diagonal = np.full(laplacian.shape[0], 1e-5)
    cycle, matrix = Multigrid(laplacian), laplacian + scipy.sparse.diags_array(diagonal)
    cycle.prepare(1, diagonal)
    assert not cycle.exact
    product = scipy.sparse.linalg.LinearOperator(matrix.shape, lambda x: cycle((matrix @ x)[None]))
    assert abs(scipy.sparse.linalg.eigs(product, 1, tol=1e-3)[0][0]) <= 1.001
    ramp = np.linspace(-1, 1, laplacian.shape[0])
    assert np.vdot(ramp, product @ ramp) > 0.1 * np.vdot(ramp, ramp)


def test_the_g_norm_and_the_first_layer():
    grid, graph = (
        dctv_cli.decompose(camera(*SHAPE), model="wtv", levels=1, graph=each)
        for each in (None, GRID)
    )
    assert graph.g_norm == pytest.approx(grid.g_norm, rel=0.02)
    grid, graph = (
        dctv_cli.denoise(camera(*SHAPE), model="wtv", weight=600, graph=each)
        for each in (None, GRID)
    )
    assert graph.solver == "admm"
    assert rms(graph.values, grid.values) < 0.25


def test_a_wide_hole_takes_few_iterations():
    values, hole = camera(*SHAPE).astype(float), np.pad(np.ones((40, 36), bool), 12)
    grid, graph = (
        dctv_cli.inpaint(values, mask=hole, model="wtv", graph=each, tol=tol)
        for each, tol in ((None, 1e-6), (GRID, None))
    )
    assert graph.iterations < 1000
    assert rms(graph.values, grid.values) < 0.25


def test_lone_nodes_and_parts_without_data_do_no_harm():
    lone = scipy.sparse.csr_array((2000, 2000))
    graph = scipy.sparse.block_diag([GRID, lone, GRID])
    values = np.concatenate([camera(*SHAPE).ravel(), np.arange(2000) / 10, np.zeros(64 * 60)])
    missing = (np.arange(len(values)) % 3 == 0) | (np.arange(len(values)) >= 64 * 60 + 2000)
    result = dctv_cli.inpaint(values, mask=missing, graph=graph)
    assert result.converged
    assert 0 <= result.values.min() <= result.values.max() <= 256
