"""What the dual constraint guarantees around another estimate, and what it does not."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import dctv_cli
from dctv_cli.denoisers.learned import Learned
from tests.pictures import astronaut, camera, noisy, psnr, rms

SIGMA, HOLD = 25, 1.2 * 25
TRUTH = camera(96, 96)
SEEN = noisy(TRUTH, SIGMA)
Y, X = np.indices(TRUTH.shape)
SHAPES = {"disc": np.hypot(Y - 48, X - 48) < 10, "line": X == 48, "point": (X == 48) & (Y == 48)}


def held(estimate, seen=SEEN, **options):
    return dctv_cli.denoise(seen, prior_image=estimate, sigma=SIGMA, **options)


def perimeter(region):
    return sum(np.count_nonzero(np.diff(region, axis=axis)) for axis in (0, 1))


def assert_bounded(values, seen, weight):
    assert values.mean() == pytest.approx(seen.mean(), abs=0.01)
    assert np.abs(values - seen).max() <= (2 + np.sqrt(2)) * weight * 1.001
    for region in (*SHAPES.values(), X < 30, (X // 8 + Y // 8) % 2 == 0):
        assert abs((values - seen)[region].sum()) <= weight * perimeter(region) * 1.001


def test_a_good_estimate_passes_and_the_record_names_the_solve():
    result = held(TRUTH)
    assert rms(result.values, TRUTH) < 0.06 * SIGMA
    assert (result.model, result.weight) == ("tv", pytest.approx(HOLD))
    assert result.gap < 0.01


@pytest.mark.parametrize("height", [60, -60, 1000])
@pytest.mark.parametrize("shape", SHAPES)
def test_whatever_is_painted_in_the_bound_holds(shape, height):
    assert_bounded(held(TRUTH + height * SHAPES[shape]).values, SEEN, HOLD)


@pytest.mark.parametrize(
    ("shape", "least", "most"), [("disc", 0, 10), ("line", 40, 60), ("point", 40, 61)]
)
def test_a_wide_invention_goes_but_a_thin_one_may_stay(shape, least, most):
    region = SHAPES[shape]
    assert least <= (held(TRUTH + 60 * region).values - TRUTH)[region].mean() <= most


def test_an_erased_object_comes_back():
    region = SHAPES["disc"]
    assert (held(TRUTH, SEEN + 60 * region).values - TRUTH)[region].mean() > 52


def test_a_colour_cast_goes():
    truth = astronaut()
    seen, cast = noisy(truth, SIGMA), truth * [1.15, 1, 0.85] + [10, 0, -5]
    values = held(cast, seen).values
    np.testing.assert_allclose(values.mean(axis=(0, 1)), seen.mean(axis=(0, 1)), atol=0.02)
    assert psnr(values, truth) > psnr(cast, truth) + 8


@pytest.mark.parametrize("strength", [1, 2])
def test_the_default_is_held_even_if_the_network_invents(monkeypatch, strength):
    honest = Learned.denoise
    monkeypatch.setattr(
        Learned,
        "denoise",
        lambda *given, **named: honest(*given, **named) + 200 * SHAPES["disc"] + 9,
    )
    result = dctv_cli.denoise(SEEN, model="learned", sigma=SIGMA, strength=strength)
    assert result.weight == pytest.approx(strength * HOLD)
    assert_bounded(result.values, SEEN, result.weight)


def test_it_equals_plain_denoising_of_the_difference():
    seen, other = noisy(astronaut(), 20), astronaut()[::-1]
    options = {"model": "wtv", "weight": 12, "tol": 1e-5}
    expected = other + dctv_cli.denoise(seen - other, **options).values
    assert rms(dctv_cli.denoise(seen, prior_image=other, **options).values, expected) < 0.1


@pytest.mark.parametrize("task", ["zoom", "demosaic", "inpaint", "fuse", "deblur"])
def test_every_restoration_returns_a_prior_image_that_explains_its_data(task):
    truth = astronaut(32, 32)
    holes, red = np.random.default_rng(0).random((32, 32)) < 0.5, np.indices((32, 32)) % 2
    seen, options = {
        "zoom": (truth.reshape(16, 2, 16, 2, 3).mean((1, 3)), {}),
        "demosaic": (
            np.take_along_axis(truth, red.sum(0)[..., None], 2)[..., 0],
            {"pattern": "RGGB"},
        ),
        "inpaint": (truth * ~holes[..., None], {"mask": holes}),
        "fuse": ([truth, truth], {"sigma": 5}),
        "deblur": (
            (truth + np.roll(truth, 1, 1) + np.roll(truth, -1, 1)) / 3,
            {"psf": np.ones((1, 3)), "boundary": "periodic", "sigma": 5},
        ),
    }[task]
    result = getattr(dctv_cli, task)(seen, prior_image=truth, tol=1e-4, **options)
    assert rms(result.values, truth) < 0.1


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("f4", 1), ("f4", 255)])
def test_a_folder_is_matched_by_name_at_any_depth_and_in_tiles(dctv, dtype, white):
    truths = {"a": TRUTH / 2 + 64, "b": TRUTH.T / 2 + 64}
    for folder in ("noisy", "other"):
        Path(folder).mkdir()
    for name, truth in truths.items():
        imagecodecs.imwrite(f"noisy/{name}.png", np.uint8(noisy(truth, 12).round()))
        imagecodecs.imwrite(f"other/{name}.tif", (truth * white / 255).astype(dtype))
    dctv("denoise noisy -o safe/ --prior-image other --tile 48")
    for name, truth in truths.items():
        assert rms(imagecodecs.imread(f"safe/{name}.png"), truth) < 1


def test_bad_prior_images_are_refused(samples, refused):
    refused("denoise noisy.png -o x.png --prior-image colour.png", "--prior-image", 1)
    refused("denoise noisy.png -o x.png --prior-image clean.png --model patch", "no energy", 2)


@pytest.mark.parametrize("model", ["auto", "tv", "patch"])
def test_grain_is_a_share_of_the_luminance_that_was_removed(model):
    seen = noisy(astronaut(), 15)
    plain, grainy = (dctv_cli.denoise(seen, model=model, grain=g) for g in (0, 0.3))
    removed = (seen - plain.values).mean(axis=2, keepdims=True)
    assert removed.std() > 5
    np.testing.assert_allclose(grainy.values, plain.values + 0.3 * removed, atol=0.01)
    assert grainy.check == plain.check


def test_full_grain_gives_a_grey_picture_back_but_fills_its_holes():
    holes = SHAPES["line"]
    values = dctv_cli.denoise(np.where(holes, np.nan, SEEN), grain=1).values
    np.testing.assert_allclose(values[~holes], SEEN[~holes], atol=0.01)
    assert rms(values[holes], TRUTH[holes]) < SIGMA
