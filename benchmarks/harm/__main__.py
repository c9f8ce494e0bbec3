"""Print the table of harm in docs/quality.md, and the trials that were harmed."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import tables
from benchmarks.harm.subjects import photographs
from benchmarks.harm.sweep import Score, score
from benchmarks.harm.trials import TASKS

REPORTED, _SET_ASIDE = 2 * 10**6, 8  # the first seed that is reported; every eighth photograph


def rows(scores: dict[str, list[Score]]) -> tables.Rows:
    yield "Task", "Runs", "Harmed", "Mean gain, dB", "Least gain", "Left unchanged"
    everything = [each for own in scores.values() for each in own]
    for name, own in {**scores, "all": everything}.items():
        gains, unchanged = [each.gain for each in own], np.mean([each.unchanged for each in own])
        harmed = sum(each.harmed for each in own)
        yield name, len(own), int(harmed), np.mean(gains), min(gains), f"{unchanged:.0%}"


def main() -> None:
    tasks = {task.__name__: task for task in TASKS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of public test sets")
    parser.add_argument("--only", nargs="+", choices=tasks, default=list(tasks))
    parser.add_argument(
        "--fit",
        type=int,
        metavar="SEED",
        help="use the photographs that are for fitting, and seeds from SEED on",
    )
    parser.add_argument("--share", type=float, default=1, help="of the usual number of runs")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--save", type=Path, help="a JSON file for the score of every run")
    parser.add_argument("--write", action="store_true", help="update docs/quality.md")
    given = parser.parse_args()
    first, scores = REPORTED if given.fit is None else given.fit, {}
    pictures = photographs(given.data, fitting=given.fit is not None)
    with ProcessPoolExecutor(given.jobs) as pool:
        for name in given.only:
            seeds = range(first, first + round(given.share * TASKS[tasks[name]]))
            scores[name] = [*pool.map(partial(score, tasks[name], pictures), seeds)]
            for each in filter(lambda each: each.harmed, scores[name]):
                change = f"{each.before:.1f} {each.gain:+.1f} dB"
                print(f"{name} {each.seed} ({each.title}): {change} {each.remark}", flush=True)
    if given.save:
        given.save.write_text(json.dumps(scores, default=bool))
    tables.publish(rows(scores), "quality.md" if given.write else None, "harm")


if __name__ == "__main__":
    main()
