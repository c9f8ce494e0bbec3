"""Run experiments that yield rows, print them as Markdown, and put them into the manual."""

import argparse
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.data import Data

Rows = Iterator[Sequence[Any]]  # the first is the heading
DOCS = Path(__file__).parents[1] / "docs"


def main(page: str, experiments: Sequence[Callable[..., Rows]], needs_data: bool = True) -> None:
    """A table replaces what stands between <!-- name --> and <!-- end --> in the page."""
    known = {experiment.__name__: experiment for experiment in experiments}
    parser = argparse.ArgumentParser(description=f"The tables of docs/{page}.")
    if needs_data:
        parser.add_argument("data", type=Data, help="the folder of public test sets")
    parser.add_argument("--only", nargs="+", choices=known, default=list(known))
    parser.add_argument("--write", action="store_true", help=f"update docs/{page}")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # many runs are cut short on purpose
    for name in arguments.only:
        rows = known[name](*[arguments.data] if needs_data else [])
        publish(rows, page if arguments.write else None, name)


def publish(rows: Rows, page: str | None, name: str) -> None:
    """Print a table, and put it in its place in a page of the manual if one is given."""
    print(f"\n{name}\n")
    lines = []
    for line in _markdown(rows):
        print(line, flush=True)
        lines.append(line)
    if page:
        _replace(DOCS / page, name, "\n".join(lines))


def _markdown(rows: Rows) -> Iterator[str]:
    for number, row in enumerate(rows):
        cells = [cell if isinstance(cell, str | int) else f"{cell:.2f}" for cell in row]
        yield f"| {' | '.join(map(str, cells))} |"
        if not number:
            yield "|---" * len(row) + "|"


def _replace(page: Path, name: str, table: str) -> None:
    place = re.compile(rf"<!-- {name} -->.*?<!-- end -->", re.DOTALL)
    text, count = place.subn(
        lambda _: f"<!-- {name} -->\n{table}\n<!-- end -->", page.read_text("utf-8")
    )
    if not count:
        raise SystemExit(f"{page} has no place for {name}")
    page.write_text(text, "utf-8")
