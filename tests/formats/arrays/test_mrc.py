import io
from pathlib import Path

import mrcfile
import numpy as np
import pytest

from tests.pictures import blocks

VALUES = blocks(5, 20, 24)


@pytest.mark.parametrize("dtype", ["i1", "i2", "u2", "f2", "f4", ">f4"])
def test_a_map_keeps_its_values_and_its_place(dctv, dtype):
    with mrcfile.new("in.mrc", (VALUES / 16).astype(dtype)) as file:
        file.voxel_size, file.header.origin, file.header.nystart = (1.5, 2, 3), (4, 5, 6), -7
        file.set_extended_header(np.frombuffer(b"X,Y,Z".ljust(80), "V1"))
        file.header.exttyp = b"CCP4"
    record = dctv("info in.mrc --json").record
    assert (record["axes"], record["spacing"]) == ("ZYX", {"Z": 3, "Y": 2, "X": 1.5})
    dctv("denoise in.mrc -o out.mrc --sigma 0")
    assert mrcfile.validate("out.mrc", said := io.StringIO()), said.getvalue()
    with mrcfile.open("in.mrc") as before, mrcfile.open("out.mrc") as after:
        assert np.array_equal(before.data, after.data)
        assert (after.voxel_size.item(), after.header.origin.item()) == ((1.5, 2, 3), (4, 5, 6))
        assert after.header.nystart == -7
        assert after.extended_header.tobytes().startswith(b"X,Y,Z")
        assert after.get_labels()[0] == before.get_labels()[0]
        assert "denoise --sigma 0" in after.get_labels()[1]


def test_a_zoom_keeps_the_edges_in_place(dctv):
    mrcfile.write("in.mrc", VALUES[0].astype("f4"), voxel_size=2.0)
    dctv("zoom in.mrc -o out.mrc --model tv")
    with mrcfile.open("out.mrc") as out:
        assert (out.data.shape[-2:], out.voxel_size.x, out.header.origin.x) == ((40, 48), 1, -0.5)


def test_a_stack_of_images_is_a_series_both_ways(dctv):
    np.save("in.npy", VALUES.astype("u1"))
    for name in ("a", "b"):
        dctv(f"denoise in.npy -o {name}.mrc --axes TYX --sigma 0")
    assert Path("a.mrc").read_bytes() == Path("b.mrc").read_bytes()
    assert np.array_equal(mrcfile.read("a.mrc"), VALUES.astype("u1"))
    assert dctv("info a.mrc --json").record["axes"] == "TYX"


def test_a_short_file_is_refused(refused):
    mrcfile.write("in.mrc", VALUES.astype("f4"))
    Path("in.mrc").write_bytes(Path("in.mrc").read_bytes()[:-10])
    refused("denoise in.mrc -o out.mrc", "truncated", 1)
