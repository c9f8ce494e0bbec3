"""Run trials, and tell which were harmed."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import dctv_cli
from benchmarks.harm.subjects import Photographs
from benchmarks.harm.trials import Draw, Trial

HARM = 0.5  # dB


class Score(NamedTuple):
    seed: int
    title: str
    before: float
    gain: float  # in dB; a run that fails gains nothing, and counts as harmed
    unchanged: bool
    remark: str  # the verdict of its check, or its error

    @property
    def harmed(self) -> bool:
        return self.gain < -HARM or self.remark.startswith("error")


def score(task: Callable[[Draw], Trial], photographs: Photographs, seed: int) -> Score:
    trial = task(Draw(seed, photographs))
    before = trial.psnr(trial.plain)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = trial.restore(threads=1)
        except dctv_cli.DctvError as error:
            return Score(seed, trial.title, before, 0.0, False, f"error: {error}")
    unchanged = np.allclose(result.values, trial.plain, atol=0.01)
    verdict = (getattr(result, "check", None) or {}).get("verdict", "")
    return Score(seed, trial.title, before, trial.psnr(result.values) - before, unchanged, verdict)
