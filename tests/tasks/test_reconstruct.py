"""`reconstruct` against CVXPY, and against the direct inverse."""

import cvxpy as cp
import numpy as np
import pytest
import scipy
from scipy.sparse.linalg import LinearOperator

import dctv_cli
from tests import oracle
from tests.pictures import blocks, camera, psnr, rms

SHAPE = 6, 7


def measured(shape=SHAPE, is_complex=False, scale=1.0):
    rng, truth = np.random.default_rng(0), blocks(*shape, sigma=0)
    matrix = rng.normal(size=(2, truth.size * 2 // 3, truth.size))
    matrix = scale * (matrix[0] + 1j * matrix[1] if is_complex else matrix[0])
    return matrix, matrix @ truth.ravel() + scale * rng.normal(0, 30, len(matrix))


def real_parts(matrix, data):
    return np.r_[matrix.real, matrix.imag], np.r_[data.real, data.imag]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("model", ["tv", "atv", "wtv", "sltv", "tgv", "dctv"])
def test_a_weight_gives_the_minimiser(model, is_complex):
    matrix, data = measured(is_complex=is_complex, scale=0.01)
    details = {"node_weights": np.linspace(0.5, 1, 42).reshape(SHAPE)} if model == "dctv" else {}
    result = dctv_cli.reconstruct(data, matrix, SHAPE, model=model, weight=0.02, **details)
    x, (a, f) = cp.Variable((42, 1)), real_parts(matrix, data)
    cost, constraints = oracle.prior(x, SHAPE, model, **details)
    oracle.minimum(cp.sum_squares(a @ x[:, 0] - f) / 2 + 0.02 * cost, constraints)
    assert rms(result.values.ravel(), x.value[:, 0]) < 0.3
    assert (result.weight, result.stop, result.model) == (0.02, "minimiser", model)
    assert np.allclose(result.residual, data - matrix @ result.values.ravel())


@pytest.mark.parametrize("solver", ["auto", "primal-dual", "msfbf", "ppxa"])
def test_each_matrix_free_solver(solver):
    matrix, data = measured()
    result = dctv_cli.reconstruct(data, matrix, SHAPE, weight=200, solver=solver, tol=1e-6)
    x = cp.Variable((42, 1))
    cost, _ = oracle.prior(x, SHAPE, "tv")
    oracle.minimum(cp.sum_squares(matrix @ x[:, 0] - data) / 2 + 200 * cost)
    assert rms(result.values.ravel(), x.value[:, 0]) < 0.1


@pytest.mark.parametrize(
    ("options", "loss"),
    [
        ({"radius": 200}, lambda r: (0, [cp.norm(r) <= 200])),
        ({"sigma": 0}, lambda r: (0, [r == 0])),
        ({"radius": 900, "noise": "impulse"}, lambda r: (0, [cp.norm(r, 1) <= 900])),
        ({"radius": 50, "noise": "uniform"}, lambda r: (0, [cp.abs(r) <= 50])),
        ({"weight": 2, "noise": "impulse"}, lambda r: (cp.norm(r, 1) / 2, [])),
        ({"weight": 100, "floor": 90}, lambda r: (cp.sum_squares(r) / 200, [])),
    ],
)
def test_constraints_other_losses_and_a_floor(options, loss):
    matrix, data = measured()
    result = dctv_cli.reconstruct(data, matrix, SHAPE, tol=1e-5, max_iter=40_000, **options)
    x = cp.Variable((42, 1))
    misfit, constraints = loss(matrix @ x[:, 0] - data)
    floor = [x >= options["floor"]] if "floor" in options else []
    oracle.minimum(misfit + oracle.prior(x, SHAPE, "tv")[0], constraints + floor)
    assert rms(result.values.ravel(), x.value[:, 0]) < 0.3
    assert result.values.min() >= options.get("floor", -np.inf)


def test_counts():
    rng, truth = np.random.default_rng(0), blocks(*SHAPE, sigma=0)
    matrix = rng.random((60, 42)) ** 8
    data = rng.poisson(matrix @ truth.ravel())
    result = dctv_cli.reconstruct(data, matrix, SHAPE, noise="poisson", weight=0.02, tol=1e-6)
    x = cp.Variable((42, 1))
    oracle.minimum(
        cp.sum(cp.kl_div(data, matrix @ x[:, 0])) + 0.02 * oracle.prior(x, SHAPE, "tv")[0]
    )
    assert rms(result.values.ravel(), x.value[:, 0]) < 0.3


def test_the_identity_gives_what_denoise_does_wherever_the_channels_are():
    values, options = blocks(3, 9, 8), {"model": "tv", "weight": 12, "channel_axis": 0, "tol": 1e-7}
    ours = dctv_cli.reconstruct(values, scipy.sparse.eye_array(216), values.shape, **options)
    assert rms(ours.values, dctv_cli.denoise(values, **options).values) < 0.02


def test_missing_samples_are_left_out():
    matrix, data = measured()
    fewer = dctv_cli.reconstruct(data[3:], matrix[3:], SHAPE, weight=200, tol=1e-7)
    data[:3] = np.nan
    result = dctv_cli.reconstruct(data, matrix, SHAPE, weight=200, tol=1e-7)
    assert result.missing == 3
    assert rms(result.values, fewer.values) < 0.05


@pytest.mark.parametrize("model", ["auto", "tv", "patch", "learned"])
def test_with_nothing_to_tune_it_beats_the_direct_inverse(model):
    truth, rng = camera(48, 48), np.random.default_rng(0)
    radii = np.hypot(*np.meshgrid(*[np.fft.fftfreq(48)] * 2))
    kept = rng.random(radii.shape) < 1 / (1 + (radii / 0.12) ** 2)

    def back(samples):
        spectrum = np.zeros(kept.shape, complex)
        spectrum[kept] = samples
        return np.fft.ifft2(spectrum, norm="ortho")

    operator = LinearOperator(
        (kept.sum(), truth.size), lambda x: np.fft.fft2(x.reshape(48, 48), norm="ortho")[kept], back
    )
    data = operator @ truth.ravel() + rng.normal(0, 2, kept.sum())
    result = dctv_cli.reconstruct(data, operator, (48, 48), model=model)
    assert psnr(result.values, truth) > psnr(back(data).real, truth) + 4
    assert model in ("auto", result.model)


@pytest.mark.parametrize(
    ("adjoint", "words"),
    [
        (lambda a, y: a.T @ y, "adjoint is wrong"),
        (lambda a, y: 1.02 * a.conj().T @ y, "adjoint is wrong"),
        (lambda a, y: np.linalg.pinv(a) @ y, "adjoint is wrong"),
        (None, "no adjoint"),
    ],
)
def test_a_wrong_adjoint_is_refused(adjoint, words):
    matrix, data = measured(is_complex=True)
    operator = LinearOperator(matrix.shape, matrix.dot, adjoint and (lambda y: adjoint(matrix, y)))
    with pytest.raises(dctv_cli.InputError, match=words):
        dctv_cli.reconstruct(data, operator, SHAPE, weight=1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"shape": (6, 6)}, "takes 42 values"),
        ({"shape": (6, -7)}, "shape must be"),
        ({"data": np.ones(5)}, "gives 28 samples"),
        ({"data": np.full(28, 1j)}, "data are complex"),
        ({"operator": "H"}, "must be a matrix"),
        ({"operator": np.zeros((28, 42))}, "only zeros"),
        ({"constrained": True}, "radius or sigma"),
        ({"model": "patch", "noise": "impulse"}, "gaussian"),
    ],
)
def test_what_makes_no_sense_is_named(change, words):
    matrix, data = measured()
    with pytest.raises(dctv_cli.DctvError, match=words):
        dctv_cli.reconstruct(**{"data": data, "operator": matrix, "shape": SHAPE} | change)
