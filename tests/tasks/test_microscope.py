"""The depth of a microscope's PSF, and the optics that a file tells."""

import numpy as np
import pytest
import tifffile

import dctv_cli
from benchmarks import scenes
from dctv_cli.operators import optics
from dctv_cli.operators.blur import make_blur
from tests.pictures import noisy

VOXEL = (0.3, 0.2, 0.2)
DEEP = optics.widefield(optics.Lens(1.2, 0.52, 1.333), VOXEL, (39, 47, 47))


@pytest.fixture(scope="module")
def ball():
    z, y, x = np.indices((20, 48, 48))
    body = 2e4 * (((z - 11) / 6) ** 2 + ((y - 24) ** 2 + (x - 24) ** 2) / 12**2 <= 1)
    return scenes.counted(scenes.through(body, DEEP) + 10, 0)[1]


@pytest.mark.parametrize("psf", ["widefield:1.2,520", DEEP], ids=["model", "measured"])
def test_a_uniform_body_comes_out_even_along_z(ball, psf):
    result = dctv_cli.deblur(ball, psf=psf, spacing=VOXEL)
    assert len(result.psf) == 2 * len(ball) - 1
    assert result.values[8:15, 21:28, 21:28].mean(axis=(1, 2)) == pytest.approx(2e4, rel=0.2)


def test_a_psf_that_ends_early_is_told(dctv, ball):
    np.save("in.npy", ball[:, 16:32, 16:32])
    np.save("psf.npy", DEEP[16:23, 16:31, 16:31])
    assert "give a deeper PSF" in dctv("deblur in.npy -o out.npy --psf psf.npy").err


def test_a_thin_margin_blurs_the_stack_as_the_open_one_does():
    stack = np.random.default_rng(0).random((1, 20, 48, 48))
    views = []
    for boundary in ("unknown", "shared"):
        blur = make_blur([DEEP[:, 12:35, 12:35]], boundary, stack.shape[1:], stack.dtype)
        views.append(blur.apply(x := np.pad(stack, [(0, 0), *blur.margins])))
        assert np.vdot(views[-1], stack) == pytest.approx(np.vdot(x, blur.adjoint(stack[None])))
    assert blur.shape[0] < len(DEEP)
    assert views[1] == pytest.approx(views[0])


@pytest.fixture
def told(dctv):
    """Gives the PSF of an OME file with these attributes, and what was said."""

    def run(lens='Immersion="Oil"', settings="", psf="confocal", **channel):
        facts = {"axes": "ZYX", "Channel": {"EmissionWavelength": 520, **channel}}
        facts |= {"PhysicalSizeX": 0.06, "PhysicalSizeY": 0.06, "PhysicalSizeZ": 0.2}
        tifffile.imwrite("in.ome.tif", noisy(np.full((5, 24, 24), 99, "f4"), 3), metadata=facts)
        xml = tifffile.tiffcomment("in.ome.tif")
        objective = f'<Objective ID="Objective:0" LensNA="1.25" {lens}/>'
        xml = xml.replace(
            "<Image ", f'<Instrument ID="Instrument:0">{objective}</Instrument><Image '
        )
        xml = xml.replace("<Pixels ", f'<ObjectiveSettings ID="Objective:0" {settings}/><Pixels ')
        tifffile.tiffcomment("in.ome.tif", xml)
        said = dctv(f"deblur in.ome.tif -o out.tif --psf {psf} --save-psf psf.npy").err
        return np.load("psf.npy"), said

    return run


def test_the_medium_is_read_wherever_it_stands(told):
    oil = told()[0]
    assert np.array_equal(told('Immersion="Multi"', 'Medium="Oil"')[0], oil)
    assert np.array_equal(told(settings='Medium="Air"')[0], oil)  # impossible at this aperture
    assert np.array_equal(told(psf="confocal:1.25,520")[0], oil)
    assert told('Immersion="Multi"', 'Medium="Water"')[0].max() != oil.max()


def test_the_excitation_shapes_a_confocal_psf(told):
    assert told(ExcitationWavelength=405)[0].max() > 1.1 * told(ExcitationWavelength=505)[0].max()


def test_two_photons_give_the_square_of_the_excitation(told):
    psf, said = told(ExcitationWavelength=920, AcquisitionMode="MultiPhotonMicroscopy")
    line = psf[len(psf) // 2, psf.shape[1] // 2, psf.shape[2] // 2 :][:4]
    one = optics.intensity(optics.Lens(1.25, 0.92, 1.515), 0.06 * np.arange(4), np.zeros(1))[0]
    assert line / line[0] == pytest.approx(one**2, abs=0.02)
    assert "two-photon" in said
    assert "warning" in told(AcquisitionMode="MultiPhotonMicroscopy")[1]
    assert "warning" in told(psf="widefield", AcquisitionMode="SpinningDiskConfocal")[1]


@pytest.mark.parametrize("spacing", [(200, 65, 65), (200, 0.065, 0.065), (2e-4, 6e-5, 6e-5)])
def test_a_voxel_size_in_another_unit_is_told(spacing):
    with pytest.warns(dctv_cli.DctvWarning, match="size in µm"):
        dctv_cli.deblur(
            noisy(np.full((4, 16, 16), 99.0), 3), psf="widefield:1.4,520", spacing=spacing
        )
