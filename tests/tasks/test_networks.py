"""The learned prior in `zoom`, `demosaic`, `deblur`, `inpaint` and `fuse`."""

import imagecodecs
import numpy as np
import pytest
import scipy
from PIL import Image

import dctv_cli
from benchmarks import scenes
from benchmarks.data import blurred, dropped, mosaic, shaken, shrunk
from benchmarks.quality import lanczos
from dctv_cli.operators.blur import make_blur
from dctv_cli.operators.forward import ForwardOperator
from dctv_cli.operators.sampling import Sampling
from dctv_cli.solvers.proximal.imputation import ImputingStep
from dctv_cli.terms.losses import Squared
from tests.pictures import astronaut, camera, noisy, psnr, rms

GREY, COLOUR = camera(192, 192), astronaut(192, 192)


def both(task, *given, **options):
    """The default, which must be the learned prior, and the result without it."""
    ours, without = (task(*given, learned=each, **options) for each in (True, False))
    assert ours.model == "learned" != without.model
    return ours.values, without.values


@pytest.mark.parametrize("factor", [2, 3, 4, 5])
@pytest.mark.parametrize("truth", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_zoom_is_better_and_gives_its_input_back(truth, factor):
    small, truth = shrunk(truth, factor)
    ours, without = both(dctv_cli.zoom, small, factor=factor, sigma=0)
    np.testing.assert_allclose(shrunk(ours, factor)[0], small, atol=1e-3)
    assert psnr(ours, truth) > psnr(without, truth) + 0.2


@pytest.mark.parametrize("factor", [7, 8, 17])
def test_a_large_factor_keeps_a_slope_smooth(factor):
    slope = np.add.outer(np.arange(32 * factor), np.arange(32 * factor) / 2) * (5 / factor)
    large = dctv_cli.zoom(shrunk(slope, factor)[0], factor=factor).values
    inner = (slice(4 * factor, -4 * factor),) * 2
    assert np.abs(large - slope)[inner].max() < 0.5


def test_a_clean_picture_is_met_exactly_with_no_options():
    small = shrunk(COLOUR, 2)[0]
    result = dctv_cli.zoom(small)
    assert (result.solver, result.sigma, result.radius) == ("network", 0, 0)
    np.testing.assert_allclose(shrunk(result.values, 2)[0], small, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "sigma", "damage"), [("in.jpg", 0, "compression"), ("in.png", 15, "noise")]
)
def test_a_damaged_picture_is_cleaned_as_it_is_enlarged(dctv, name, sigma, damage):
    small = noisy(shrunk(COLOUR, 2)[0], sigma).round().clip(0, 255).astype(np.uint8)
    Image.fromarray(small).save(name, quality=50)
    small = np.asarray(Image.open(name), np.float32)
    assert f"cleaned of {damage}" in dctv(f"zoom {name} -o one.png").err
    assert "cleaned" not in dctv(f"zoom {name} -o exact.npy --sigma 0 --depth unscaled").err
    np.testing.assert_allclose(shrunk(np.load("exact.npy"), 2)[0], small, atol=1e-2)
    dctv(f"denoise {name} -o clean.png")
    dctv("zoom clean.png -o chain.png")
    one, chain = (psnr(imagecodecs.imread(each), COLOUR) for each in ("one.png", "chain.png"))
    assert one > max(chain - 0.05, psnr(lanczos(small, 2), COLOUR) + 0.7)


def test_the_radius_of_a_cleaned_zoom_is_its_distance_from_the_data():
    small = noisy(shrunk(GREY, 2)[0], 15)
    result = dctv_cli.zoom(small)
    assert result.radius == pytest.approx(np.linalg.norm(shrunk(result.values, 2)[0] - small), 1e-3)
    assert result.weight == pytest.approx(result.sigma**2)


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_a_mosaic_is_better_and_keeps_its_samples(pattern):
    truth = COLOUR[:95, :127]
    seen = mosaic(truth, pattern)
    ours, without = both(dctv_cli.demosaic, seen, pattern=pattern)
    assert np.array_equal(mosaic(ours, pattern), seen)
    assert psnr(ours, truth) > psnr(without, truth) + 1


def test_a_noisy_mosaic_is_denoised_in_the_same_pass():
    seen = noisy(mosaic(COLOUR), 12)
    ours, without = both(dctv_cli.demosaic, seen, pattern="RGGB", sigma="auto")
    assert psnr(ours, COLOUR) > psnr(without, COLOUR) + 1


@pytest.mark.parametrize("truth", [GREY, COLOUR[..., 1]], ids=["camera", "astronaut"])
def test_deblurring_is_better_up_to_the_border(truth):
    psf = shaken(2, 15)
    seen, truth = blurred(truth, psf, 2.5)
    ours, without = both(dctv_cli.deblur, seen, psf=psf)
    assert psnr(ours, truth) > psnr(without, truth) + 0.7
    rim = np.pad(np.zeros(np.subtract(truth.shape, 20), bool), 10, constant_values=True)
    assert rms(ours[rim], truth[rim]) < rms(without[rim], truth[rim])


def test_scattered_holes_are_filled_better_and_the_rest_is_kept():
    holes = dropped(COLOUR.shape)
    ours, without = both(dctv_cli.inpaint, COLOUR * ~holes[..., None], mask=holes)
    assert np.array_equal(ours[~holes], COLOUR[~holes])
    assert psnr(ours, COLOUR) > psnr(without, COLOUR) + 0.5


def test_views_with_different_blurs_are_fused_better():
    views = [noisy(scipy.ndimage.uniform_filter(GREY, 5), 3), noisy(GREY, 25, seed=1)]
    ours, without = both(dctv_cli.fuse, views, psf=["box:5", "none"])
    assert psnr(ours, GREY) > psnr(without, GREY) + 0.5


def test_a_slight_blur_with_little_noise_keeps_its_finest_detail():
    seen = noisy(scipy.ndimage.gaussian_filter(COLOUR, (0.6, 0.6, 0)), 0.7)
    ours, without = (dctv_cli.deblur(seen, psf="gaussian:0.6", learned=x) for x in (True, False))
    assert psnr(ours.values, COLOUR) >= psnr(without.values, COLOUR) > psnr(seen, COLOUR) + 4


def test_stars_and_stacks_keep_their_solver():
    stack = noisy(np.stack([GREY[z : z + 40, :40] for z in range(12)]), 5)
    for seen in (scenes.sky(1)[1], stack):
        assert dctv_cli.deblur(seen, psf="gaussian:1").model != "learned"


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect"])
def test_imputation_gives_the_prox_of_the_data_term(boundary):
    rng, psf = np.random.default_rng(0), np.outer([1, 3, 1], [1, 2, 1]) / 20
    blur = make_blur([psf], boundary, (14, 18), np.dtype(float))
    gain = 1.0 * (rng.random((1, 1, 14, 18)) > 0.1)
    operator, loss = ForwardOperator(blur, Sampling(gain)), Squared(gain * rng.random(gain.shape))
    target = rng.random((1, *blur.shape))
    assert ImputingStep.serves(operator, loss)
    x = ImputingStep(operator, loss, target, 200)(target, 30.0)
    gradient = operator.adjoint(operator.apply(x) - loss.data) + (x - target) / 30
    assert np.abs(gradient).max() < 1e-8 < 0.1 < np.abs(x - target).max()
