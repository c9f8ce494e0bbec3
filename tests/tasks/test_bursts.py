"""Bursts as hands and mounts take them."""

import warnings

import numpy as np
import pytest
import scipy
import skimage.data
import tifffile

import dctv_cli
from benchmarks.bursts import held
from benchmarks.data import shaken, shifted_psnr, shrunk
from dctv_cli.restoring.windows import solve_window
from tests.formats.pictures.test_pictures import dng
from tests.pictures import noisy, psnr, rms

SCENE = skimage.data.astronaut()[20:276, 100:356].astype(np.float32)
GREY = SCENE.mean(axis=2)
INNER = np.s_[16:-16, 16:-16]


def gain_over_one_frame(frames, truth, **options):
    result = dctv_cli.fuse(frames, **options)
    alone = dctv_cli.denoise(frames[0]).values
    return psnr(result.values[INNER], truth[INNER]) - psnr(alone[INNER], truth[INNER]), result


def test_perspective_exposure_and_a_passer_by():
    scenes = [SCENE.copy() for _ in range(5)]
    for number, scene in enumerate(scenes):
        scene[150:230, 20 + 40 * number : 50 + 40 * number] = 30, 60, 200
    exposures = 1, 0.8, 1.2, 0.9, 1.1
    frames = [noisy(exposures[n] * held(scene, n), 15, n) for n, scene in enumerate(scenes)]
    gain, result = gain_over_one_frame(frames, scenes[0], align=True)
    assert gain > 2
    assert [1 / each["gain"] for each in result.alignment] == pytest.approx(exposures, abs=0.03)
    assert all(0.75 < each["used"] < 0.95 for each in result.alignment[1:])


def test_the_record_gives_the_turn():
    turned = scipy.ndimage.rotate(GREY, 5, reshape=False, mode="reflect")
    result = dctv_cli.fuse([noisy(GREY, 8), noisy(turned, 8, 1)], align=True)
    (cosine, sine, _), *_ = result.alignment[1]["transform"]
    assert abs(np.degrees(np.arctan2(sine, cosine))) == pytest.approx(5, abs=0.1)
    assert result.shifts[1] == pytest.approx([0, 0], abs=0.1)


def test_a_stranger_is_left_out():
    stranger = skimage.data.camera()[:256, :256].astype(np.float32)
    frames = [noisy(each, 15, n) for n, each in enumerate([GREY, stranger, GREY])]
    with pytest.warns(UserWarning, match="view 2 cannot be registered"):
        gain, result = gain_over_one_frame(frames, GREY, align=True)
    assert gain > 1
    assert result.alignment[1] == {"transform": None, "used": 0}


def test_views_that_disagree_name_the_option():
    with pytest.warns(UserWarning, match="align=True"):
        dctv_cli.fuse([noisy(GREY, 5), noisy(np.roll(GREY, 4, 1), 5, 1)])


def test_hot_pixels_and_a_satellite_leave_a_star_field():
    rng, (y, x) = np.random.default_rng(0), np.ogrid[:200, :200]
    stars, hot = rng.uniform([0, 0, 200], [200, 200, 3000], (60, 3)), rng.integers(0, 200, (2, 80))

    def sky(down, across):
        lights = (
            c * np.exp(-((y - a - down) ** 2 + (x - b - across) ** 2) / 5) for a, b, c in stars
        )
        return np.float32(100 + sum(lights))

    frames = [noisy(sky(1.7 * n, -2.4 * n), 15, n) for n in range(5)]
    for frame in frames:
        frame[*hot] += 20_000
    frames[0][100] += 800
    assert rms(dctv_cli.fuse(frames, align=True).values[INNER], sky(0, 0)[INNER]) < 7


def test_shifts_become_detail():
    shifts = [(0, 0), *np.random.default_rng(0).uniform(-2, 2, (8, 2))]
    moved = (scipy.ndimage.shift(GREY, shift, order=5, mode="reflect") for shift in shifts)
    frames = [noisy(shrunk(each, 2)[0], 2, n) for n, each in enumerate(moved)]
    fused, zoomed = dctv_cli.fuse(frames, align=True, factor=2), dctv_cli.zoom(frames[0])
    assert psnr(fused.values[INNER], GREY[INNER]) > psnr(zoomed.values[INNER], GREY[INNER]) + 4


def test_a_blurred_and_a_noisy_view_need_nothing_stated():
    frames = [noisy(GREY, 20), noisy(scipy.ndimage.convolve(GREY, shaken(1, 15)), 2, 1)]
    assert gain_over_one_frame(frames, GREY, psf="auto")[0] > 1.5


def test_shaken_views_give_what_each_has_sharp():
    frames = [noisy(scipy.ndimage.convolve(GREY, shaken(n, 17)), 2, n) for n in range(3)]
    best = max(shifted_psnr(frame, GREY) for frame in frames)
    assert shifted_psnr(dctv_cli.fuse(frames, psf="auto").values, GREY) > best + 5


def test_one_file_with_a_time_axis(dctv, refused):
    frames = np.stack([noisy(np.roll(GREY, n, 0), 15, n) for n in range(3)])
    tifffile.imwrite("series.tif", frames, imagej=True, metadata={"axes": "TYX"})
    record = dctv("fuse series.tif -o still.tif --align --json").record
    assert np.array(record["shifts"]) == pytest.approx(-np.c_[:3, [0] * 3], abs=0.1)
    assert tifffile.imread("still.tif") == pytest.approx(dctv_cli.fuse(frames, align=True).values)
    tifffile.imwrite("one.tif", frames[0])
    refused("fuse one.tif -o x.tif", "at least two views", 2)


def test_a_folder_of_raw_files(dctv, tmp_path):
    (tmp_path / "raws").mkdir()
    light = 300 + 8 * GREY[:128, :128]
    for number in range(4):
        dng(f"raws/{number}.dng", noisy(light, 60, number), "RGGB")
    dng("clean.dng", light, "RGGB")
    dctv("fuse raws -o fused.tif --align")
    dctv("demosaic raws/0.dng clean.dng -o {stem}.tif")
    fused, alone, clean = (tifffile.imread(f"{name}.tif") for name in ("fused", "0", "clean"))
    assert rms(fused, clean) < 0.9 * rms(alone, clean)


SMALL = GREY[64:160, 64:160]
FAULTS = {
    "more blurred": lambda frame: scipy.ndimage.gaussian_filter(frame, 2),
    "burnt out": lambda frame: (4 * frame).clip(max=255),
    "blank": np.zeros_like,
}


@pytest.mark.parametrize(("bad", "align"), [(0, True), (0, False), (2, True), (3, False)])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_view_is_named_and_does_not_count(fault, bad, align):
    frames = [noisy(SMALL, 3, n) for n in range(4)]
    frames[bad] = FAULTS[fault](frames[bad])
    with pytest.warns(UserWarning, match=f"view {bad + 1} is {fault}"):
        result = dctv_cli.fuse(frames, align=align)
    assert rms(result.values, SMALL) < 2
    assert result.sigma == pytest.approx(3, rel=0.1)


def test_a_blurred_first_view_still_sets_the_place():
    frames = [noisy(GREY[62:158, 67:163], 3, n) for n in range(3)]
    with pytest.warns(UserWarning, match="view 1 is more blurred"):
        result = dctv_cli.fuse([FAULTS["more blurred"](noisy(SMALL, 3, 9)), *frames], align=True)
    assert result.shifts[1] == pytest.approx([-2, 3], abs=0.15)
    assert rms(result.values[INNER], SMALL[INNER]) < 3


@pytest.mark.filterwarnings("ignore:view")
@pytest.mark.parametrize("others", [1, 3])
def test_one_sharp_view_is_not_outvoted_by_shaken_ones(others):
    frames = [scipy.ndimage.convolve(SMALL, shaken(n, 9)) for n in range(others)] + [SMALL]
    assert (
        rms(dctv_cli.fuse([noisy(each, 5, n) for n, each in enumerate(frames)]).values, SMALL) < 5
    )


def test_a_blank_stack_is_left_out():
    stack = np.stack([SMALL[:32, :32]] * 4)
    with pytest.warns(UserWarning, match="view 1 is blank"):
        result = dctv_cli.fuse([0 * stack, noisy(stack, 3), noisy(stack, 3, 1)], axes="ZYX")
    assert rms(result.values, stack) < 3


@pytest.mark.filterwarnings("error")
def test_texture_that_the_views_share_is_no_noise():
    sand = noisy(np.full((96, 96), 128.0), 10, 9)
    result = dctv_cli.fuse([noisy(sand, 1, n) for n in range(4)])
    assert result.sigma == pytest.approx(1, rel=0.1)
    assert rms(result.values, sand) < 0.55


def test_differences_tell_the_spectrum_and_the_photons():
    light = noisy(np.tile(np.linspace(20, 220, 128), (128, 1)), 5, 9)
    grain = (scipy.ndimage.gaussian_filter(noisy(0 * light, 1, n), 0.7) for n in range(4))
    frames = [light + 0.5 * np.sqrt(light.clip(0)) * each / each.std() for each in grain]
    (noise,) = dctv_cli.fuse(frames).noise["views"][0]["channels"]
    assert noise["variance_per_value"] == pytest.approx(0.25, rel=0.25)
    assert noise["scales"][0] > 4 * noise["scales"][-1]


def test_a_repeated_view_counts_once():
    frames = [noisy(SMALL, 10, n) for n in (0, 0, 1, 2)]
    assert dctv_cli.fuse(frames).values == pytest.approx(dctv_cli.fuse(frames[1:]).values, abs=1)


def test_padding_does_not_hold_the_views_in_place():
    frames = [noisy(GREY[64 + n : 160 + n, 64 - n : 160 - n], 3, n) for n in range(3)]
    result = dctv_cli.fuse([np.pad(each, 12, constant_values=-200) for each in frames], align=True)
    assert result.shifts[2] == pytest.approx([2, -2], abs=0.05)
    assert rms(result.values[14:-14, 14:-14], SMALL[2:-2, 2:-2]) < 2.5


def test_a_planet_in_changing_seeing_beats_its_plain_stack():
    y, x = np.indices((96, 96)) - 48
    planet = 5 + (np.hypot(y, x) < 24) * (130 + 35 * np.sin(y / 2))
    blurred = (scipy.ndimage.gaussian_filter(planet, width) for width in (1.5, 1, 2, 1.2))
    frames = [np.random.default_rng(n).poisson(4 * each) / 4 for n, each in enumerate(blurred)]
    with warnings.catch_warnings(action="ignore"):
        plain, blind = (dctv_cli.fuse(frames, psf=psf).values for psf in ("none", "auto"))
    assert rms(blind, planet) <= rms(plain, planet)


def test_sharp_views_are_merged_as_they_are():
    frames = [noisy(GREY, 2, n) for n in range(3)]
    with pytest.warns(UserWarning, match="merged as they are"):
        result = dctv_cli.fuse(frames, psf="auto")
    assert np.array_equal(result.values, dctv_cli.fuse(frames).values)


@pytest.mark.filterwarnings("ignore")
def test_a_diverging_solve_falls_back_to_the_plain_stack(monkeypatch):
    def solve(frame, runs, plan):
        if plan.problem.forward.blurs:
            raise dctv_cli.SolverError("admm diverged")
        return solve_window(frame, runs, plan)

    monkeypatch.setattr("dctv_cli.restoring.pipeline.solve_window", solve)
    frames = [noisy(SMALL, 5), noisy(scipy.ndimage.convolve(SMALL, shaken(1, 9)), 5, 1)]
    with pytest.warns(UserWarning, match="could not be undone; the views are merged"):
        result = dctv_cli.fuse(frames, psf="auto")
    assert result.check["verdict"] == "revised"
    assert rms(result.values, SMALL) < 5
