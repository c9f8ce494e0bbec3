"""Pictures larger than the memory allowed, and the cost of a tile on a cluster: docs/scale.md."""

import tempfile
from functools import partial

import numpy as np
import skimage
import tifffile

from benchmarks.commands import dctv, medians
from benchmarks.data import Array, noisy
from benchmarks.tables import Rows, main


def sixteen_bits(shape: tuple[int, ...]) -> Array:
    """The camera picture at σ = 15, repeated; in a volume it drifts from slice to slice."""
    values, camera = np.empty(shape, np.uint16), skimage.data.camera()
    for number, band in enumerate(values.reshape(-1, 512, shape[-1])):
        clean = np.tile(np.roll(camera, number // 4, 1), (1, shape[-1] // 512))
        band[...] = (noisy(clean, 15, number) * 200 + 8000).clip(0, 65535)
    return values


def streaming() -> Rows:
    yield "16-bit TIFF", "`--memory`", "Tiles", "Halo", "Peak memory", "Seconds", "ns a pixel"
    cases = [
        ((4096, 4096), "8G"),
        ((16384, 16384), "1G"),
        ((128, 512, 512), "8G"),
        ((512, 512, 512), "1G"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for shape, memory in cases:
            tifffile.imwrite(
                f"{folder}/in.tif", sixteen_bits(shape), metadata={"axes": "ZYX"[-len(shape) :]}
            )
            if memory == "8G":
                dctv("denoise in.tif -o out.tif --max-iter 1", folder)  # compiles
            run = dctv(f"denoise in.tif -o out.tif --memory {memory} --no-learned", folder)
            tiles = run.record.get("tiles", {"count": "none", "halo": [""]})
            cost = (
                f"{run.gigabytes:.2f} GB",
                f"{run.seconds:.1f}",
                round(1e9 * run.seconds / np.prod(shape)),
            )
            yield "×".join(map(str, shape)), memory, tiles["count"], tiles["halo"][-1], *cost


def overhead() -> Rows:
    """Tiles so small that their work is slight, in two numbers, so that start-up cancels."""
    from distributed import LocalCluster

    yield "Two threads", "Milliseconds a tile"
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, tempfile.TemporaryDirectory() as folder:
        for side in (128, 512):
            np.save(f"{folder}/{side}.npy", sixteen_bits((512, 512))[:side, :side])
        for title, where in (
            ("here", ""),
            ("as two Dask workers", f"--scheduler {cluster.scheduler_address}"),
        ):
            line = f"denoise {{}}.npy -o out.npy --tile 16 --model tv --weight 1 {where}"
            few, many = medians(
                *(partial(dctv, line.format(side), folder) for side in (128, 512)), rounds=3
            )
            yield title, 1000 * (many - few) / (32**2 - 8**2)


if __name__ == "__main__":
    main("scale.md", [streaming, overhead], needs_data=False)
