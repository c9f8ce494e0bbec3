"""No library's warning or log line is printed raw. These need processes of their own."""

import json
import subprocess
import sys

import nibabel
import numpy as np
import pytest

NOISY = """
import logging, sys, threading, warnings
from dctv_cli.cli import main
from dctv_cli.formats.arrays import npy

def make_noise():
    from astropy.utils.exceptions import AstropyUserWarning
    import numpy as np

    np.polynomial.polynomial.polyfit([1, 1, 1], [1, 2, 3], 2)
    warnings.warn("through astropy's logger", AstropyUserWarning)
    warnings.simplefilter("always")
    warnings.warn("past the filters", FutureWarning)
    logging.getLogger("no.handler").error("to the last resort")
    logging.getLogger("own").addHandler(logging.StreamHandler())
    logging.getLogger("own").critical("to a handler")

def read(*arguments, real=npy.read):
    make_noise()
    thread = threading.Thread(target=make_noise)
    thread.start()
    thread.join()
    return real(*arguments)

npy.read = read
if __name__ == "__main__":
    main()
"""


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_libraries_are_silent_and_a_guess_becomes_our_warning(tmp_path, jobs):
    (tmp_path / "noisy.py").write_text(NOISY)
    values = np.random.default_rng(0).random((8, 8, 8), np.float32)
    np.save(tmp_path / "a.npy", values)
    data = bytearray(nibabel.Nifti1Image(values, np.eye(4)).to_bytes())
    data[80:84] = bytes(4)  # a voxel size of 0
    (tmp_path / "b.nii").write_bytes(data)
    line = f"noisy.py degrade a.npy b.nii -o out/ --sigma 1 -q --json --jobs {jobs}"
    done = subprocess.run(
        [sys.executable, *line.split()], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stderr == ""
    quiet, guessed = (json.loads(line)["warnings"] for line in done.stdout.splitlines())
    assert quiet == []
    assert any("pixdim" in each for each in guessed)
