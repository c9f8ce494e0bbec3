"""Seeded draws of a command, a layout and options: each gives a sound result, or is refused.

The options and their values come from the declarations, so a new one joins by itself. Most draws
are careful, as by a user who has read the help; the rest take any option with any value.
"""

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

CAREFUL, CARELESS = 40, 10  # draws for each command
REPEATED = 0.4  # the share of the results that are made again from their record
# The least share of the careful draws that succeed. Options may still conflict with each other.
# Each allows two more refusals than there are, since a new option changes the draws.
SUCCESSES = {
    "denoise": 0.89, "deblur": 0.89, "fuse": 0.79, "inpaint": 0.92, "zoom": 0.87, "demosaic": 0.89,
    "decompose": 0.79, "degrade": 0.84, "compare": 0.94, "info": 0.84,
}  # fmt: skip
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
# A careful draw leaves out what is for other kinds of file, and limits that its values would break.
UNSUITED = {"recursive", "quality", "columns", "signal", "series", "linear", "alpha"}
UNSUITED |= {"max_pixels", "max_psf", "max_nodes", "stack", "gains"}
# It adds the options that another depends on, where the command has them...
GOES_WITH = {
    "invert_mask": {"mask": "holes.npy"},
    "peak": {"reference": "other.npy"},
    "patch_size window neighbors": {"graph": "nonlocal"},
    "norm chi epsilon guide node_weights": {"model": "dctv"},
    "reach": {"model": "sltv"},
    "save_psf boundary eta": {"psf": "box:3"},
    "eta": {"boundary": "reflect"},
    "psf_size": {"psf": "auto"},
    "sampling": {"factor": 2},
    "share": {"noise": "impulse"},
    "photons": {"noise": "poisson"},
    "strength floor eta": {"sigma": 5},
    "tol max_iter": {"dual_norms": None},
    "texture_norm radius psf save_psf boundary mask invert_mask factor sampling": {
        "into": "texture"
    },
}
# ...and takes these values, in place of any of the option's kind.
SUITED = {
    "mask": ["holes.npy"],
    "gain": ["map.npy"],
    "sigma_map": ["map.npy"],
    "node_weights": ["map.npy"],
    "guide": ["map.npy", "in.npy"],
    "prior_image": ["other.npy"],
    "reference": ["other.npy"],
    "graph": ["grid4", "grid8", "nonlocal", "edges.csv"],
    "color": ["coupled", "separate"],
    "weight": [0.01, 0.5, 30],
    "patch_size": [1, 3],
    "window": [3, 5],
    "report": ["run.html", "run.csv"],
    "save_psf": ["psf.tif"],
    "save_residual": ["rest.npy"],
    "save_mask": ["marks.npy"],
}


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
        case kinds.Gains():
            return ["1,2", "1,0,-1"]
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


def check_repeat(dctv, words, run):
    """The record gives the same bytes again."""
    Path("record.json").write_bytes(run.data)
    output = run.record["output"]
    files = sorted(Path(output).glob("*")) or [Path(output)]
    before = [each.read_bytes() for each in files]
    for each in files:
        each.unlink()
    assert "differs" not in dctv("", *words, "-o", output, "--config", "record.json").err
    assert [each.read_bytes() for each in files] == before


def draw_layout(command, chance, careful):
    is_mosaic = careful and command == "demosaic"
    return LAYOUTS[chance.choice(["grey", "series"] if is_mosaic else list(LAYOUTS))]


def draw_options(command, declared, axes, shape, chance, careful):
    names = declared.keys() - LEAVES_THIS_PROCESS
    if careful:
        names -= UNSUITED - ({"alpha"} if "C" in axes else set())
        names -= {"reference", "peak"} if command in ("zoom", "demosaic") else set()  # by its size
        names -= {"guide", "node_weights", "prior_image"} if command == "zoom" else set()
    drawn, added = {}, {}
    for name in chance.sample(sorted(names), chance.randint(1, 3)):
        values = values_of(declared[name].kind, axes)
        drawn[name] = chance.choice(SUITED.get(name, values) if careful else values)
    if careful and "C" in axes and shape[-1] != 3:
        drawn.pop("luma_weight", None)
    for dependants, others in GOES_WITH.items():
        if careful and drawn.keys() & dependants.split():
            added |= {name: value for name, value in others.items() if name in declared}
    return NEEDED.get(command, {}) | added | drawn


@pytest.mark.parametrize("command", TASKS)
def test_a_result_or_a_refusal(dctv, command):
    task, chance, refusals = TASKS[command], random.Random(command), []
    repeats = random.Random(0)
    declared = task.declared(Settings) | task.declared(IoOptions)
    for careful in [True] * CAREFUL + [False] * CARELESS:
        axes, shape, told = draw_layout(command, chance, careful)
        write_inputs(axes, shape)
        options = draw_options(command, declared, axes, shape, chance, careful)
        words = [command, "in.npy", *["other.npy"] * (command in ("fuse", "compare")), *told]
        if task.writes:
            words += ["-o", "out/" if command == "decompose" else "out.npy"]
        for name, value in options.items():
            words += [declared[name].flag] + [value] * (value is not None)
        for earlier in [*Path().glob("out.npy"), *Path().glob("out/*")]:
            earlier.unlink()
        run = dctv("", *words, "--config", "brief.toml", "--json", status=None)
        if run.status:
            message = run.err.splitlines()[-1]
            assert message.startswith("dctv: error: "), words
            refusals += [message] * careful
        elif task.writes:
            try:
                check_result(command, options.get("axes", axes), shape, options)
                if repeats.random() < REPEATED:
                    check_repeat(dctv, words[: 3 if command == "fuse" else 2], run)
            except AssertionError as error:
                raise AssertionError(words) from error
    assert 1 - len(refusals) / CAREFUL >= SUCCESSES[command], "\n".join(refusals)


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
