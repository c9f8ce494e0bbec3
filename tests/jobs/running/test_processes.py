"""What only real processes show: signals, killed workers, and the cache of compiled code."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import dctv_cli
from dctv_cli.tasks import TASKS
from tests.pictures import camera, noisy

DCTV = [sys.executable, "-m", "dctv_cli"]
# The first file is solved at once, and the others never are.
ENDLESS = "--model tv --weight 200 --solver chambolle --tol 1e-30 --max-iter 100000000 --json"


@pytest.fixture
def batch(dctv):
    Path("in").mkdir()
    np.save("in/a.npy", np.zeros((8, 8)))
    for name in "bc":
        np.save(f"in/{name}.npy", noisy(camera(200, 200), 20).astype(float))
    started = []

    def start(options):
        line = f"denoise in -o out/ {ENDLESS} {options}"
        started.append(
            subprocess.Popen(
                [*DCTV, *line.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
            )
        )
        assert '"ok"' in started[0].stdout.readline()
        return started[0]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize(("number", "options"), [(signal.SIGINT, ""), (signal.SIGTERM, "--jobs 2")])
def test_a_signal_keeps_what_is_done_and_leaves_nothing_else(batch, dctv, number, options):
    process = batch(options)
    process.send_signal(number)
    assert process.wait(60) == 128 + number
    assert os.listdir("out") == ["a.npy"]
    dctv("denoise in -o out/ --skip-existing")
    assert sorted(os.listdir("out")) == ["a.npy", "b.npy", "c.npy"]


def test_a_killed_worker_fails_its_file_alone(batch):
    process = batch("--jobs 2")
    while process.poll() is None:
        for child in psutil.Process(process.pid).children():
            with contextlib.suppress(psutil.Error):
                if "spawn_main" in " ".join(child.cmdline()):
                    child.kill()
        time.sleep(0.1)
    assert process.returncode == 1
    assert process.stderr.read().count("its worker was killed") == 2
    assert os.listdir("out") == ["a.npy"]


@pytest.mark.usefixtures("samples")
def test_eight_first_runs_at_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    lines = [f"denoise noisy.png -o {number}.png --model tv --weight 9" for number in range(8)]
    runs = [
        subprocess.Popen([*DCTV, *line.split()], env=environment, stderr=subprocess.PIPE, text=True)
        for line in lines
    ]
    said = "".join(run.communicate()[1] for run in runs)
    assert [run.returncode for run in runs] == [0] * 8, said
    assert "compiling" in said
    assert len({Path(f"{number}.png").read_bytes() for number in range(8)}) == 1


@pytest.mark.usefixtures("samples")
def test_no_folder_is_writable_and_there_is_no_home(tmp_path):
    """Even root cannot make a folder under a file, or where one is in the way."""
    installed = tmp_path / "site" / "dctv_cli"
    shutil.copytree(
        Path(dctv_cli.__file__).parent, installed, ignore=shutil.ignore_patterns("__pycache__")
    )
    (installed / "kernels" / "__pycache__").touch()
    (tmp_path / f"dctv-{os.getuid()}").touch()
    environment = {
        "HOME": "/dev/null/home",
        "TMPDIR": str(tmp_path),
        "PYTHONPATH": str(installed.parent),
    }
    line = "denoise noisy.png -o out.png --model tv --weight 9"
    run = subprocess.run([*DCTV, *line.split()], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "NUMBA_CACHE_DIR" in run.stderr


def small_kernel_runs(tmp_path, preamble=""):
    """What a fresh process logs as it adds two arrays in a threaded kernel."""
    script = f"""{preamble}
import logging, numpy
logging.basicConfig(level="INFO")
from dctv_cli.kernels import arrays
assert arrays.combine((2, numpy.ones(10**5)), (1, numpy.ones(10**5))).sum() == 3 * 10**5
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    return run.stderr.decode()


def test_a_damaged_cache_is_mended(tmp_path):
    small_kernel_runs(tmp_path)
    for suffix in ("nbi", "nbc"):
        for entry in tmp_path.rglob(f"*.{suffix}"):
            entry.write_bytes(b"")
        assert "compiling" in small_kernel_runs(tmp_path)
    assert "compiling" not in small_kernel_runs(tmp_path)


def test_a_cache_with_no_room(tmp_path):
    small_kernel_runs(tmp_path, "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9))")


def test_a_numba_without_the_private_parts_that_we_use(tmp_path):
    later = """
import types
from dctv_cli.kernels.runtime import shortcuts
shortcuts.codegen = shortcuts.cpu = shortcuts.compiler = types.ModuleType("empty")
assert not shortcuts.helper_options()
"""
    assert "compiling" in small_kernel_runs(tmp_path, later)
    assert "compiling" not in small_kernel_runs(tmp_path, later)


@pytest.mark.usefixtures("samples")
def test_a_console_with_a_narrow_code_page(dctv):
    assert all(dctv(f"{command} --help").data.isascii() for command in ("", *TASKS))
    Path("noisy.png").rename("雪.png")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    run = subprocess.run([*DCTV, "info", "雪.png"], env=environment, capture_output=True)
    assert (run.returncode, run.stdout.splitlines()[0]) == (0, rb"\u96ea.png")
