"""A run keeps to --memory, or says beforehand what it needs."""

import logging
import re
import tracemalloc

import imagecodecs
import numpy as np
import pytest

from dctv_cli import budget
from dctv_cli.errors import collecting_remarks
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.fuse import merging
from dctv_cli.tasks.inpaint import Inpaint, wide
from tests.pictures import astronaut, camera, noisy

M = 2**20


def needs(warnings):
    return [each for each in warnings if "of memory" in each]


def figure(message):
    return int(re.search(r"(?:about|--memory) (\d+)M", message)[1])


def test_one_warning_names_the_largest_step_at_once(caplog):
    logging.getLogger("dctv_cli").addHandler(caplog.handler)
    try:
        with collecting_remarks() as remarks, budget.limited_to(300 * M):
            budget.holds(40 * M)
            budget.expects(800 * M, "writing")
            assert not caplog.messages
            budget.needs(500 * M, "aligning")
            assert caplog.messages
            budget.needs(820 * M, "solving")
    finally:
        logging.getLogger("dctv_cli").removeHandler(caplog.handler)
    (message,) = remarks.warnings
    assert message.startswith("writing needs about 1000M of memory, but --memory is 300M")


def test_the_figure_is_for_all_the_jobs():
    with collecting_remarks() as remarks, budget.limited_to(200 * M, shares=3):
        budget.needs(240 * M, "it")
    assert "1200M of memory, but --memory is 600M" in remarks.warnings[0]


def test_nothing_is_said_within_the_budget_or_without_one():
    with collecting_remarks() as remarks:
        budget.needs(2**50, "a call from Python")
        with budget.limited_to(1000 * M):
            budget.needs(800 * M, "it")
    assert not remarks.warnings


def test_held_arrays_leave_room_for_fewer_threads():
    with budget.limited_to(600 * M):
        assert budget.at_once(100 * M, 8) == 4
        budget.holds(200 * M)
        assert budget.at_once(100 * M, 8) == 2
        budget.holds(900 * M)
        assert budget.at_once(100 * M, 8) == 1


def stumble(*_, **__):
    raise MemoryError


@pytest.fixture
def files(dctv):
    clean, hole = astronaut(200, 210), np.zeros((200, 200), bool)
    hole[70:110, 80:120] = True
    np.save("hole.npy", hole)
    for name, values in {"a": clean[:, :200], "b": clean[:, 3:203]}.items():
        np.save(f"{name}.npy", noisy(values, 5).clip(0, 255).astype(np.uint8))
    imagecodecs.imwrite("a.png", np.load("a.npy"))
    np.save("stack.npy", noisy(np.stack([camera(40, 40)] * 12), 5))
    np.save("signal.npy", noisy(camera(30, 30), 5).ravel())
    np.savetxt("edges.csv", np.c_[:899, 1:900], "%d", ",")
    y, x = np.mgrid[:12, :12].reshape(2, -1)
    points = noisy(np.c_[x, y, abs(x - 6)], 0.1)
    np.savetxt("cloud.xyz", points)
    corners = np.flatnonzero((x < 11) & (y < 11))[:, None] + [1, 2, 14, 13]
    with open("mesh.obj", "w") as file:
        np.savetxt(file, points, "v %f %f %f")
        np.savetxt(file, corners, "f %d %d %d %d")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fuse a.npy b.npy -o out.npy --align", "merging the views"),
        ("fuse a.npy b.npy -o out.npy --align --factor 2", "merging the views"),
        ("fuse stack.npy stack.npy -o out.npy --align", "aligning the views"),
        ("inpaint a.npy -o out.npy --mask hole.npy --fill texture", "--fill texture"),
        ("denoise mesh.obj -o out.obj", "the whole mesh"),
        ("denoise cloud.xyz -o out.xyz", "whole"),
        ("denoise signal.npy -o out.npy --graph edges.csv", "graph"),
        ("zoom a.png -o out.webp", "writing WEBP"),
        ("denoise a.npy -o out.jpg --reference a.png", "--reference"),
        ("denoise a.npy -o out.npy", "even in tiles"),
    ],
)
def test_a_run_says_once_what_it_needs(dctv, files, line, words):
    line += " --json --max-iter 2"
    (message,) = needs(dctv(f"{line} --memory 100M").record["warnings"])
    assert words in message
    assert not needs(dctv(f"{line} --memory {figure(message)}M").record["warnings"])
    assert not needs(dctv(line).record["warnings"])


def test_the_warning_comes_before_the_work(dctv, files, monkeypatch):
    monkeypatch.setattr(merging, "mean", stumble)
    said = dctv("fuse a.npy b.npy -o out.npy --align --memory 100M", status=1).err
    assert "needs about" in said.splitlines()[0]


@pytest.mark.parametrize(
    "line", ["fuse a.npy b.npy --align --factor 2", "inpaint a.npy --mask hole.npy --fill texture"]
)
def test_the_estimate_follows_the_arrays(dctv, files, monkeypatch, line):
    sizes = []
    monkeypatch.setattr(budget, "expects", lambda size, what: sizes.append(size))
    monkeypatch.setattr("dctv_cli.tasks.fuse.memory._SCIPY", 0)
    monkeypatch.setattr("dctv_cli.restoring.pipeline._piloted", stumble)
    line += " -o out.npy --memory 1M"
    dctv(line, status=1)  # which imports and compiles
    tracemalloc.start()
    try:
        dctv(line, status=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 2 / 3 < max(sizes) / peak < 3 / 2


def test_a_refusal_names_the_memory_that_is_enough(dctv, files):
    line = "denoise a.npy -o out.npy --constrained --max-iter 2 --json"
    error = dctv(f"{line} --memory 1M", status=1).record["error"]
    assert "tiles" not in dctv(f"{line} --memory {figure(error)}M").record


def test_wide_holes_are_looked_for_in_slabs(monkeypatch):
    hole = np.zeros((90, 70), bool)
    hole[21:55, 13:50] = True
    s = Inpaint().settle({"mask": hole})
    scene = observe(Inpaint(), [np.zeros(hole.shape, np.uint8)], s)
    bands = [[[slice(at, at + 6)], [slice(0, 70)]] for at in range(0, 90, 6)]
    monkeypatch.setattr(wide, "slabs", lambda *_: bands)
    assert np.array_equal(wide._missing_cells(scene.frames[0]), hole[::4, ::4])
    assert wide.would_smudge(scene)
