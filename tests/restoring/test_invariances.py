"""What must not change a result, and what a result must not change."""

import functools

import numpy as np
import pytest
import scipy

import dctv_cli
from tests.pictures import blocks, camera, noisy, psnr, rms

HOLES = np.random.default_rng(0).random((40, 38)) < 0.4
TASKS = {
    "denoise": dctv_cli.denoise,
    "deblur": lambda values, **more: dctv_cli.deblur(values, psf="box:3", **more),
    "fuse": lambda values, **more: dctv_cli.fuse([values, values], psf=["box:3", "none"], **more),
    "inpaint": lambda values, **more: dctv_cli.inpaint(values, mask=HOLES, **more),
    "zoom": dctv_cli.zoom,
    "demosaic": lambda values, **more: dctv_cli.demosaic(values, pattern="GRBG", **more),
}
PICTURE = noisy(camera(40, 38), 10).clip(0, 255).round()


@pytest.fixture(params=TASKS)
def task(request):
    return TASKS[request.param]


@pytest.mark.parametrize("model", ["auto", "patch"])
def test_a_constant_stays_constant(task, model):
    assert task(np.full((40, 38), 77, np.uint8), model=model).values == pytest.approx(77, abs=1e-3)


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"), [("uint16", 16, 0), ("int16", 100, -20_000), ("float32", 1e-9, 0)]
)
def test_the_type_and_units_change_nothing(task, dtype, scale, offset):
    values = (PICTURE * scale + offset).astype(dtype)
    values.flags.writeable = False
    options = (
        {"floor": "none"} if offset else {}
    )  # the automatic one is 0 only for what is positive
    moved, plain = (task(each, **options).values for each in (values, PICTURE.astype(np.uint8)))
    assert rms((moved - offset) / scale, plain) < 0.05


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "tv"},
        {"model": "patch"},
        {"graph": "nonlocal", "model": "dctv"},
        {"gain": np.ones((330, 310))},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_number_of_threads_changes_nothing(options):
    values = noisy(camera(330, 310), 15)
    one, three = (dctv_cli.denoise(values, threads=count, **options).values for count in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.filterwarnings("ignore::dctv_cli.ConvergenceWarning")
@pytest.mark.parametrize(
    ("task", "shape", "options"),
    [
        ("denoise", (45, 43, 53), {}),
        ("denoise", (330, 311), {"noise": "poisson"}),
        ("deblur", (330, 311), {"psf": "box:5"}),
        ("zoom", (170, 161), {}),
        ("demosaic", (330, 311), {"pattern": "RGGB"}),
        ("zoom", (110, 101), {"graph": "nonlocal"}),
    ],
    ids=str,
)
def test_nor_in_any_other_task(task, shape, options):
    values = camera(330, 330).ravel()[: np.prod(shape)].reshape(shape)
    solve = functools.partial(getattr(dctv_cli, task), values, max_iter=25, **options)
    assert np.array_equal(solve(threads=1).values, solve(threads=3).values)


@pytest.mark.parametrize(
    "shape", [(1,), (1, 1), (1, 9), (9, 1), (2, 2, 3), (6, 7, 2), (6, 7, 4), (6, 7, 5)]
)
def test_tiny_arrays_keep_their_shape_and_mean(shape):
    values = blocks(*shape).astype(np.float32)
    result = dctv_cli.denoise(values).values
    assert result.shape == shape
    assert result.mean() == pytest.approx(values.mean(), rel=1e-4)


def test_separate_channels_and_time_points_are_solved_by_themselves():
    stack = np.stack([noisy(camera(20, 21), 10, seed) for seed in range(20)])
    options = {"model": "tv", "weight": 8, "tol": 1e-6}
    for axes in ("CYX", "TYX"):
        together = dctv_cli.denoise(stack, axes=axes, **options).values
        assert rms(together[7], dctv_cli.denoise(stack[7], **options).values) < 0.02


@pytest.mark.parametrize("model", ["auto", "patch", "tv"])
def test_known_pixels_stay_exact_and_nan_does_not_spread(model):
    values = dctv_cli.inpaint(np.where(HOLES, np.nan, PICTURE / 7), model=model).values
    assert np.array_equal(values[~HOLES], PICTURE[~HOLES] / 7)
    assert np.isfinite(values).all()


@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_pure_red_stays_red(pattern):
    mosaic = np.tile(np.reshape([200 * (letter == "R") for letter in pattern], (2, 2)), (8, 8))
    colour = dctv_cli.demosaic(mosaic[:15, :13].astype(np.uint8), pattern=pattern).values
    assert np.abs(colour - [200, 0, 0]).max() < 0.5


def test_alignment_finds_and_removes_a_shift():
    clean = camera(140, 140)
    views = [
        noisy(scipy.ndimage.shift(clean, shift)[10:-10, 10:-10], 12, seed)
        for seed, shift in enumerate([0, (3, -4.5)])
    ]
    result, truth = dctv_cli.fuse(views, align=True), clean[10:-10, 10:-10]
    assert result.shifts[1] == pytest.approx([-3, 4.5], abs=0.15)
    assert psnr(result.values, truth) > psnr(dctv_cli.denoise(views[0]).values, truth) + 0.5


def test_a_volume_is_deblurred_in_three_dimensions():
    clean = blocks(14, 16, 18, sigma=0).astype(np.float32)
    values = noisy(scipy.ndimage.uniform_filter(clean, 3), 1)
    assert (
        rms(dctv_cli.deblur(values, psf=np.ones((3, 3, 3))).values, clean) < rms(values, clean) / 2
    )


def test_fusing_needs_no_option():
    flat = np.where(np.indices((48, 48, 3))[1] < 24, [150, 100, 60], [60, 120, 200]).astype("f4")
    assert rms(dctv_cli.fuse([noisy(flat, 10, seed) for seed in range(3)]).values, flat) < 4


def test_holes_in_alpha_are_filled_and_enlarged():
    opacity = np.where(HOLES, 0, 255)
    values = dctv_cli.zoom(np.dstack([PICTURE, opacity]).astype(np.uint8), mask="alpha").values
    assert values.shape == (*np.multiply(HOLES.shape, 2), 2)
    assert np.allclose(values[..., 1], 255)


def test_views_on_a_graph_cannot_be_aligned():
    with pytest.raises(dctv_cli.OptionError, match="needs a grid"):
        dctv_cli.fuse([np.ones(3)] * 2, graph=scipy.sparse.eye_array(3, k=1), align=True)
