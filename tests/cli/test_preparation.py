import subprocess
import sys

SCRIPT = """
import pathlib
from dctv_cli.cli import preparation, run
from dctv_cli.kernels.runtime import compiler

assert run(["prepare"]) == 0
loading = compiler._seconds_loading
for line in preparation.everyday_commands(pathlib.Path(), side=208):
    assert run(line) == 0
    assert compiler._seconds_loading == loading, line
"""


def test_after_prepare_larger_pictures_need_no_other_kernel(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert b"ready" in done.stderr
