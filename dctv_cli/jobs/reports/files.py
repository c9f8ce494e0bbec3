"""Write the report of a run, as JSON, CSV or HTML."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dctv_cli.formats.encoding import as_cell
from dctv_cli.jobs.atomic import AtomicWrite
from dctv_cli.jobs.reports.earlier import with_earlier_records
from dctv_cli.jobs.reports.page import page
from dctv_cli.jobs.reports.records import Outcome, as_json

SUFFIXES = (".json", ".csv", ".html", ".htm")


def write_report(path: Path, outcomes: Sequence[Outcome]) -> None:
    outcomes = with_earlier_records(path, outcomes)
    records = [outcome.record for outcome in outcomes]
    match path.suffix.lower():
        case ".json":
            text = as_json(records, indent=2) + "\n"
        case ".csv":
            text = _table(records)
        case _:
            text = page(outcomes)
    with AtomicWrite(path) as scratch:
        scratch.publish_bytes(text.encode(errors="backslashreplace"), path)


def _table(records: Sequence[dict[str, Any]]) -> str:
    text = io.StringIO()
    names = list(dict.fromkeys(name for record in records for name in record))
    # Quote everything: a spreadsheet may split a name at ; or a tab, and run the rest as a formula.
    writer = csv.DictWriter(text, names, quoting=csv.QUOTE_ALL)
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in record.items()} for record in records)
    return text.getvalue()


def _cell(value: Any) -> str:
    return "" if value is None else as_cell(value) if isinstance(value, str) else as_json(value)
