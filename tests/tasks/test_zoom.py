"""What a zoom must keep: a constant, and the seam of a tile."""

import numpy as np
import pytest

import dctv_cli
from tests.pictures import camera, rms


@pytest.mark.parametrize("sampling", ["area", "point"])
@pytest.mark.parametrize("factor", [1.1, 1.5, 2.75])
def test_a_constant_stays_constant(factor, sampling):
    values = np.full((21, 30), 60000, np.uint16)
    zoomed = dctv_cli.zoom(values, factor=factor, sampling=sampling).values
    assert zoomed == pytest.approx(60000, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"psf": "none"}, {"psf": "gaussian:1", "sigma": 1}])
def test_a_periodic_zoom_does_not_know_where_the_seam_is(options):
    tile = camera(40, 48)
    plain, rolled = (
        dctv_cli.zoom(each, factor=3, boundary="periodic", **options).values
        for each in (tile, np.roll(tile, (20, 24), (0, 1)))
    )
    seam = np.roll(plain, (60, 72), (0, 1)) - rolled
    assert max(rms(seam[58:62]), rms(seam[:, 70:74])) < 1


def test_a_periodic_hole_is_filled_from_the_other_side():
    ramp = np.tile(100 + 50 * np.sin(np.arange(64) * 2 * np.pi / 64), (16, 1))
    holed = np.where(np.arange(64) < 8, np.nan, ramp)
    assert rms(dctv_cli.inpaint(holed, boundary="periodic").values, ramp) < 1
    assert rms(dctv_cli.inpaint(holed).values, ramp) > 1
