"""Whole processes, with their time and their peak of resident memory."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

DCTV = str(Path(sys.executable).with_name("dctv"))
# A child inherits its parent's peak of memory, so a small process stands in between.
_WITNESS = """import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


class Run(NamedTuple):
    seconds: float
    gigabytes: float  # of 2³⁰ bytes, as --memory counts them
    printed: list[str]

    @property
    def record(self) -> dict[str, Any]:
        return json.loads(self.printed[0])


def run(words: list[str], folder: str = ".", **environment: str) -> Run:
    line = [sys.executable, "-S", "-c", _WITNESS, *words]
    done = subprocess.run(
        line, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stderr}")
    *printed, measured = done.stdout.splitlines()
    seconds, peak = map(float, measured.split())
    return Run(seconds, peak / 2 ** (30 if sys.platform == "darwin" else 20), printed)


def dctv(line: str, folder: str = ".", **environment: str) -> Run:
    return run([DCTV, *line.split(), "--json"], folder, **environment)


def medians(*calls: Any, rounds: int = 5) -> list[float]:
    """Seconds for each call. They take turns, so that a busy moment hurts them alike."""
    times = []
    for call in calls * rounds:
        started = time.perf_counter()
        result = call()
        times.append(result.seconds if isinstance(result, Run) else time.perf_counter() - started)
    return [sorted(times[at :: len(calls)])[rounds // 2] for at in range(len(calls))]
