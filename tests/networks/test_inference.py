"""The compiled networks against a NumPy twin, and what every shipped network must satisfy."""

import os
import subprocess
import sys
from importlib import resources

import numpy as np
import pytest

from dctv_cli.kernels.runtime import threads
from dctv_cli.networks import unet

FILES = sorted((resources.files("dctv_cli.networks") / "weights").iterdir(), key=str)
NAMES = [file.name.removesuffix(".npz") for file in FILES]


def correlated(x, taps, mode="constant"):
    rows, columns, _ = x.shape
    x = np.pad(x, [(1, 1), (1, 1), (0, 0)], mode)
    return sum(x[y : y + rows, k : k + columns] @ taps[y, k] for y, k in np.ndindex(3, 3))


def twin(weights, planes):
    """The U-Net from its definition, in double precision."""
    weights = {name: taps.astype(float) for name, taps in weights.items()}

    def blocks(x, name):
        for number in range(sum(key.startswith(name) for key in weights) // 2):
            inner = np.maximum(correlated(x, weights[f"{name}.{number}.first"]), 0)
            x = x + correlated(inner, weights[f"{name}.{number}.second"])
        return x

    def level(x, name):
        x = blocks(x, f"{name}.before")
        if f"{name}.down" not in weights:
            return x
        cells = x.reshape(len(x) // 2, 2, x.shape[1] // 2, 2, -1)
        coarse = np.einsum("ryckn,ykno->rco", cells, weights[f"{name}.down"])
        finer = np.einsum(
            "rcn,ykno->rycko", level(coarse, f"{name}.coarser"), weights[f"{name}.up"]
        )
        return blocks(x + finer.reshape(x.shape), f"{name}.after")

    x = correlated(np.moveaxis(planes, 0, -1), weights["head"], "edge")
    return np.moveaxis(correlated(level(x, "body"), weights["tail"]), -1, 0)


def planes_for(name, rows, columns):
    inputs = unet.weights_of(name)["head"].shape[2]
    return np.random.default_rng(0).normal(20, 10, (inputs, rows, columns)).astype(np.float32)


@pytest.mark.parametrize("size", [(4, 4), (12, 52), (28, 20)])
@pytest.mark.parametrize("name", NAMES)
def test_it_equals_its_twin(name, size):
    planes = planes_for(name, *(n + -n % unet.shipped(name).period for n in size))
    expected = twin(unet.weights_of(name), planes)
    assert expected.std() > 0.1
    np.testing.assert_allclose(unet.shipped(name)(planes), expected, atol=1e-3 * expected.std())


def test_sides_need_not_be_whole_blocks():
    planes = planes_for("zoom", 7, 1)
    expected = twin(unet.weights_of("zoom"), planes)[12:39]
    np.testing.assert_allclose(unet.shipped("zoom", 12, 39)(planes), expected, atol=0.01)


def test_the_number_of_threads_changes_no_bit():
    planes, results = planes_for("noise", 60, 76), []
    for count in (1, 2, 5):
        with threads.limited_to(count):
            results.append(unet.shipped("noise")(planes))
    assert all(np.array_equal(each, results[0]) for each in results)


@pytest.mark.parametrize("name", ["noise", "mosaic"])
def test_tiles_leave_no_seam(name, monkeypatch):
    planes = planes_for(name, 136, 72)
    whole = unet.shipped(name)(planes)
    monkeypatch.setattr(unet, "_TILE", 50)
    np.testing.assert_allclose(unet.shipped(name)(planes), whole, atol=1e-3 * whole.std())


@pytest.mark.parametrize("name", NAMES)
def test_its_output_follows_the_scale_and_ignores_the_offset(name):
    planes, network = planes_for(name, 16, 16), unet.shipped(name)
    plain, moved = network(planes), 3 * planes
    moved[: {"zoom": 3, "mosaic": 4}.get(name, 12)] += 100
    np.testing.assert_allclose(network(moved), 3 * plain, atol=0.01 * plain.std())


def test_the_weights_are_few_and_plain():
    assert sum(len(file.read_bytes()) for file in FILES) < 8e6
    for name in NAMES:
        assert all(np.isfinite(taps).all() for taps in unet.weights_of(name).values())


def test_the_kernel_for_sixteen_registers_gives_the_same(tmp_path):
    """AVX2 holds half as many sums. That variant must not depend on the machine to be tested."""
    code = (
        "import numpy as np; from dctv_cli.kernels.runtime import simd; simd.AT_HAND = 4;"
        "from dctv_cli.networks import unet;"
        "np.save('out.npy', unet.shipped('jpeg')(np.load('in.npy')))"
    )
    planes = planes_for("jpeg", 20, 28)
    np.save(tmp_path / "in.npy", planes)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path, env=environment)
    expected = twin(unet.weights_of("jpeg"), planes)
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=1e-3 * expected.std())
