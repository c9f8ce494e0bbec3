"""Seeded draws of a command, a layout and options: each gives a sound result, or is refused.

The options and their values come from the declarations, so a new one joins by itself.
"""

import collections
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.options import kinds
from dctv_cli.options.settings import Settings
from dctv_cli.tasks import TASKS
from tests.pictures import blocks

DRAWS = 1000
LAYOUTS = {
    "signal": ("X", (24,), []),
    "grey": ("YX", (8, 10), []),
    "two": ("YXC", (8, 10, 2), []),
    "rgb": ("YXC", (8, 10, 3), []),
    "rgba": ("YXC", (8, 10, 4), ["--alpha"]),
    "volume": ("ZYX", (5, 6, 8), []),
    "series": ("TYX", (2, 8, 10), ["--axes", "TYX"]),
}
NEEDED = {
    "deblur": {"psf": "box:3"},
    "inpaint": {"mask": "holes.npy"},
    "demosaic": {"pattern": "RGGB"},
}
LEAVES_THIS_PROCESS = {"output", "scheduler", "jobs"}


def values_of(kind, axes):
    files = ["map.npy", "holes.npy", "in.npy"]
    match kind:
        case kinds.Flag():
            return [None]
        case kinds.Psf():
            return [
                "gaussian:0.4",
                "box:2",
                "disk:1",
                "motion:3,40",
                "none",
                "map.npy",
                "auto",
                "points",
                "moffat:1",
                "confocal:1,500",
            ]
        case kinds.Data():
            return [*kind.words, *files, "edges.csv"]
        case kinds.Choice():
            return ["npy"] if kind.metavar == "SUFFIX" else kind.words
        case kinds.Count():
            return [kind.least, kind.least + 1, kind.least + 2]
        case kinds.Number():
            return [0] * kind.zero + [0.01, 0.5, min(30, kind.most)]
        case kinds.Floor():
            return [*kind.words, 0, 90]
        case kinds.Names():
            return ["0"]
        case kinds.Sigma():
            return ["auto", 0, 5]
        case kinds.Marker():
            return [0, "nan", 50]
        case kinds.Spacing():
            return [",".join("211"[: len(axes.strip("TC"))])]
        case kinds.Axes():
            return [axes, axes[::-1]]
        case kinds.Bytes():
            return ["1M", "1G"]
        case kinds.Text():
            return ["run.html", "run.csv", "psf.tif"]
    pytest.fail(f"say which values of {kind} to draw")


def write_inputs(axes, shape):
    space = [n for axis, n in zip(axes, shape, strict=True) if axis in "ZYX"]
    np.save("in.npy", blocks(*shape).clip(1).astype(np.float32))
    np.save("other.npy", blocks(*shape, seed=1).clip(1).astype(np.float32))
    np.save("map.npy", 0.5 + np.random.default_rng(0).random(space, np.float32))
    np.save("holes.npy", np.random.default_rng(0).random(space) < 0.2)
    Path("edges.csv").write_text("".join(f"{i},{i + 1}\n" for i in range(np.prod(space) - 1)))
    Path("brief.toml").write_text("max_iter = 8")  # it gives way where nothing iterates


def expected_shape(command, axes, shape, options):
    factor = int(options.get("factor", 2 if command == "zoom" else 1))
    lengths = {
        axis: (n // factor if command == "degrade" else n * factor) if axis in "YX" else n
        for axis, n in zip(axes, shape, strict=True)
    }
    return [n for axis, n in lengths.items() if axis != "C" or "pattern" not in options]


def check_result(command, axes, shape, options):
    if command == "decompose":
        results = [np.load(part) for part in Path("out").glob("*.npy")]
        assert len(results) >= 2
    else:
        results = [np.load("out.npy")]
        expected = expected_shape(command, axes, shape, options)
        if "pattern" in options:  # which changes the number of channels, wherever they stand
            assert results[0].size // np.prod(expected) in (1, 2, 3, 4)
            assert set(expected) <= set(results[0].shape)
        else:
            assert list(results[0].shape) == expected
    blanks = command == "degrade" and options.keys() & {"drop", "mask", "gain"}
    assert blanks or all(np.isfinite(result).all() for result in results)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_result_or_a_refusal(dctv, layout):
    (axes, shape, told), chance = LAYOUTS[layout], random.Random(layout)
    write_inputs(axes, shape)
    statuses = collections.Counter()
    for _ in range(DRAWS // len(LAYOUTS) + 1):
        command = chance.choice(list(TASKS))
        declared = TASKS[command].declared(Settings) | TASKS[command].declared(IoOptions)
        names = chance.sample(sorted(declared.keys() - LEAVES_THIS_PROCESS), chance.randint(0, 3))
        drawn = {name: chance.choice(values_of(declared[name].kind, axes)) for name in names}
        options = NEEDED.get(command, {}) | drawn
        words = [command, "in.npy", *["other.npy"] * (command in ("fuse", "compare")), *told]
        if TASKS[command].writes:
            words += ["-o", "out/" if command == "decompose" else "out.npy"]
        for name, value in options.items():
            words += [declared[name].flag] + [value] * (value is not None)
        for earlier in [*Path().glob("out.npy"), *Path().glob("out/*")]:
            earlier.unlink()
        run = dctv("", *words, "--config", "brief.toml", status=None)
        statuses[run.status] += 1
        if run.status:
            assert run.err.splitlines()[-1].startswith("dctv: error: "), words
        elif TASKS[command].writes:
            try:
                check_result(command, options.get("axes", axes), shape, options)
            except AssertionError as error:
                raise AssertionError(words) from error
    assert statuses[0] > statuses.total() / 4


@pytest.mark.usefixtures("samples")
@pytest.mark.parametrize("command", TASKS)
def test_from_the_shell_with_no_optional_flag(command):
    np.save("holes.npy", np.eye(48, 45))
    words = ["clean.png"] * (command in ("fuse", "compare")) + ["noisy.png"]
    words += [f"--{name}={value}" for name, value in NEEDED.get(command, {}).items()]
    output = "out" if command == "decompose" else "out.png"
    words += ["-o", output] * (TASKS[command].writes)
    run = subprocess.run([sys.executable, "-m", "dctv_cli", command, *words], capture_output=True)
    assert run.returncode == 0, run.stderr
    assert Path(output).exists() if TASKS[command].writes else b"noisy.png" in run.stdout
