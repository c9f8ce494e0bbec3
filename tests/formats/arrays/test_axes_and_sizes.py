"""The axes that Zarr names, and the sizes that Zarr, NIfTI and NumPy files claim."""

import gzip
import tracemalloc
from pathlib import Path

import nibabel
import numpy as np
import pytest
import zarr

from tests.pictures import blocks

STACK = blocks(5, 16, 18).astype("f4")


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        ("time lat lon", "TYX"),
        ("valid_time latitude longitude", "TYX"),
        ("year y x", "TYX"),
        ("band y x", "CYX"),
        ("lat lon time", "YXT"),
        ("depth lat lon", "ZYX"),
        ("z x y", "ZXY"),
    ],
)
def test_the_names_of_dimensions_tell_the_axes(dctv, names, axes):
    zarr.create_array("in.zarr", data=STACK, dimension_names=names.split())
    assert dctv("info in.zarr --json").record["axes"] == axes


@pytest.mark.parametrize(
    ("described", "axes"),
    [
        ("wavelength:channel y:space x:space", "CYX"),
        ("cycle:time y:space x:space", "TYX"),
        ("tissue:space row:space column:space", "ZYX"),
        ("lifetime_bin:phase y:space x:space", "CYX"),
    ],
)
def test_the_types_of_ome_axes_tell_them(dctv, described, axes):
    listed = [
        dict(zip(("name", "type"), each.split(":"), strict=True)) for each in described.split()
    ]
    group = zarr.open_group("in.zarr")
    group.attrs["ome"] = {"multiscales": [{"axes": listed, "datasets": [{"path": "0"}]}]}
    group["0"] = STACK
    assert dctv("info in.zarr --json").record["axes"] == axes
    dctv("denoise in.zarr -o out.zarr")
    assert zarr.open("out.zarr").attrs["ome"]["multiscales"][0]["axes"] == listed


def test_a_vast_chunk_is_refused(refused):
    zarr.create_array("in.zarr", shape=(16, 16), chunks=(30000, 30000), dtype="f8")
    refused("info in.zarr", "chunks", 1)
    zarr.create_array("one.zarr", shape=(5000, 5000), chunks=(5000, 5000), dtype="u1")
    refused("info one.zarr --max-pixels 1000000", "chunks", 1)


def test_a_gzipped_claim_is_checked_before_memory_is_taken(refused):
    header = nibabel.Nifti1Header()
    header.set_data_shape((500, 500, 200)), header.set_data_offset(352)
    Path("in.nii.gz").write_bytes(
        gzip.compress(header.binaryblock + bytes(4) + np.random.default_rng(0).bytes(300_000))
    )
    tracemalloc.start()
    try:
        refused("info in.nii.gz", "truncated", 1)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


def test_a_negative_length_is_refused(refused):
    with Path("in.npy").open("wb") as file:
        told = {"descr": "<f4", "fortran_order": False, "shape": (-4, -4)}
        np.lib.format.write_array_header_1_0(file, told)
        file.write(bytes(64))
    refused("info in.npy", "shape", 1)
