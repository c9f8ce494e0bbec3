"""What `--despeckle` takes and leaves, and the noise that a file's own variance gives."""

import numpy as np
import pytest
import scipy
from astropy.io import fits
from PIL import Image, ImageDraw, ImageFont

import dctv_cli
from benchmarks import scenes
from tests.pictures import noisy, rms


def spectrum():
    """Sky lines two and five pixels wide, and two tracks that are as narrow."""
    sky, (y, x) = np.full((96, 96), 50.0), np.indices((96, 96))
    sky[:, 20:22] = sky[:, 50:55] = 200
    tracks = sum(
        2000 * np.clip(1.2 - np.abs(x - left - slope * (y - top)), 0, 1) * (abs(y - top - 13) < 14)
        for top, left, slope in ((10, 45, 0.6), (69, 80, -0.2))
    )
    return sky, tracks, noisy(sky + tracks, 8)


def write(path, **planes):
    units = (fits.ImageHDU(np.float32(each), name=name) for name, each in planes.items())
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(path)


def test_tracks_go_and_sky_lines_and_their_model_stay(dctv):
    sky, tracks, seen = spectrum()
    write("in.fits", SCI=seen, VAR=64 + tracks, SKYFIT=noisy(sky, 1))
    dctv("denoise in.fits -o out.fits --despeckle")
    error = fits.getdata("out.fits", "SCI") - sky
    assert np.mean(np.abs(error[tracks > 40]) < 40) > 0.9
    assert abs(error[:, 20:22].mean()) < 10
    assert np.array_equal(*(fits.getdata(name, "SKYFIT") for name in ("in.fits", "out.fits")))


@pytest.mark.parametrize("ink", [20, 250])
def test_small_print_stays(ink):
    page = Image.new("L", (128, 64), 270 - ink)
    for top in range(4, 50, 15):
        ImageDraw.Draw(page).text(
            (4, top), "It is a little fox, said I.", ink, ImageFont.load_default(10)
        )
    assert dctv_cli.denoise(noisy(np.float32(page), 2), despeckle=True).specks < 5


def test_many_specks_give_a_warning():
    dots = np.zeros((96, 96), np.float32)
    dots[::8, ::8] = 200
    with pytest.warns(UserWarning, match="1.6% of the picture was taken for specks"):
        dctv_cli.denoise(noisy(dots, 2), despeckle=True)


def test_sharp_stars_keep_their_cores():
    assert dctv_cli.denoise(scenes.sky(3, 128, width=2 / 2.355)[1], despeckle=True).specks == 0


@pytest.mark.parametrize(("name", "power"), [("ERR", 1), ("VAR", 2), ("IVAR", -2)])
def test_a_file_tells_its_own_noise(dctv, name, power):
    truth = 100 + 8 * scipy.ndimage.gaussian_filter(noisy(np.zeros((96, 96)), 1, 5), 0.4)
    write("in.fits", SCI=noisy(truth, 4), **{name: np.full(truth.shape, 4.0**power)})
    run = dctv("denoise in.fits -o out.fits --json")
    assert run.record["sigma"] == pytest.approx(4, rel=0.01)
    assert f"taken from {name}" in str(run.record)
    assert dctv("denoise in.fits -o given.fits --json --sigma 2").record["sigma"] == 2


def test_a_variance_plane_tells_where_the_noise_is(dctv):
    sigmas = np.where(np.arange(96) < 64, 3.0, 15.0) * np.ones((96, 1))
    write("in.fits", SCI=100 + sigmas * noisy(0 * sigmas, 1), ERR=sigmas)
    dctv("denoise in.fits -o out.fits")
    assert rms(fits.getdata("out.fits", "SCI")[:, 68:], 100) < 5


def test_a_variance_that_the_picture_contradicts_is_not_used(dctv):
    write("in.fits", SCI=noisy(np.zeros((96, 96)), 4), VAR=np.full((96, 96), 400))
    record = dctv("denoise in.fits -o out.fits --json").record
    assert record["sigma"] == pytest.approx(4, rel=0.1)
    assert "VAR is not used" in str(record)
