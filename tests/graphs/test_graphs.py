import numpy as np
import pytest
import scipy
import skimage.data
from hypothesis import given
from hypothesis import strategies as st

import dctv_cli
from dctv_cli.graphs.graph import Graph, as_graph
from dctv_cli.graphs.nonlocal_graph import nonlocal_graph
from tests import oracle
from tests.pictures import blocks, noisy, psnr


@given(st.integers(0, 2**32), st.integers(1, 60), st.integers(0, 300))
def test_no_edge_stays_within_a_colour(seed, nodes, edges):
    graph = Graph.from_pairs(nodes, *np.random.default_rng(seed).integers(0, nodes, (2, edges)))
    assert (graph.colouring[graph.tails] != graph.colouring[graph.heads]).all()
    assert 0 <= graph.colouring.min() <= graph.colouring.max() <= graph.degrees.max()


def test_dsatur_needs_two_colours_for_a_bipartite_graph():
    assert as_graph(oracle.adjacency(oracle.grid_edges((5, 7)), 35)).colouring.max() == 1


@pytest.mark.parametrize("bandwidth", [None, 10.0])
def test_the_nonlocal_graph_is_connected_and_stays_in_its_window(bandwidth):
    graph = nonlocal_graph(blocks(20, 23)[None], 4, 3, 7, bandwidth)
    assert graph.components.max() == 0
    assert np.abs(np.subtract(divmod(graph.heads, 23), divmod(graph.tails, 23))).max() == 3
    assert len(graph.tails) <= 6 * graph.nodes
    assert (graph.weights == 1).all() == (bandwidth is None)


def test_the_nonlocal_graph_keeps_stripes_that_the_grid_erases():
    y, x = np.indices((64, 64))
    clean = np.float32(skimage.data.brick()[:64, :64] + 35 * np.sin(1.3 * x + 0.7 * y))
    on_grid, on_patches = (
        dctv_cli.denoise(noisy(clean, 20), graph=g).values for g in ("grid4", "nonlocal")
    )
    assert psnr(on_patches, clean) > psnr(on_grid, clean) + 1.5


def test_a_hub_does_not_slow_the_rest_of_the_graph():
    path = [(i, i + 1, 1) for i in range(1999)]
    values, options = blocks(2000), {"model": "atv", "weight": 10, "tol": 1e-5}
    plain, with_hub = (
        dctv_cli.denoise(values, graph=oracle.adjacency(edges, 2000), **options).iterations
        for edges in (path, path + [(0, j, 1) for j in range(2, 150)])
    )
    assert with_hub < 4 * plain  # an undamped step would need nine times as many


def test_an_edge_may_be_given_both_ways_but_with_one_weight():
    assert as_graph(scipy.sparse.csr_array([[0, 2], [2, 0]])).weights.tolist() == [2]
    with pytest.raises(dctv_cli.InputError, match="conflicting"):
        as_graph(scipy.sparse.csr_array([[0, 2], [3, 0]]))
