"""Fit a constant again, or find what its removal would cost, on the data that are for fitting.

    python -m benchmarks.constants FOLDER denoise estimates.rules._PER_LUMA_BLOTCH=0,0.2,0.45
    python -m benchmarks.constants FOLDER deblur methods.richardson_lucy._SMOOTH

Any constant of the package will do, if its own module reads it. Without values, 0.7 and 1.4 times
its own are tried. Each row gives the change of the mean PSNR, in dB, on each set of the task.
"""

import argparse
import importlib
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import dctv_cli
from benchmarks import tables
from benchmarks.data import Array, Data, psnr, rms
from benchmarks.harm import trials
from benchmarks.harm.subjects import photographs

Run = Callable[[], float]  # it restores one picture, and gives the PSNR


def sets(data: Data, task: str, count: int) -> dict[str, list[Run]]:
    """Seeded trials of a task; for denoising also real noise, and photographs with none added."""
    pictures = photographs(data.folder, fitting=True)
    drawn = [getattr(trials, task)(trials.Draw(seed, pictures)) for seed in range(count)]
    found: dict[str, list[Run]] = {"trials": [partial(_tried, trial) for trial in drawn]}
    if task == "denoise":
        clean = [np.float32(read()[:384, :384]) for read in pictures[:12]]
        pairs = {"cameras": data.pairs("cc15")[::2], "fluorescence": data.pairs("fmd")}
        found |= {name: [partial(_denoised, *pair) for pair in own] for name, own in pairs.items()}
        found["clean"] = [partial(_left_alone, picture) for picture in clean]
    return found


def _tried(trial: trials.Trial) -> float:
    return trial.psnr(trial.restore().values)


def _denoised(seen: Array, truth: Array) -> float:
    return psnr(dctv_cli.denoise(seen).values, truth)


def _left_alone(picture: Array) -> float:
    """The PSNR, up to the 40 dB beyond which no change can be seen."""
    return 20 * np.log10(255 / max(rms(dctv_cli.denoise(picture).values, picture), 2.55))


def rows(runs: dict[str, list[Run]], constants: list[str]) -> tables.Rows:
    def scores() -> Array:
        return np.array([np.mean([run() for run in own]) for own in runs.values()])

    yield "Constant", "Is", "Tried", *runs
    usual = scores()
    for constant in constants:
        path, _, listed = constant.partition("=")
        where, _, name = path.rpartition(".")
        module = importlib.import_module(f"dctv_cli.{where}")
        own: Any = getattr(module, name)
        for value in map(float, listed.split(",")) if listed else (0.7 * own, 1.4 * own):
            with mock.patch.object(module, name, value):
                yield path, f"{own:g}", f"{value:g}", *(scores() - usual)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Data, help="the folder of public test sets")
    parser.add_argument("task", choices=[task.__name__ for task in trials.TASKS])
    parser.add_argument("constants", nargs="+", metavar="MODULE.NAME[=VALUES]")
    parser.add_argument("--trials", type=int, default=60)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    tables.publish(rows(sets(given.data, given.task, given.trials), given.constants), None, "fit")


if __name__ == "__main__":
    main()
