"""Read an earlier run's report, so that the files which this run skips keep their records."""

import csv
import io
import json
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dctv_cli.formats.encoding import as_cell, decode
from dctv_cli.jobs.reports.page import outcomes_in
from dctv_cli.jobs.reports.records import Outcome, Record

_NAMES = "input", "output"
_LONGEST_CELL = 2**31 - 1

log = logging.getLogger(__name__)


def with_earlier_records(path: Path, outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The outcomes, with each skipped job's replaced by its earlier one if the report has it."""
    if not (path.is_file() and any(each.record["status"] == "skipped" for each in outcomes)):
        return list(outcomes)
    try:
        made = {_key(each.record): each for each in _read(path) if each.record["status"] == "ok"}
    except Exception:  # the file may hold anything, and the new report must still be written
        log.warning(f"the earlier {path} cannot be read, so skipped files have empty records")
        made = {}
    return [
        made.get(_key(each.record), each) if each.record["status"] == "skipped" else each
        for each in outcomes
    ]


def _key(record: Record) -> tuple[Any, ...]:
    """A record's command and real paths, with undecodable bytes escaped as reports do."""
    names = [record["input"], record["output"] or "", *(record.get("views") or ())]
    real = (os.path.realpath(name).encode(errors="backslashreplace") for name in names)
    return record["command"], *real


def _read(path: Path) -> list[Outcome]:
    text = decode(path.read_bytes())
    match path.suffix.lower():
        case ".json":
            records = json.loads(text)
        case ".csv":
            csv.field_size_limit(_LONGEST_CELL)
            rows = csv.DictReader(io.StringIO(text, newline=""), strict=True)
            records = [{name: _value(name, cell) for name, cell in row.items()} for row in rows]
        case _:
            return outcomes_in(text)
    if not records:
        raise ValueError("no records")
    return [Outcome(record) for record in records]


def _value(name: str, cell: str) -> Any:
    """The value that was written as this cell of a CSV report."""
    if cell.startswith("'") and as_cell(cell[1:]) == cell:
        return cell[1:]
    try:
        return cell if name in _NAMES else json.loads(cell)
    except ValueError:
        return cell or None
