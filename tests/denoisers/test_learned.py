"""Denoising by the networks: its quality, when it is chosen, and what it reports."""

import imagecodecs
import numpy as np
import pytest
import scipy
import skimage.data
from PIL import Image

import dctv_cli
from benchmarks import scenes
from tests.pictures import astronaut, camera, noisy, psnr, rms

GREY, COLOUR = camera(160, 160), astronaut(160, 160)


def stored(values):
    return values.round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("sigma", [10, 25, 50])
@pytest.mark.parametrize("truth", [GREY, COLOUR], ids=["grey", "colour"])
def test_it_is_the_default_on_a_photograph_and_beats_the_models(truth, sigma):
    seen = noisy(truth, sigma)
    ours, without = dctv_cli.denoise(seen), dctv_cli.denoise(seen, learned=False)
    assert (ours.model, without.model) == ("learned", "dctv")
    assert psnr(ours.values, truth) > psnr(without.values, truth) + 0.8
    assert (ours.solver, ours.check["verdict"]) == ("primal-dual", "ok")
    assert ours.weight == pytest.approx(1.2 * sigma, rel=0.15)
    assert 0 < ours.gap < 0.01


@pytest.mark.parametrize(("scale", "offset"), [(1 / 255, 0), (257, 0), (1e-9, 3e-7), (40, -9000)])
def test_depth_and_range_change_nothing(scale, offset):
    seen = noisy(COLOUR[:64, :64], 20).astype(float)
    moved = dctv_cli.denoise(seen * scale + offset, model="learned").values
    assert rms((moved - offset) / scale, dctv_cli.denoise(seen, model="learned").values) < 0.02


def test_noise_may_follow_the_brightness():
    seen = np.float32(np.random.default_rng(0).poisson(GREY / 4) * 4)
    ours, even = dctv_cli.denoise(seen), dctv_cli.denoise(seen, sigma=rms(seen, GREY))
    assert ours.model == "learned"
    assert psnr(ours.values, GREY) > psnr(even.values, GREY) + 0.5


def test_noise_may_follow_a_map():
    sigmas = np.broadcast_to(np.linspace(4, 40, 160), (160, 160))
    seen = COLOUR + sigmas[..., None] * (noisy(0 * COLOUR, 1))
    ours, without = (dctv_cli.denoise(seen, sigma_map=sigmas, learned=x) for x in (True, False))
    assert ours.model == "learned"
    for side in (np.s_[:, :40], np.s_[:, -40:]):
        assert (
            psnr(ours.values[side], COLOUR[side]) > psnr(without.values[side], COLOUR[side]) + 0.5
        )


def test_blotchy_noise_goes():
    truth = scipy.ndimage.zoom(COLOUR, (2, 2, 1), order=3)
    blotches = scipy.ndimage.gaussian_filter(noisy(0 * truth, 1), (1, 1, 0))
    seen = truth + 8 * blotches / blotches.std()
    ours, without = (dctv_cli.denoise(seen, learned=x).values for x in (True, False))
    assert psnr(ours, truth) > max(psnr(without, truth) + 0.7, psnr(seen, truth) + 4)


@pytest.mark.parametrize("quality", [10, 30, 70])
@pytest.mark.parametrize("truth", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_jpeg_is_restored_by_its_own_tables(dctv, truth, quality):
    Image.fromarray(stored(truth)).save("in.jpg", quality=quality)
    record = dctv("denoise in.jpg -o out.png --json").record
    assert "tables" in record["plan"]["method"]["reason"]
    before = psnr(np.asarray(Image.open("in.jpg")), truth)
    assert psnr(imagecodecs.imread("out.png"), truth) > before + 0.7


def test_a_noisy_jpeg_loses_its_noise(dctv):
    Image.fromarray(stored(noisy(COLOUR, 15))).save("in.jpg", quality=90)
    assert "learned" in dctv("denoise in.jpg -o out.png").err
    assert psnr(imagecodecs.imread("out.png"), COLOUR) > 31


def test_a_grey_texture_is_not_erased_as_correlated_noise():
    texture = scipy.ndimage.gaussian_filter(noisy(0 * GREY, 1), 1.2)
    assert dctv_cli.denoise(100 + 20 * texture / texture.std()).model != "learned"


def test_a_busy_clean_picture_is_left_nearly_alone():
    busy = np.float32(skimage.data.coffee()[:192, 400:592])
    ours, without = (dctv_cli.denoise(busy, learned=x).values for x in (True, False))
    assert rms(ours, busy) <= rms(without, busy)


def test_among_stars_the_competition_keeps_the_points():
    truth, seen = scenes.sky(3)
    ours, without = (dctv_cli.denoise(seen, learned=x).values for x in (True, False))
    assert rms(ours, truth) <= 1.02 * rms(without, truth)


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (17, 9, 3), (5, 33, 35), (33, 35, 2)])
def test_named_it_takes_any_size_and_keeps_a_constant(shape):
    flat = np.full(shape, 70.0)
    np.testing.assert_allclose(
        dctv_cli.denoise(flat, model="learned", sigma=10).values, 70, atol=0.3
    )
    if flat.size > 100:
        assert rms(dctv_cli.denoise(noisy(flat, 10), model="learned", sigma=10).values, flat) < 3


def test_tiles_agree_with_the_whole(dctv):
    np.save("in.npy", noisy(astronaut(200, 190), 20))
    dctv("denoise in.npy -o whole.npy")
    assert dctv("denoise in.npy -o tiles.npy --tile 60 --json").record["model"] == "learned"
    assert np.abs(np.load("tiles.npy") - np.load("whole.npy")).max() < 1.5


@pytest.mark.parametrize("option", [{"chi": 0.02}, {"luma_weight": 0.5}, {"max_iter": 500}])
def test_an_option_of_the_models_selects_them(option):
    assert dctv_cli.denoise(noisy(COLOUR[:64, :64], 20), **option).model in ("dctv", "sltv")


def test_a_config_can_keep_it_out(samples, dctv):
    with open("plain.toml", "w") as file:
        file.write("learned = false")
    line = "denoise noisy.png -o x.png --json --config plain.toml"
    assert dctv(line).record["model"] != "learned"
    assert dctv(f"{line} --model learned").record["model"] == "learned"


def test_what_it_cannot_do_is_refused(samples, refused):
    np.save("signal.npy", np.arange(99.0))
    refused("denoise signal.npy -o x.npy --model learned", "needs a picture", 1)
    refused("denoise noisy.png -o x.png --model learned --no-learned", "keeps out", 2)
    refused("denoise noisy.png -o x.png --model learned --weight 3", "no energy", 2)
    refused("denoise noisy.png -o x.png --grain 1.5", "--grain", 2)
