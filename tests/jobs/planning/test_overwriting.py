"""No output costs an input, or anything that lay beside the picture it replaces."""

import ntpath
import os
import sys
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import zarr

from dctv_cli.jobs.planning import destination
from tests.pictures import blocks


@pytest.fixture(params=[2, 3], ids=["zarr2", "zarr3"])
def group(dctv, request):
    np.save("x.npy", blocks(12, 12))
    root = zarr.open_group("d.zarr", mode="w", zarr_format=request.param)
    for name in ("raw", "labels"):
        root.create_array(name, data=blocks(12, 12))
    return root


@pytest.mark.usefixtures("group")
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("denoise d.zarr/raw -o d.zarr", "holds the input"),
        ("denoise d.zarr/raw -o d.zarr/", "holds the input"),
        ("inpaint x.npy --mask d.zarr/labels -o d.zarr", "holds the input"),
        ("denoise x.npy -o d.zarr", "holds labels, raw"),
        ("denoise d.zarr -o d.zarr/raw --format zarr", "part of an input"),
    ],
)
def test_a_group_is_never_replaced(refused, line, words):
    refused(line, words, 2)


def test_a_link_hides_nothing(refused, group):
    Path("link.zarr").symlink_to("d.zarr/raw")
    refused("denoise link.zarr -o d.zarr", "holds the input", 2)


def test_a_result_may_join_a_group(dctv, group):
    for _ in range(2):
        dctv("denoise d.zarr/raw -o d.zarr/clean --format zarr")
    assert sorted(group) == ["clean", "labels", "raw"]


@pytest.mark.parametrize("store", ["one.zarr", "one.ome.zarr"])
def test_a_store_of_one_picture_is_replaced_until_it_holds_more(dctv, refused, store):
    np.save("x.npy", blocks(12, 12))
    for _ in range(2):
        dctv(f"denoise x.npy -o {store}")
    Path(store, "labels").mkdir()
    refused(f"denoise x.npy -o {store}", "holds labels", 2)


def test_old_parts_are_no_exception(refused, group):
    Path("parts").mkdir()
    Path("d.zarr").rename("parts/residual.zarr")
    refused("decompose x.npy -o parts --format zarr", "holds labels, raw", 2)


def test_a_store_survives_a_failure_to_replace_it(dctv, monkeypatch):
    np.save("x.npy", blocks(12, 12))
    dctv("denoise x.npy -o one.zarr --weight 0")

    def replace(source, target, replace=os.replace):
        if Path(target) == Path("one.zarr").absolute():
            raise OSError(28, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    dctv("denoise x.npy -o one.zarr", status=1)
    assert np.array_equal(zarr.open("one.zarr")[:], blocks(12, 12))


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (r"out\{stem}.tif", r"out\sub\a.tif"),
        (r"C:\out\clean_{name}", r"C:\out\sub\clean_a.png"),
        (r"\\host\share\{stem}\x.tif", r"\\host\share\sub\a\x.tif"),
        ("out/{stem}.tif", r"out\sub\a.tif"),
        ("{stem}.tif", r"sub\a.tif"),
    ],
)
def test_patterns_on_windows(monkeypatch, pattern, expected):
    with monkeypatch.context() as windows:
        windows.setattr(destination.os, "path", ntpath)
        filled = destination.filled(pattern, PureWindowsPath(r"sub\a.png"))
    assert filled == expected


@pytest.mark.usefixtures("samples")
def test_wildcards_on_windows(dctv, monkeypatch):
    Path("noisy.png").rename("c[1].png")
    monkeypatch.setattr("dctv_cli.jobs.planning.discovery.sys", type(sys)("sys"))
    monkeypatch.setattr("dctv_cli.jobs.planning.discovery.sys.platform", "win32", raising=False)
    run = dctv("info cl*.png c[1].p?g c[1].png none*.png --json", status=1)
    names = ["clean.png", "c[1].png", "c[1].png", "none*.png"]
    assert [record["input"] for record in run.records] == names
