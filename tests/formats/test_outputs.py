"""What outputs say of no data, of values beyond a type's range, and of a given voxel size."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile

from tests.marked import HOLE, LEVELS, MAKERS, check, output_like, read
from tests.pictures import blocks

SOME = ["FITS BLANK", "xarray 2, packed", "GeoTIFF, float", "GeoTIFF, mask", "NIfTI"]
STACK = blocks(4, 16, 18).astype(np.float32)


@pytest.mark.parametrize("kind", SOME)
def test_degrade_keeps_no_data(dctv, kind):
    name = MAKERS[kind]()
    to, path = output_like(name)
    dctv(f"degrade {name} {to} --psf box:3 --sigma 2 --seed 1")
    check(read(path))
    dctv(f"degrade {name} {to} --factor 2")
    check(read(path), HOLE.reshape(16, 2, 20, 2).any(axis=(1, 3)))


@pytest.mark.parametrize("kind", SOME)
def test_every_part_keeps_no_data(dctv, kind):
    names = dctv(f"decompose {MAKERS[kind]()} -o parts/ --levels 2 --json").record["parts"]
    parts = [read(f"parts/{name}") for name in names[1:]]
    for part in parts:
        check(part, levels=False)
    check(sum(parts), levels="packed" not in kind)


@pytest.mark.parametrize("kind", SOME)
def test_a_mask_is_filled_beside_the_no_data_that_stays(dctv, kind):
    name, mask = MAKERS[kind](), np.zeros_like(HOLE)
    mask[2, 30] = True
    to, path = output_like(name)
    np.save("mask.npy", mask)
    dctv(f"denoise {name} {to} --mask mask.npy --weight 1e-3 --depth unscaled")
    check(values := read(path))
    assert abs(values[2, 30] - LEVELS[2, 30]) > 0.2


def test_fuse_holds_what_passes_the_first_views_range(dctv):
    bright = LEVELS + 3000 * (np.indices(LEVELS.shape)[0] < 8)
    for name, values in {"a.nii": LEVELS, "b.nii": bright}.items():
        nibabel.Nifti1Image(values.T, np.eye(4), dtype="i2").to_filename(name)
    dctv("fuse a.nii b.nii -o out.nii --sigma 1 --model tv --weight 0.1")
    assert read("out.nii") == pytest.approx((LEVELS + bright) / 2, abs=1)


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "zarr", "ome.zarr"])
def test_a_given_spacing_is_written_and_replaced(dctv, suffix):
    np.save("in.npy", STACK)
    dctv(f"denoise in.npy -o a.{suffix} --spacing 0.3,0.1,0.1")
    dctv(f"zoom a.{suffix} -o b.{suffix} --spacing 0.5,0.2,0.2")
    first, second = (dctv(f"info {name}.{suffix} --json").record for name in "ab")
    assert first["spacing"] == pytest.approx({"Z": 0.3, "Y": 0.1, "X": 0.1})
    assert second["spacing"] == pytest.approx({"Z": 0.5, "Y": 0.1, "X": 0.1})
    assert {first["unit"], second["unit"]} <= {"µm", "micrometer"}


def test_spacing_is_in_microns_but_in_a_scanners_own_unit(dctv):
    told = {"axes": "ZYX", "PhysicalSizeX": 1, "PhysicalSizeXUnit": "nm"}
    tifffile.imwrite("in.ome.tif", STACK, metadata=told)
    dctv("denoise in.ome.tif -o out.ome.tif --spacing 0.3,0.1,0.1")
    assert dctv("info out.ome.tif --json").record["spacing"] == {"Z": 300, "Y": 100, "X": 100}
    image = nibabel.Nifti1Image(STACK.T, np.diag([-1, 1, 1, 1]))
    image.header.set_xyzt_units("mm")
    image.to_filename("in.nii")
    dctv("denoise in.nii -o out.nii --spacing 3,2,2")
    out = nibabel.load("out.nii")
    assert (out.header.get_zooms(), [*np.diag(out.affine)]) == ((2, 2, 3), [-2, 2, 3, 1])


@pytest.mark.parametrize("line", ["denoise scans -o out/", "info scans", "compare scans scans"])
def test_a_folder_of_a_foreign_format_names_its_converter(refused, line):
    Path("scans").mkdir()
    Path("scans/IM0001").write_bytes(b"ZISRAWFILE" + bytes(50))
    refused(line, "does not read Zeiss CZI files; convert it with Bio-Formats", 1)
