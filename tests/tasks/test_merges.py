"""`fuse --merge`: brackets and focus stacks."""

import imagecodecs
import numpy as np
import pytest
import scipy
import skimage
import tifffile

import dctv_cli
from tests.pictures import astronaut, noisy, psnr, rms

SHARP = astronaut(192, 192)
LEFT = np.arange(192)[:, None] < 96
LIGHT = ((SHARP + 8) / 263) ** 2.2 * np.where(LEFT, 1 / 40, 1)


def eight_bits(values, seed=0):
    return noisy(values, 1, seed).round().clip(0, 255).astype(np.uint8)


def bracket():
    return [eight_bits(255 * (LIGHT * time) ** (1 / 2.2), time) for time in (5, 1, 30)]


def focus_stack():
    soft = scipy.ndimage.gaussian_filter(SHARP, (2.5, 2.5, 0))
    return [eight_bits(np.where(side == LEFT, SHARP, soft), side) for side in (0, 1)]


def moved(view, scale, shift):
    matrix = skimage.transform.SimilarityTransform(scale=scale, translation=shift)
    return eight_bits(
        skimage.transform.warp(view, matrix, order=3, mode="edge", preserve_range=True)
    )


def test_fusion_has_detail_in_shadows_and_lights():
    values = dctv_cli.fuse(bracket(), merge="exposures").values
    for half in (np.s_[:, 8:80], np.s_[:, 112:]):
        ours, truth = (np.diff(each[half], axis=0).ravel() for each in (values, SHARP))
        assert np.corrcoef(ours, truth)[0, 1] > 0.85
        assert ours.std() > 0.55 * truth.std()


def test_float_output_is_radiance(dctv):
    for number, view in enumerate(bracket()):
        imagecodecs.imwrite(f"{number}.png", view)
    dctv("fuse 0.png 1.png 2.png -o out.tif --merge exposures --depth float")
    assert np.median(np.abs(np.log(tifffile.imread("out.tif") / (5 * LIGHT) + 1e-9))) < 0.04
    linear = [np.minimum(LIGHT * time, 1) for time in (5, 1, 30)]
    assert np.allclose(dctv_cli.fuse(linear, merge="exposures").values, 5 * LIGHT, rtol=0.01)


def test_a_hand_held_bracket():
    first, *others = bracket()
    views = [first, moved(others[0], 1, (3.4, -2)), moved(others[1], 1, (-2, 1.5))]
    result = dctv_cli.fuse(views, merge="exposures", align=True)
    assert np.allclose(result.shifts, [[0, 0], [-2, 3.4], [1.5, -2]], atol=0.25)


def test_a_focus_stack_is_sharp_throughout():
    views = focus_stack()
    assert psnr(dctv_cli.fuse(views, merge="focus").values, SHARP) > psnr(views[0], SHARP) + 14


def test_focusing_changes_the_scale():
    first, second = focus_stack()
    result = dctv_cli.fuse([first, moved(second, 0.97, (4, 1))], merge="focus", align=True)
    assert result.alignment[1]["transform"][0][0] == pytest.approx(1 / 0.97, abs=0.003)
    assert rms(result.values[8:-8, 8:-8], SHARP[8:-8, 8:-8]) < 3.5


def test_a_sharp_edge_has_no_halo():
    square = np.pad(np.full((40, 40), 220.0), 44, constant_values=30)
    views = [eight_bits(scipy.ndimage.gaussian_filter(square, 4), 1), eight_bits(square)]
    assert np.abs(dctv_cli.fuse(views, merge="focus").values - square).max() < 8


@pytest.mark.parametrize(("views", "option"), [(bracket, "exposures"), (focus_stack, "focus")])
def test_plain_fuse_names_the_option(dctv, views, option):
    for number, view in enumerate(views()):
        imagecodecs.imwrite(f"{number}.png", view)
    assert f"--merge {option}" in dctv("fuse . -o out/a.png").err
    assert "warning" not in dctv(f"fuse . -o out/a.png --merge {option}").err


def test_an_option_of_a_solve_is_refused():
    with pytest.raises(dctv_cli.OptionError, match="has no part"):
        dctv_cli.fuse(focus_stack(), merge="focus", psf="box:3")


def test_a_deep_bracket_that_never_clips_is_not_stretched():
    views = [(0.7 * 255 * (LIGHT * time) ** (1 / 2.2)) for time in (0.3, 1)]
    shallow, deep = (
        dctv_cli.fuse(
            [(k * each).round().astype(dtype) for each in views], merge="exposures"
        ).values
        for k, dtype in ((1, np.uint8), (257, np.uint16))
    )
    assert rms(deep / 257, shallow) < 1
