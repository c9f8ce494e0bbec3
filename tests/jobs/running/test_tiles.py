import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import distributed
import numpy as np
import pytest
import scipy
import skimage
import tifffile
import zarr

from dctv_cli.jobs.running import tiled
from tests.pictures import astronaut, camera, noisy, rms

SIZE = 203, 181


@pytest.fixture(autouse=True)
def inputs(dctv):
    clean = camera(*SIZE)
    hole = np.zeros(SIZE, bool)
    hole[70:150, 40:90] = hole[::17] = True
    arrays = {
        "noisy": noisy(clean, 20),
        "colour": noisy(astronaut(*SIZE), 15),
        "blurry": noisy(scipy.ndimage.uniform_filter(clean, 5), 2),
        "clean": clean,
        "hole": hole,
        "volume": noisy(np.stack([camera(70, 75 + z)[:, z:] for z in range(66)]), 20),
    }
    for name, values in arrays.items():
        np.save(f"{name}.npy", values)


@pytest.mark.parametrize(
    "line",
    [
        "denoise noisy.npy", "denoise colour.npy", "denoise noisy.npy --model patch",
        "denoise noisy.npy --graph nonlocal", "denoise volume.npy --spacing 2,1,1",
        "deblur blurry.npy --psf box:5", "fuse blurry.npy noisy.npy --psf box:5 --psf none",
        "inpaint clean.npy --mask hole.npy", "zoom clean.npy", "demosaic clean.npy --pattern GBRG",
    ],
)  # fmt: skip
def test_tiles_give_the_whole_result(dctv, line):
    whole = dctv(f"{line} -o whole.npy --json").record
    tiles = dctv(f"{line} -o tiles.npy --tile {34 if 'volume' in line else 98} --json").record
    assert tiles["tiles"]["count"] >= 6
    assert (tiles["sigma"], tiles["weight"]) == (whole["sigma"], whole["weight"])
    assert_alike(np.load("tiles.npy"), np.load("whole.npy"))


def assert_alike(tiles, whole):
    assert rms(tiles, whole) <= 0.15
    assert np.abs(tiles - whole).max() <= 1.5


@pytest.mark.parametrize(
    ("clean", "psf", "sigma", "tile"),
    [
        (skimage.data.astronaut()[:260, 100:390], "box:5", 5, 128),
        (skimage.data.gravel()[:60], "box:9", 1, 200),
    ],
    ids=["a few pixels slide on for long", "waves run far from a cut"],
)
def test_tiles_agree_where_deblurring_is_hard(dctv, clean, psf, sigma, tile):
    np.save("sharp.npy", np.float32(clean))
    dctv(f"degrade sharp.npy -o seen.npy --psf {psf} --sigma {sigma} --seed 1")
    dctv(f"deblur seen.npy -o whole.npy --psf {psf}")
    dctv(f"deblur seen.npy -o tiles.npy --psf {psf} --tile {tile}")
    assert_alike(np.load("tiles.npy"), np.load("whole.npy"))


@pytest.mark.parametrize(
    "storage",
    [{}, {"compression": "zlib", "rowsperstrip": 7}, {"compression": "lzw", "tile": (32, 48)}],
    ids=str,
)
def test_a_small_budget_streams_tiff(dctv, storage):
    tifffile.imwrite(
        "in.tif",
        np.tile(np.load("noisy.npy").clip(0, 255) * 200, (3, 3)).astype(np.uint16),
        **storage,
    )
    dctv("denoise in.tif -o whole.tif")
    assert dctv("denoise in.tif -o out.tif --memory 5M --json").record["tiles"]["count"] > 1
    assert rms(tifffile.imread("out.tif"), tifffile.imread("whole.tif")) / 200 <= 0.15
    assert not list(Path().glob(".*"))


def test_what_cannot_be_tiled_is_refused(refused):
    refused("denoise noisy.npy -o out.npy --tile 64 --constrained", "binds the whole picture", 1)
    refused(
        "deblur noisy.npy -o out.npy --tile 64 --psf box:3 --boundary periodic", "opposite sides", 1
    )
    refused(
        "inpaint clean.npy -o out.npy --tile 16 --mask hole.npy --memory 1M", "hole is too wide", 1
    )


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_keeps_its_axes_and_spacing(dctv, version):
    axes = [
        {"name": "c", "type": "channel"},
        *({"name": n, "type": "space", "unit": "micrometer"} for n in "zyx"),
    ]
    scale = [{"type": "scale", "scale": [1, 2, 0.5, 0.5]}]
    ome = {
        "multiscales": [
            {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": scale}]}
        ]
    }
    group = zarr.open_group(
        "in.zarr", mode="w", zarr_format=version, attributes=ome if version == 2 else {"ome": ome}
    )
    values = np.load("volume.npy")[:20].reshape(2, 10, 70, 75)
    group.create_array("0", data=values, chunks=(1, 4, 32, 32))
    np.save("same.npy", values)
    dctv("denoise same.npy -o whole.npy --axes CZYX --spacing 2,0.5,0.5")
    for tiling in ("", "--tile 40"):
        dctv(f"denoise in.zarr -o out.zarr {tiling}")
        out = zarr.open_group("out.zarr", mode="r")
        image = out.attrs.get("ome", out.attrs)["multiscales"][0]
        assert (image["axes"], image["datasets"][0]["coordinateTransformations"]) == (axes, scale)
        assert rms(out["0"][:], np.load("whole.npy")) <= 0.15


def test_zarr_resumes_only_with_the_same_settings(dctv, monkeypatch):
    restore = tiled.solve_tile

    def stumble(scene, tile, *rest):
        if tile.core[0][0] > 64:
            raise MemoryError
        return restore(scene, tile, *rest)

    line = "denoise noisy.npy -o out.zarr --tile 64 --threads 1 --json"
    for changed, resumed in (("--strength 2", 0), ("", 6)):
        with monkeypatch.context() as patch:
            patch.setattr(tiled, "solve_tile", stumble)
            dctv(f"{line} {changed}".replace("out.", f"{resumed}."), status=1)
        assert not Path(f"{resumed}.zarr").exists()
        assert dctv(line.replace("out.", f"{resumed}.")).record["tiles"]["resumed"] == resumed
    assert np.array_equal(zarr.open("0.zarr")[:], zarr.open("6.zarr")[:])
    assert not list(Path().glob(".*"))


def test_an_unreachable_scheduler(refused):
    with socket.socket() as held:  # bound, and not listening
        held.bind(("127.0.0.1", 0))
        refused(
            f"denoise noisy.npy -o out.npy --scheduler 127.0.0.1:{held.getsockname()[1]}",
            "no scheduler answers",
            1,
        )


@pytest.fixture
def cluster(tmp_path):
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": "/"}
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", f"{tmp_path}/scheduler.json"]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *shared], **quiet)]
    processes += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *shared], **quiet)
        for _ in range(2)
    ]
    try:
        with distributed.Client(
            scheduler_file=f"{tmp_path}/scheduler.json", set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
            yield client.scheduler.address, processes[1]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(dctv, cluster):
    address, worker = cluster
    for line in (
        "denoise noisy.npy colour.npy -o {}/",
        "inpaint clean.npy --mask hole.npy --memory 20M -o {}/",
    ):
        dctv(line.format("here"))
        dctv(line.format("there"), "--scheduler", address)
    assert len(os.listdir("there")) == 3
    for name in os.listdir("there"):
        assert np.array_equal(np.load(f"here/{name}"), np.load(f"there/{name}"))

    def kill_once_under_way():
        while len(list(Path().glob(".*.resume/*/*-*"))) < 5 and not Path("there.zarr").exists():
            time.sleep(0.01)
        worker.kill()

    threading.Thread(target=kill_once_under_way, daemon=True).start()
    dctv(f"denoise colour.npy -o there.zarr --tile 24 --scheduler {address}")
    assert worker.poll() is not None
    dctv("denoise colour.npy -o here.zarr --tile 24")
    assert np.array_equal(zarr.open("here.zarr")[:], zarr.open("there.zarr")[:])


def test_the_threads_of_a_worker_share_its_memory(dctv):
    np.save("large.npy", noisy(camera(400, 330), 20))
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(
        n_workers=1, processes=False, threads_per_worker=100, memory_limit="3GB", **local
    ) as cluster:
        line = f"denoise large.npy -o out.npy --json --scheduler {cluster.scheduler_address}"
        assert dctv(line).record["tiles"]["count"] > 1
