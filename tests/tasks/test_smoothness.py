"""Slopes, curved meshes, wide holes and diagonal edges come out as they were."""

import imagecodecs
import numpy as np
import pytest
import scipy
import skimage
import trimesh

import dctv_cli
from benchmarks import meshes
from benchmarks.data import dropped, shrunk
from benchmarks.scenes import terrain
from dctv_cli.estimates import plate
from tests.pictures import astronaut, camera, psnr, rms

Y, X = np.indices((160, 160))
HOLE = (abs(Y - 80) < 24) & (abs(X - 80) < 24)
GRASS = skimage.data.grass()[:160, :160].astype(np.float32)


def detail(values):
    return (values - scipy.ndimage.gaussian_filter(values, 2))[HOLE].std()


def test_tgv_leaves_no_terraces():
    truth, seen = terrain(0, 192)
    tv, tgv = (dctv_cli.denoise(seen, model=each).values for each in ("tv", "tgv"))
    assert psnr(tgv, truth) > psnr(tv, truth) + 3


def test_tgv_fills_a_void_with_a_dome_and_keeps_a_cliff():
    dome = 200 - ((Y - 75.0) ** 2 + (X - 85) ** 2) / 100
    assert rms(dctv_cli.inpaint(dome, mask=HOLE, model="tgv").values, dome) < 1e-3
    cliff = 0.5 * Y + 80 * (X > 78)
    crack = abs(Y - 80) < 3
    assert rms(dctv_cli.inpaint(cliff, mask=crack, model="tgv").values[crack], cliff[crack]) < 1


def test_a_vast_void_is_solved_from_a_coarser_grid(monkeypatch):
    monkeypatch.setitem(plate._MOST_UNKNOWNS, 2, 1500)
    dome = 200 - ((Y - 75.0) ** 2 + (X - 85) ** 2) / 100
    assert rms(dctv_cli.inpaint(dome, mask=HOLE, model="tgv").values[HOLE], dome[HOLE]) < 0.1


@pytest.mark.parametrize("level", [0.1, 0.4])
@pytest.mark.parametrize("name", ["torus", "cube"])
def test_a_mesh_comes_out_better_than_by_taubins_filter(dctv, name, level):
    truth = meshes.made()[name]
    rough = meshes.shaken(truth, level)
    rough.export("rough.ply")
    dctv("denoise rough.ply -o smooth.ply")
    best = min(meshes.normal_error(each, truth) for each in meshes.by_taubin(rough))
    assert meshes.normal_error(trimesh.load("smooth.ply", process=False), truth) < 0.9 * best


@pytest.mark.parametrize("picture", [GRASS, skimage.data.brick()[:160, :160].astype(np.float32)])
def test_texture_is_as_strong_as_the_truth_and_the_same_each_time(picture):
    result, again = (
        dctv_cli.inpaint(picture * ~HOLE, mask=HOLE, fill="texture", threads=n) for n in (1, 2)
    )
    assert 0.6 < detail(result.values) / detail(picture) < 1.3
    assert np.array_equal(result.values, again.values)
    assert np.array_equal(result.values[~HOLE], picture[~HOLE])
    assert result.missing == HOLE.sum()


def test_texture_in_a_volume_with_voids_of_nan():
    weave = np.sin(np.indices((40, 40, 40)).sum(axis=0) * np.pi / 3) * 1e-6
    holed = weave.copy()
    holed[14:26, 14:26, 14:26] = holed[2, 2, 2] = np.nan
    assert rms(dctv_cli.inpaint(holed, fill="texture").values, weave) < 0.02e-6


def test_texture_needs_something_to_copy():
    with pytest.warns(UserWarning, match="too little is whole"):
        result = dctv_cli.inpaint(GRASS[54:107, 54:107], mask=HOLE[54:107, 54:107], fill="texture")
    assert np.isfinite(result.values).all()


def test_texture_in_tiles_and_the_hint_at_it(dctv):
    imagecodecs.imwrite("grass.png", np.uint8(np.dstack([GRASS, 255 * ~HOLE])))
    assert "--fill texture" in dctv("inpaint grass.png -o smooth.png --mask alpha").err
    for name, more in ("whole", ""), ("tiled", "--tile 48"):
        said = dctv(f"inpaint grass.png -o {name}.png --mask alpha --fill texture {more}").err
        assert "--fill" not in said
    whole, tiled = map(imagecodecs.imread, ("whole.png", "tiled.png"))
    assert np.array_equal(whole, tiled)
    assert whole[..., 1].min() == 255


def test_patch_leads_the_biharmonic_fill_on_an_irregular_texture():
    mask = dropped(GRASS.shape)
    theirs = skimage.restoration.inpaint_biharmonic(GRASS * ~mask, mask)
    ours = dctv_cli.inpaint(GRASS, mask=mask, model="patch").values
    assert psnr(ours, GRASS) > psnr(theirs, GRASS) + 0.2


def test_zoom_restores_alpha_as_it_would_alone():
    disk = np.float32(255 * (np.hypot(Y - 80, X - 75) < 55))
    small = shrunk(np.dstack([astronaut(160, 160), disk]), 4)[0].round().astype(np.uint8)
    alpha = dctv_cli.zoom(small, factor=4, alpha=True).values[..., 3]
    alone = dctv_cli.zoom(small[..., 3], factor=4).values.clip(0, 255)
    assert psnr(alpha, disk) > psnr(alone, disk) - 0.1
    assert (alpha.min(), alpha.max()) == (0, 255)


def test_zoom_leaves_a_diagonal_edge_straighter_than_the_minimiser_does():
    small, _ = shrunk(np.float32(200 * (X > 40 + 0.5 * Y)), 4)

    def wobble(**options):
        large = dctv_cli.zoom(small, factor=4, **options).values[16:-16]
        return rms(large[4:, 2:], large[:-4, :-2])  # the edge runs four down and two across

    assert wobble() < 0.7 * wobble(model="sltv")


@pytest.mark.parametrize(("factor", "shape"), [(1.5, (8, 11)), (2.5, (13, 18)), (1.05, (5, 7))])
def test_each_side_is_rounded_with_halves_up(factor, shape):
    assert dctv_cli.zoom(camera(5, 7), factor=factor).values.shape == shape


def test_a_fractional_zoom_keeps_light_and_place():
    truth = camera(120, 120)
    small = shrunk(truth.repeat(2, 0).repeat(2, 1), 3)[0]
    ours = dctv_cli.zoom(small, factor=1.5).values
    assert ours.mean() == pytest.approx(small.mean(), rel=1e-4)
    assert psnr(ours, truth) > psnr(skimage.transform.resize(small, truth.shape, 3), truth) + 1


@pytest.mark.parametrize("suffix", ["npy", "zarr"])
def test_a_fractional_zoom_in_tiles(dctv, suffix):
    np.save("small.npy", camera(101, 77))
    dctv("zoom small.npy -o whole.npy --factor 1.7")
    dctv(f"zoom small.npy -o tiled.{suffix} --factor 1.7 --tile 32")
    psnr = dctv(f"compare whole.npy tiled.{suffix} --json").record["psnr"]
    assert psnr is None or psnr > 55


@pytest.mark.usefixtures("samples")
def test_only_zoom_takes_a_fraction(refused):
    refused("zoom noisy.png -o out.png --factor 0.5", "from 1 up", 2)
    refused("fuse noisy.png clean.png -o out.png --factor 1.5", "whole number", 2)
