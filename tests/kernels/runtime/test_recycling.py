import numpy as np
import pytest

import dctv_cli
from dctv_cli.kernels.runtime import recycling
from tests.pictures import astronaut


def test_memory_is_reused_only_once_its_last_view_is_gone():
    def large():
        return recycling.temporary((2**12, 2**12), np.dtype(np.float32))

    with recycling.recycling():
        corner = large()[:2, :2].T
        address, other = corner.ctypes.data, large()
        assert not np.shares_memory(corner, other)
        del corner
        assert large().ctypes.data == address


@pytest.mark.parametrize(
    ("task", "options"),
    [("deblur", {"psf": "box:3"}), ("deblur", {"psf": "box:3", "solver": "admm"}), ("zoom", {})],
    ids=str,
)
def test_recycling_changes_no_result(task, options, monkeypatch):
    fresh = getattr(dctv_cli, task)(astronaut(32, 32), **options).values
    monkeypatch.setattr(recycling, "_LARGE", 0)
    assert np.array_equal(getattr(dctv_cli, task)(astronaut(32, 32), **options).values, fresh)
