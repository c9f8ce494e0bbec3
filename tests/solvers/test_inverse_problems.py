"""Each data term with each operator, penalised and constrained, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy
import skimage

import dctv_cli
from tests import oracle
from tests.pictures import astronaut, blocks, noisy, rms

pytestmark = pytest.mark.filterwarnings("ignore::dctv_cli.ConvergenceWarning")

SCENE = (8, 6)
PSF = np.array([[1.0, 4, 0], [2, 7, 3]]) / 17  # asymmetric, and of an even height
RNG = np.random.default_rng(5)
MASK = RNG.random(SCENE) < 0.3
OPERATORS = {
    "identity": ("denoise", {}),
    "unknown": ("deblur", {"psf": PSF}),
    "periodic": ("deblur", {"psf": PSF, "boundary": "periodic"}),
    "reflect": ("deblur", {"psf": PSF, "boundary": "reflect"}),
    "symmetric": ("deblur", {"psf": np.outer([1, 4, 1], [1, 3, 1]) / 30, "boundary": "reflect"}),
    "mask": ("inpaint", {"mask": MASK}),
    "gain": ("denoise", {"gain": RNG.uniform(0.4, 1.2, SCENE)}),
    "blur-mask": ("deblur", {"psf": PSF, "mask": MASK}),
    "area": ("zoom", {"factor": 2}),
    "point": ("zoom", {"factor": 2, "sampling": "point"}),
    "blur-area": ("zoom", {"factor": 2, "psf": PSF}),
}
EXPONENTS = {"gaussian": 2, "impulse": 1, "uniform": np.inf}


class Case:
    """A small problem as dense matrices, with its data."""

    def __init__(self, operator):
        self.command, self.options = OPERATORS[operator]
        given = self.options.get
        boundary = given("boundary", "unknown")
        blur, self.shape, self.window = oracle.blur(given("psf", np.ones((1, 1))), boundary, SCENE)
        sensor = self._sample(np.zeros(SCENE)).shape
        self.known = ~given("mask", np.zeros(sensor, bool)).ravel()
        full = oracle.matrix_of(self._sample, SCENE) @ blur
        self.values = (full @ blocks(*self.shape, sigma=3).ravel()).reshape(sensor)
        self.values += np.random.default_rng(2).normal(0, 4, sensor)
        self.matrix, self.data = full[self.known], self.values.ravel()[self.known]

    def _sample(self, scene):
        if "factor" not in self.options:
            return scene * self.options.get("gain", 1)
        return (
            scene[::2, ::2]
            if "sampling" in self.options
            else scene.reshape(4, 2, 3, 2).mean((1, 3))
        )

    def _with_margin(self, values):
        margins = (np.subtract(self.shape, SCENE)[:, None] + [0, 1]) // 2
        return np.pad(values, margins, "edge")

    def check(self, loss, model=None, **options):
        """Our result, with the best margin, must cost what CVXPY's does, and be feasible."""
        model, weight = model or {"model": "tv"}, options.get("weight")
        bound = None if weight else options.get("radius", 0)
        solve = getattr(dctv_cli, self.command)
        ours = solve(self.values, tol=1e-6, **self.options, **model, **options).values
        if "node_weights" in model:
            model = model | {"node_weights": self._with_margin(model["node_weights"])}
        x = cp.Variable((np.prod(self.shape), 1))
        centre = self._with_margin(options.get("prior_image", np.zeros(SCENE))).reshape(-1, 1)
        prior, splits = oracle.prior(x - centre, self.shape, **model)
        cost = loss(self.matrix @ x[:, 0], self.data)
        objective = prior if bound is not None else cost + weight * prior
        splits = [*splits, *([x >= options["floor"]] if "floor" in options else [])]
        best = oracle.minimum(objective, [*splits, *([] if bound is None else [cost <= bound])])
        inside = np.arange(x.size).reshape(self.shape)[self.window].ravel()
        feasible = [] if bound is None else [cost <= bound * 1.001 + 2e-3]
        reached = oracle.minimum(objective, [*splits, *feasible, x[inside, 0] == ours.ravel()])
        assert reached == pytest.approx(best, rel=1e-3)


def squared(v, f):
    return cp.sum_squares(v - f) / 2


def distance(p):
    return lambda v, f: cp.norm(v - f, p)


@pytest.fixture(params=OPERATORS)
def case(request):
    return Case(request.param)


@pytest.mark.parametrize("solver", ["admm", "primal-dual", "ppxa", "msfbf"])
def test_gaussian_noise(case, solver):
    case.check(squared, weight=3.0, solver=solver)


@pytest.mark.parametrize("solver", ["admm", "primal-dual"])
def test_impulse_noise(case, solver):
    case.values[1, 1], case.values[2, 0] = 255, 0
    case.data = case.values.ravel()[case.known]
    case.check(distance(1), weight=0.45, noise="impulse", solver=solver)


@pytest.mark.parametrize("solver", ["admm", "primal-dual"])
def test_poisson_noise(case, solver):
    case.check(lambda v, f: cp.sum(cp.kl_div(f, v)), weight=0.05, noise="poisson", solver=solver)


@pytest.mark.parametrize("solver", ["admm", "primal-dual"])
@pytest.mark.parametrize("noise", EXPONENTS)
def test_constraints(case, noise, solver):
    p = EXPONENTS[noise]
    radius = 5 * len(case.data) ** (1 / p)
    case.check(distance(p), radius=radius, noise=noise, solver=solver)


@pytest.mark.parametrize("solver", ["admm", "primal-dual"])
def test_a_floor_is_a_constraint(case, solver):
    case.check(squared, weight=1.0, floor=75.0, solver=solver)


@pytest.mark.parametrize("solver", ["ppxa", "msfbf", "fista", "admm-secular"])
def test_a_solver_that_cannot_keep_a_floor_says_so(solver):
    with pytest.raises(dctv_cli.OptionError, match="cannot keep a floor; use one of"):
        dctv_cli.denoise(blocks(*SCENE), weight=1, floor=75, solver=solver)


PRIOR_IMAGE = blocks(*SCENE, seed=3, sigma=25)[::-1]


@pytest.mark.parametrize(
    ("loss", "options"),
    [
        (squared, {"weight": 3.0}),
        (squared, {"weight": 1.0, "floor": 75.0}),
        (distance(1), {"weight": 0.45, "noise": "impulse"}),
        (lambda v, f: cp.sum(cp.kl_div(f, v)), {"weight": 0.05, "noise": "poisson"}),
        (distance(2), {"radius": 20.0}),
        (distance(np.inf), {"sigma": 0}),
    ],
    ids=["gaussian", "floor", "impulse", "poisson", "ball", "exact"],
)
def test_a_prior_image_is_the_centre_of_the_prior(case, loss, options):
    case.check(loss, prior_image=PRIOR_IMAGE, **options)


@pytest.mark.parametrize("operator", ["identity", "unknown"])
@pytest.mark.parametrize("name", ["atv", "wtv", "sltv", "tgv", "dctv"])
def test_a_prior_image_under_every_model(operator, name):
    model = {"model": name} | ({"node_weights": 0.5 + MASK} if name == "dctv" else {})
    Case(operator).check(squared, model, weight=3.0, prior_image=PRIOR_IMAGE)


def test_exact_data(case):
    case.check(distance(np.inf), sigma=0)


@pytest.mark.parametrize("operator", ["identity", "periodic", "symmetric"])
def test_the_secular_equation(operator):
    Case(operator).check(distance(2), radius=30.0, solver="admm-secular")


@pytest.mark.parametrize("solver", ["auto", "primal-dual", "ppxa", "msfbf"])
@pytest.mark.parametrize(
    "model",
    [
        {"model": "atv"},
        {"model": "wtv", "graph": "grid8"},
        {"model": "sltv", "reach": 2},
        {"model": "dctv", "node_weights": RNG.uniform(0.3, 1.5, SCENE)},
    ],
    ids=lambda model: model["model"],
)
def test_every_prior_deblurs(model, solver):
    Case("unknown").check(squared, model, weight=2.0, solver=solver)


@pytest.mark.parametrize("solver", ["admm", "primal-dual"])
def test_tgv_in_every_task(case, solver):
    case.check(squared, {"model": "tgv"}, weight=2.0, solver=solver)


def test_tgv_under_a_constraint(case):
    case.check(distance(2), {"model": "tgv"}, radius=20.0)


def _minimiser(terms, weight, shape=SCENE, channels=1, **model):
    x = cp.Variable((np.prod(shape), channels))
    prior, splits = oracle.prior(x, shape, **model)
    oracle.minimum(terms(x) + weight * prior, splits)
    return x.value.reshape(*shape, channels).squeeze()


@pytest.mark.parametrize("solver", ["admm", "ppxa", "msfbf"])
def test_views_are_weighed_by_their_noise(solver):
    blurred, sharp = Case("periodic"), blocks(*SCENE, sigma=10)
    truth = _minimiser(
        lambda x: (
            squared(blurred.matrix @ x[:, 0], blurred.data)
            + squared(x[:, 0], sharp.ravel()) * 0.4**2
        ),
        2.0,
        model="tv",
    )
    options = {"psf": [PSF, "none"], "sigma": [4, 10], "boundary": "periodic", "solver": solver}
    ours = dctv_cli.fuse([blurred.values, sharp], model="tv", weight=2.0, tol=1e-8, **options)
    assert rms(ours.values, truth) < 0.02


def test_a_sigma_map_weighs_each_pixel():
    values, sigmas = blocks(*SCENE), RNG.uniform(5, 20, SCENE)
    precision = (sigmas.min() / sigmas).ravel()
    truth = _minimiser(
        lambda x: squared(cp.multiply(precision, x[:, 0] - values.ravel()), 0), 4.0, model="tv"
    )
    ours = dctv_cli.denoise(values, model="tv", weight=4.0, sigma_map=sigmas, tol=1e-8)
    assert rms(ours.values, truth) < 0.02


@pytest.mark.parametrize("solver", ["admm", "ppxa", "msfbf"])
def test_eta_penalises_what_the_blur_erases(solver):
    psf, values = np.ones((2, 2)) / 4, blocks(*SCENE)
    matrix = oracle.blur(psf, "periodic", SCENE)[0]
    erased = np.eye(len(matrix)) - np.linalg.pinv(matrix, 1e-8) @ matrix
    truth = _minimiser(
        lambda x: squared(matrix @ x[:, 0], values.ravel()) + 0.5 * squared(erased @ x[:, 0], 0),
        1.0,
        model="tv",
    )
    options = {"psf": psf, "boundary": "periodic", "eta": 0.5, "solver": solver}
    assert (
        rms(dctv_cli.deblur(values, model="tv", weight=1.0, tol=1e-8, **options).values, truth)
        < 0.02
    )


@pytest.mark.parametrize("model", [{"model": "tv"}, {"model": "sltv", "reach": 2}], ids=str)
@pytest.mark.parametrize("pattern", ["RGGB", "GBRG"])
def test_joint_demosaicing_and_denoising(pattern, model):
    mosaic = blocks(6, 5)
    letters = np.tile(np.reshape(list(pattern), (2, 2)), (3, 3))[:, :5].reshape(-1, 1)
    measured = letters == np.array(list("RGB"))

    def objective(x):
        return squared(cp.sum(cp.multiply(measured, x), axis=1), mosaic.ravel())

    def cost(values):
        x = cp.Constant(values.reshape(-1, 3))
        return (objective(x) + 3 * oracle.prior(x, (6, 5), color="lumachroma", **model)[0]).value

    truth = _minimiser(objective, 3.0, (6, 5), 3, color="lumachroma", **model)
    ours = dctv_cli.demosaic(mosaic, pattern=pattern, weight=3.0, tol=1e-6, **model).values
    assert cost(ours) == pytest.approx(cost(truth), rel=1e-3)


def test_dctv_does_not_stall_on_a_blur_without_noise():
    values = scipy.ndimage.gaussian_filter(astronaut(48, 48), (1.5, 1.5, 0))
    result = dctv_cli.deblur(values, psf="gaussian:1.5", model="dctv", max_iter=1000)
    assert result.converged
    assert result.iterations < 1000  # at the limit, pixels that still move are let pass


def test_the_margin_of_a_lopsided_blur_does_not_hold_up_the_solve():
    time, psf = np.linspace(0, 1, 200), np.zeros((21, 21))
    np.add.at(psf, (np.intp(20 * time**4), np.intp(20 * time**2)), 1 / len(time))
    values = noisy(
        scipy.signal.fftconvolve(skimage.data.camera()[100:248, 200:348], psf, "valid"), 1
    )
    assert dctv_cli.deblur(values, psf=psf, model="dctv", max_iter=1000).iterations < 1000


def test_an_end_to_waiting_for_the_last_pixels_is_no_failure_to_converge():
    values = noisy(scipy.ndimage.uniform_filter(astronaut(), (5, 5, 1)), 5)
    enough = dctv_cli.deblur(values, psf="box:5", tol=1e-4).iterations
    assert dctv_cli.deblur(values, psf="box:5", model="dctv").iterations > enough
    assert dctv_cli.deblur(values, psf="box:5", model="dctv", max_iter=enough).converged
