"""What a run says. Data goes to stdout; progress, summaries and warnings go to stderr."""

import logging
import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from dctv_cli.jobs.io_options import IoOptions
    from dctv_cli.jobs.reports.records import Outcome


def say(line: str, prefix: str = "dctv: ") -> None:
    print(prefix + printable(line), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """The text with control characters escaped, so a file's name cannot steer the terminal."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


class Messages(logging.Handler):
    """Prints progress and outcomes and, while it is open, what the package logs."""

    def __init__(self, io: "IoOptions", jobs: int, remarks: Sequence[str] = ()) -> None:
        super().__init__()
        self._io, self._jobs, self._tally = io, jobs, Counter[str]()
        self._bar: Any = None
        self._warned: set[str] = set()  # warnings that were printed before their record came
        self.watcher: Callable[[float], None] | None = None
        if sys.stderr.isatty() and not io.quiet:
            from tqdm import tqdm

            shape = "{percentage:3.0f}%|{bar}| {elapsed}" + (" < {remaining}" if jobs > 1 else "")
            self._bar = tqdm(total=jobs, bar_format=shape, leave=False, disable=None)
            self.watcher = self._advance
        for remark in remarks:
            self._note(remark)

    def __enter__(self) -> Self:
        logging.getLogger("dctv_cli").addHandler(self)
        logging.getLogger("dctv_cli").setLevel(logging.INFO)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        logging.getLogger("dctv_cli").removeHandler(self)
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        if self._jobs > 1 and kind is None:
            self._note(", ".join(f"{count} {status}" for status, count in self._tally.items()))

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._warned.add(record.getMessage())
        self._note("warning: " * (record.levelno >= logging.WARNING) + record.getMessage())

    def tell(self, outcome: "Outcome") -> None:
        from dctv_cli.cli import wording
        from dctv_cli.jobs.reports.records import as_json

        record, io = outcome.record, self._io
        self._tally[record["status"]] += 1
        if self._bar is not None:
            self._bar.clear()
        for remark in record["notes"]:
            self._note(f"{record['input']}: {remark}")
        for warning in record["warnings"]:
            if warning not in self._warned or self._jobs > 1:
                self._note(f"warning: {record['input']}: {warning}")
        if record["status"] == "failed":
            sys.stderr.write(outcome.trace if io.debug else "")
            say(f"error: {record['input']}: {record['error']}")
        elif record["output"]:
            details = wording.details(record) if io.verbose else ()
            for line in [wording.summary(record), *details]:
                self._note(line, prefix="")
        elif not io.json:
            print(*map(printable, wording.inspected(record)), sep="\n", flush=True)
        if io.json:
            print(as_json(record), flush=True)
        self._advance(0)

    def tell_of_unusable(self, outcomes: Sequence["Outcome"]) -> None:
        """Count the files of a folder that are passed over because they failed."""
        for record in (each.record for each in outcomes):
            self._tally["passed over"] += 1
            self._note(f"warning: {record['input']} is passed over: {record['error']}")

    def _advance(self, share: float) -> None:
        if self._bar is not None:
            self._bar.update(self._tally.total() + share - self._bar.n)

    def _note(self, line: str, prefix: str = "dctv: ") -> None:
        if self._bar is not None:
            self._bar.clear()
        if not self._io.quiet:
            say(line, prefix)
