import json
import os
import shlex
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import imagecodecs
import numpy as np
import pytest
from hypothesis import settings

from dctv_cli.cli import run
from tests.pictures import astronaut, camera, noisy

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


class Run(NamedTuple):
    status: int
    data: bytes
    err: str

    @property
    def records(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.data.splitlines()]

    @property
    def record(self):
        (record,) = self.records
        return record


@pytest.fixture
def dctv(tmp_path, monkeypatch, capsysbinary):
    """Run a command line in an empty folder, and insist on its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more, status=0):
        got = run([*shlex.split(line), *map(str, more)])
        out, err = capsysbinary.readouterr()
        said = "".join(line for line in err.decode().splitlines(True) if "compiling" not in line)
        assert status is None or got == status, said
        assert "unexpected" not in said, (line, more)
        return Run(got, out, said)

    return call


@pytest.fixture
def refused(dctv):
    """Run a command that must fail in one line that has these words, and leave nothing behind."""

    def call(line, words, status):
        before = set(Path().rglob("*"))
        (message,) = dctv(line, status=status).err.splitlines()
        assert message.startswith("dctv: error: ")
        assert words in message
        assert set(Path().rglob("*")) == before

    return call


@pytest.fixture
def samples(dctv):
    """clean.png, noisy.png and colour.png."""
    clean = camera(48, 45)
    for name, values in {
        "clean": clean,
        "noisy": noisy(clean, 15),
        "colour": noisy(astronaut(40, 45), 15),
    }.items():
        imagecodecs.imwrite(f"{name}.png", values.clip(0, 255).round().astype(np.uint8))


@pytest.fixture
def public_data():
    if "DCTV_DATA" not in os.environ:
        pytest.skip("set DCTV_DATA to the folder of public data, which cannot be shipped")
    return Path(os.environ["DCTV_DATA"])
