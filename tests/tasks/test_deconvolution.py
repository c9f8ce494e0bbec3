"""Beads, stars and cells; and PSFs as people have them, or have not."""

import numpy as np
import pytest
import scipy
import tifffile

import dctv_cli
from benchmarks import scenes
from dctv_cli.estimates.background import is_starry
from dctv_cli.operators import optics
from tests.pictures import noisy, rms

LENS, VOXEL = optics.Lens(1.2, 0.52, 1.333), (0.25, 0.1, 0.1)
PSF = optics.widefield(LENS, VOXEL, (31, 47, 47))
BEADS = {(6, 12, 12): 3e4, (9, 14, 34): 1e5, (11, 34, 24): 5e5}


def write(name, values, voxel=VOXEL, axes="ZYX"):
    told = {"axes": axes, "spacing": voxel[0], "unit": "um"}
    resolution = 1 / voxel[2], 1 / voxel[1]
    tifffile.imwrite(name, np.float32(values), imagej=True, resolution=resolution, metadata=told)


@pytest.fixture
def beads(dctv):
    """Restores them with a PSF, and gives what was said and the share of each bead's flux."""
    light = np.zeros((16, 48, 48))
    light[tuple(np.transpose([*BEADS]))] = [*BEADS.values()]
    write("beads.tif", scenes.counted(scenes.through(light, PSF) + 20, 0, offset=100)[1])

    def restored(options):
        said = dctv(f"deblur beads.tif -o out.tif {options}").err
        out = tifffile.imread("out.tif") - 120
        sums = [out[z - 2 : z + 3, y - 3 : y + 4, x - 3 : x + 4].sum() for z, y, x in BEADS]
        return said, np.divide(sums, [*BEADS.values()])

    return restored


@pytest.mark.parametrize(
    ("psf", "voxel", "words"),
    [
        (PSF, VOXEL, ""),
        (noisy(100 + 3000 * PSF / PSF.max(), 1), VOXEL, "offset of 10"),
        (
            optics.widefield(LENS, np.divide(VOXEL, 2), (61, 93, 93)),
            np.divide(VOXEL, 2),
            "resampled",
        ),
        (optics.widefield(LENS, VOXEL, (41, 47, 47)), VOXEL, "41 planes"),
    ],
    ids=["plain", "offset", "finer", "deep"],
)
def test_a_measured_psf_is_made_fit(beads, psf, voxel, words):
    write("psf.tif", psf, voxel)
    said, shares = beads("--psf psf.tif")
    assert words in said
    assert "warning" not in said
    assert shares == pytest.approx(1, abs=0.15)


def test_a_stated_run_only_warns(beads):
    write("psf.tif", 100 + 3000 * PSF / PSF.max())
    assert "a stated model keeps it" in beads("--psf psf.tif --weight 5 --max-iter 2")[0]


def test_a_psf_off_its_centre_is_told_and_can_be_centred(beads):
    write("psf.tif", np.pad(PSF[1:-1, 3:-3], [(0, 2), (0, 6), (0, 0)]))
    assert "-1, -3, 0 pixels" in beads("--psf psf.tif")[0]
    assert beads("--psf points:psf.tif")[1] == pytest.approx(1, abs=0.15)


def test_the_optics_give_a_psf_that_is_saved_and_read_back(beads):
    _, shares = beads("--psf widefield:1.2,520 --save-psf {stem}_psf.tif")
    assert shares == pytest.approx(1, abs=0.15)
    assert beads("--psf beads_psf.tif")[1] == pytest.approx(shares, abs=1e-3)


def test_ome_tells_the_optics_of_each_channel(dctv, refused):
    told = {"axes": "CYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    told["Channel"] = {"EmissionWavelength": [450, 700]}
    tifffile.imwrite("in.ome.tif", noisy(np.ones((2, 32, 32), np.float32), 0.1), metadata=told)
    refused("deblur in.ome.tif -o out.tif --psf confocal", "confocal:NA,NM", 1)
    lens = '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4"/></Instrument>'
    tifffile.tiffcomment(
        "in.ome.tif", tifffile.tiffcomment("in.ome.tif").replace("<Image ", lens + "<Image ")
    )
    dctv("deblur in.ome.tif -o out.tif --psf confocal --save-psf psf.npy")
    blue, red = np.load("psf.npy")
    assert blue.max() > 1.5 * red.max()


@pytest.mark.parametrize(
    ("psf", "words"), [("widefield:1.2,520", "--spacing"), ("points", "points:FILE")]
)
def test_what_is_missing_is_named(refused, psf, words):
    np.save("in.npy", noisy(np.ones((32, 32)), 0.1))
    refused(f"deblur in.npy -o out.npy --psf {psf}", words, 1)


def test_a_small_aperture_gives_airy_and_sinc():
    lens, steps = optics.Lens(0.1, 0.5, 1.0), np.linspace(1e-3, 12, 50)
    k = 2 * np.pi / lens.wavelength
    across = optics.intensity(lens, steps / (k * lens.aperture), np.zeros(1))[0]
    along = optics.intensity(lens, np.zeros(1), 4 * steps / (k * lens.aperture**2))[:, 0]
    assert across == pytest.approx((2 * scipy.special.j1(steps) / steps) ** 2, abs=3e-3)
    assert along == pytest.approx(np.sinc(steps / np.pi) ** 2, abs=5e-3)


def test_moffat_has_its_width():
    psf = dctv_cli.deblur(np.ones((64, 64)), psf="moffat:6", max_iter=1000).psf
    centre = len(psf) // 2
    assert psf[centre, centre + 3] == pytest.approx(psf.max() / 2)


def test_stars_are_their_own_psf():
    chance = np.random.default_rng(3)
    places = 16 + 32 * np.argwhere(np.ones((4, 4)))
    fluxes = np.geomspace(2e4, 1e6, 16)
    stars = scenes.spots((128, 128), places + chance.uniform(-0.5, 0.5, (16, 2)), fluxes, 1.8)
    out = dctv_cli.deblur(scenes.counted(200 + stars, 3)[1], psf="points").values - 200
    cuts = np.array([out[y - 7 : y + 8, x - 7 : x + 8] for y, x in places])
    assert cuts.sum(axis=(1, 2)) == pytest.approx(fluxes, rel=0.05)
    assert out.min() > -5
    assert (cuts[:, 5:10, 5:10].sum(axis=(1, 2)) > 0.9 * fluxes).all()


@pytest.mark.parametrize("tiling", ["", "--tile 64"])
def test_stars_on_a_glow_take_little_of_its_light(dctv, tiling):
    y, x = np.indices((128, 128))
    glow = 200 + 3 * x + 1500 * np.exp(-(np.hypot(y - 60, x - 70) ** 2) / 2000)
    places = 14 + 25 * np.argwhere(np.ones((5, 5)))
    stars = scenes.spots((128, 128), places, np.geomspace(2e4, 5e5, 25), 1.8)
    np.save("in.npy", scenes.counted(glow + stars, 4)[1])
    dctv(f"deblur in.npy -o out.npy --psf gaussian:1.8 {tiling}")
    out = np.load("out.npy")
    assert (out / glow).min() > 0.75  # with one level as the floor, 0.02
    cores = np.array([(out - glow)[y - 2 : y + 3, x - 2 : x + 3].sum() for y, x in places])
    assert cores == pytest.approx(np.geomspace(2e4, 5e5, 25), rel=0.15)


def test_a_texture_with_highlights_is_no_field_of_stars():
    def starry(plane, sigma):
        return is_starry(plane[None], None, sigma, peak=3.5**-2)

    chance = np.random.default_rng(2)
    lights = scenes.spots((192, 192), chance.uniform(0, 192, (25, 2)), np.full(25, 3000.0), 1.5)
    seen = noisy(100 + lights, 1)
    assert starry(seen, 1)
    assert not starry(seen + 8 * scenes.hills((192, 192), 1.5, chance), 1)
    assert not starry(scenes.mri(1)[1], 10)


@pytest.mark.parametrize("dose", [30, 300, 3000])
def test_cells_and_filaments_beat_richardson_and_lucy_at_their_best(dose):
    psf = optics.widefield(optics.Lens(1.4, 0.52, 1.515), (0.2, 0.08, 0.08), (15, 31, 31))
    light, background = dose * scenes.specimen(5, (20, 48, 48)), 2 + dose / 100
    seen = scenes.counted(scenes.through(light, psf) + background, 5)[1]
    theirs = min(rms(x, light) for x in scenes.richardson_lucy(seen, psf, background, 100))
    assert rms(dctv_cli.deblur(seen, psf=psf).values, light + background) < theirs


def test_each_channel_has_its_own_psf(dctv):
    light = 100 + scenes.spots((48, 48), [(20, 20), (30, 28)], np.array([2e5, 1e5]), 2.5)
    seen = noisy(np.stack([scipy.ndimage.gaussian_filter(light, s) for s in (1, 2.5)]), 3)
    write("in.tif", seen, axes="CYX")
    dctv("deblur in.tif -o out.tif --psf gaussian:1 --psf gaussian:2.5 --save-psf psf.tif")
    dctv("deblur in.tif -o again.tif --psf psf.tif")
    out = tifffile.imread("out.tif")
    assert rms(out, light) < rms(seen, light) / 5
    assert rms(tifffile.imread("again.tif"), out) < 0.1


def test_tiles_agree_with_the_whole(dctv):
    np.save("in.npy", scenes.sky(3, 160)[1])
    for name, tiles in (("whole", ""), ("tiled", "--tile 80")):
        run = dctv(f"deblur in.npy -o {name}.npy --psf gaussian:1.3 --json {tiles}")
        assert run.record["solver"] == "richardson-lucy"
    assert np.load("tiled.npy") == pytest.approx(
        np.load("whole.npy"), rel=0.01, abs=14 / 4
    )  # σ = 14
