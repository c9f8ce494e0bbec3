"""FITS that is compressed, old or against the standard, as astropy reads it."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy import wcs
from astropy.io import fits

from tests.pictures import camera

GREY = camera(24, 32)
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150, "CRVAL2": 20, "CRPIX1": 9}


def with_card(text, **cards):
    fits.writeto("in.fits", GREY, fits.Header(cards | {"SPARE": 1}))
    data = Path("in.fits").read_bytes()
    at = data.index(b"SPARE")
    Path("in.fits").write_bytes(data[:at] + text.ljust(80).encode() + data[at + 80 :])


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
@pytest.mark.parametrize("suffix", ["fits.gz", "fits.fz"])
def test_compressed_files_are_read_and_written_without_loss(dctv, dtype, suffix):
    values = (GREY / 2.1).astype(dtype)
    fits.writeto("in.fits", values, fits.Header({"OBJECT": "M13"}))
    dctv(f"denoise in.fits -o packed/a.{suffix} --weight 0")
    dctv("denoise packed -o out/ --weight 0")
    found, header = fits.getdata(f"out/a.{suffix}", header=True)
    assert np.array_equal(found, values)
    assert (found.dtype.name, header["OBJECT"]) == (values.dtype.name, "M13")
    mark = b"\x1f\x8b" if suffix == "fits.gz" else b"ZCMPTYPE"
    assert mark in Path(f"out/a.{suffix}").read_bytes()


@pytest.mark.parametrize("form", ["CD00{}00{}", "CD0{}_0{}", "PC00{}00{}"])
def test_old_names_of_the_matrix_follow_a_zoom(dctv, form):
    matrix = {(1, 1): -1e-3, (1, 2): 2e-4, (2, 1): 2e-4, (2, 2): 1e-3}
    cards = {form.format(*place): value for place, value in matrix.items()}
    fits.writeto("in.fits", GREY, fits.Header(SKY | cards))
    dctv("zoom in.fits -o out.fits --factor 3")
    before, after = (wcs.WCS(fits.getheader(name)) for name in ("in.fits", "out.fits"))
    places = np.array([[0.0, 0], [30, 3], [11, 22]])
    moved = after.all_pix2world(3 * places + 1, 0) - before.all_pix2world(places, 0)
    assert np.abs(moved).max() * 3600 < 1e-4


@pytest.mark.parametrize(
    ("card", "name", "value"),
    [
        ("OBJECT  = 'M31\tcore'", "OBJECT", "M31 core"),
        ("CTYPE1  = RA---TAN", "CTYPE1", "RA---TAN"),
        ("CRPIX1  = 10,5", "CRPIX1", 20.5),
        ("EXPTIME = 30 / in\x01seconds", "EXPTIME", 30),
        ("COMMENT a\tb", "COMMENT", ["a b"]),
        ("EXTNAME = SCI one", "EXTNAME", "SCI one"),
    ],
)
def test_a_faulty_card_is_repaired(dctv, card, name, value):
    with_card(card)
    assert "FITS standard" in dctv("zoom in.fits -o out.fits").err
    found = fits.getheader("out.fits")[name]
    assert (list(found) if name == "COMMENT" else found) == value


def test_coordinates_that_are_no_numbers_are_dropped(dctv):
    with_card("CRPIX2  = 'middle'", **SKY)
    assert "CRPIX2 is no number" in dctv("zoom in.fits -o out.fits").err
    assert not fits.getheader("out.fits")["CR*"]


def overstated(unit, name, old, new):
    fits.HDUList([fits.PrimaryHDU(GREY), unit]).writeto("in.fits", overwrite=True)
    first, _, rest = Path("in.fits").read_bytes().rpartition(f"{name:8}= {old:20}".encode())
    assert first
    return first + f"{name:8}= {new:20}".encode() + rest


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_claim_beyond_the_file_is_refused(refused, pack):
    table = fits.BinTableHDU.from_columns([fits.Column("a", "D", array=np.ones(5))])
    for data in (
        overstated(fits.ImageHDU(GREY), "NAXIS2", 24, 10**7),
        overstated(table, "NAXIS2", 5, 10**8),
        overstated(fits.CompImageHDU(GREY.astype("i2")), "ZNAXIS2", 24, 10**7),
    ):
        Path("in.fits").write_bytes(pack(data))
        refused("denoise in.fits -o out.fits", "truncated", 1)


def test_a_faulty_card_that_the_data_depend_on_is_named(refused):
    with_card("BSCALE  = 1,5")
    refused("info in.fits", "BSCALE = 1,5", 1)
    Path("in.fits").write_bytes(overstated(fits.ImageHDU(GREY), "NAXIS2", 24, "2,4"))
    refused("info in.fits", "NAXIS2 = 2,4", 1)


def test_the_limit_is_on_all_images_together(refused):
    units = [fits.CompImageHDU(GREY.astype("i2")) for _ in range(3)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("in.fits")
    refused("info in.fits --max-pixels 2000", "--max-pixels", 1)
