"""The line of history in an output's metadata, which says what was done to it."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import dctv_cli
from dctv_cli.errors import flag
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.plan import companions
from dctv_cli.jobs.provenance.options import recorded_options

_FIELDS = "model", "solver", "sigma", "weight", "radius"


def history(job: Job, record: Mapping[str, Any]) -> str:
    """The version, the command with its options, and what was chosen; in printable ASCII.

    It has no date and no folder, so a run gives the same bytes whenever and wherever it is made.
    """
    method = (record.get("plan") or {}).get("method", {}).get("choice")
    facts = {"method": method} | {name: record.get(name) for name in _FIELDS}
    told = [f"{k} {v:.4g}" if isinstance(v, float) else f"{k} {v}" for k, v in facts.items() if v]
    line = f"dctv {dctv_cli.__version__} {shlex.join(command(job, record))}: {', '.join(told)}"
    return line.removesuffix(": ").encode("unicode_escape").decode()


def command(job: Job, record: Mapping[str, Any]) -> Iterator[str]:
    """The words of the command and its options, with files named without their folders."""
    yield job.command
    for name, value in (record.get("options") or recorded_options(job)).items():
        if name == "format":  # the output's format is evident from the file
            continue
        if isinstance(value, bool):
            yield flag(name if value else f"no_{name}")
            continue
        is_repeated = isinstance(value, list) and name in ("psf", "sigma")
        for each in value if is_repeated else [value]:
            files = companions({name: each}) if name in job.options else []
            yield from (flag(name), _without_folder(_word(each), files))


def _word(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_word, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _without_folder(word: str, files: list[Path]) -> str:
    if not files:
        return word
    prefix = word.partition(":")[0] + ":" if Path(word) != files[0] else ""  # as in points:FILE
    return prefix + files[0].name
