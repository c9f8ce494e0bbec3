"""What every linear map owes: an exact adjoint, and a bound that holds. List new ones here."""

import itertools
import math

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

from dctv_cli.graphs.graph import as_graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.operators.blur import make_blur
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.operators.psf import from_formula
from dctv_cli.operators.sampling import Sampling
from dctv_cli.options.kinds import Psf
from dctv_cli.options.settings import Settings
from tests import oracle
from tests.pictures import tangled_graph

DOUBLE = np.dtype(float)
seeds, sides = st.integers(0, 2**32), st.integers(1, 4)
BOUNDARIES = ["unknown", "reflect", "periodic"]
SAMPLINGS = ["all", "gain", "area", "point"]
PRIORS = [
    *itertools.product(["atv", "wtv", "dctv"], ["grid4", "grid8", "graph"]),
    ("tv", "grid4"),
    ("sltv", "grid4"),
]


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@given(seeds, sides, sides, st.integers(1, 2))
def test_observations(boundary, sampling, seed, rows, columns, views):
    rng = np.random.default_rng(seed)
    psfs = [psf / psf.sum() for psf in rng.random((views, rows, columns))]
    blur = make_blur(psfs, boundary, (6, 4), DOUBLE)
    gain = rng.random((1, 1, 6, 4)) * (rng.random((6, 4)) < 0.7) if sampling == "gain" else None
    factors = (2, 2) if sampling in ("area", "point") else ()
    h = ForwardOperator(blur, Sampling(gain, factors, sampling == "area"))
    x = rng.standard_normal((2, *blur.shape))
    y = rng.standard_normal(h.apply(x).shape)
    assert np.vdot(h.apply(x), y) == pytest.approx(np.vdot(x, h.adjoint(y)), abs=1e-10)
    dense = oracle.matrix_of(h.apply, (1, *blur.shape))
    assert np.linalg.norm(dense, 2) ** 2 <= h.power.max() + 1e-9


@pytest.mark.parametrize("boundary", BOUNDARIES)
@given(seeds, sides, sides)
def test_a_blur_is_scipys_convolution(boundary, seed, rows, columns):
    psf = np.random.default_rng(seed).random((rows, columns))
    psf /= psf.sum()
    theirs, shape, _ = oracle.blur(psf, boundary, (5, 4))
    ours = make_blur([psf], boundary, (5, 4), DOUBLE)
    assert np.allclose(oracle.matrix_of(ours.apply, (1, *shape)), theirs)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("scene", "sizes"),
    [
        ((211,), [(7,)]),
        ((9, 150), [(5, 21), (1, 1)]),
        ((70, 67), [(4, 3), (3, 6)]),
        ((5, 6, 81), [(3, 3, 5)]),
        ((3, 3), [(3, 3)]),
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["dense", "sparse", "separable"])
def test_taps_and_transforms_agree(monkeypatch, kind, scene, sizes, boundary):
    rng = np.random.default_rng(0)
    psfs = [rng.random(size) + 0.1 for size in sizes]
    if kind == "sparse":
        psfs = [psf * (psf >= np.median(psf)) for psf in psfs]
    if kind == "separable":  # and symmetric
        psfs = [math.prod(np.ix_(*(np.hamming(n) for n in size))) for size in sizes]
    direct = make_blur(psfs, boundary, scene, DOUBLE)
    monkeypatch.setattr("dctv_cli.operators.blur._MOST_TAPS", 0)
    spectral = make_blur(psfs, boundary, scene, DOUBLE)
    x, y = rng.random((2, *direct.shape)), rng.random((len(psfs), 2, *scene))
    assert np.allclose(direct.apply(x), spectral.apply(x))
    assert np.allclose(direct.adjoint(y), spectral.adjoint(y))


@pytest.mark.parametrize(("model", "graph"), PRIORS)
@given(seeds, st.integers(1, 6), st.integers(1, 19))
def test_differences(model, graph, seed, rows, columns):
    rng, shape = np.random.default_rng(seed), (rows, columns)
    domain = Grid(shape, graph == "grid8")
    if graph == "graph":
        domain, shape = as_graph(oracle.adjacency(tangled_graph(seed), 30)), (30,)
    x, other = rng.standard_normal((2, 1, *shape))
    k = Settings(model=model, reach=2).prior.single_prior(domain, x, 1.0)
    flow = k.apply(other)
    assert np.vdot(k.apply(x), flow) == pytest.approx(np.vdot(x, k.adjoint(flow)), abs=1e-9)
    gram = oracle.matrix_of(lambda unit: k.adjoint(k.apply(unit)), x.shape)
    assert np.linalg.norm(gram, 2) <= k.squared_norm + 1e-9
    assert not k.apply(np.ones_like(x)).any()


def test_formulas_of_psfs():
    def drawn(spec):
        shape = Psf().parse(spec)
        return from_formula(shape.name, shape.sizes, (40, 40), 10**6)

    impulse = np.pad([[1.0]], 6)
    assert np.allclose(drawn("gaussian:1.5"), scipy.ndimage.gaussian_filter(impulse, 1.5))
    assert np.allclose(drawn("motion:5,0"), np.full((1, 5), 0.2))
    rising = drawn("motion:7,45")
    assert rising[1, -2] > 0 == rising[1, 1]
    assert 1 / drawn("disk:5").max() == pytest.approx(np.pi * 25, rel=0.02)
