"""`--config REPORT`: repeat the runs that a JSON report records."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dctv_cli
from dctv_cli.errors import OptionError, flag
from dctv_cli.formats.catalogue import by_suffix
from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.planning.plan import companions
from dctv_cli.jobs.provenance import hashes
from dctv_cli.jobs.reports.records import Record

_JSON = re.compile(r"\s*(\{|\[\s*[{\]])")  # no TOML file starts so
Settle = Callable[[Mapping[str, Any]], tuple[dict[str, Any], IoOptions]]


@dataclass(frozen=True)
class Report:
    path: str
    records: list[Record]

    @classmethod
    def parsed(cls, path: str, text: str, command: str) -> "Report | None":
        """The records of this command in a report or the lines of `--json`; None for other text."""
        if not _JSON.match(text):
            return None
        records = _records(path, text)
        if not (own := [each for each in records if each["command"] == command]):
            raise OptionError(f"{path} is a report of {records[0]['command']}, not of {command}")
        if not (own := [each for each in own if isinstance(each.get("options"), dict)]):
            why = "an earlier release wrote it; give the options as flags"
            raise OptionError(f"{path} does not record its options, since {why}")
        return cls(path, [each for each in own if each.get("status") != "skipped"] or own)

    def repeated(self, job: Job, flags: Mapping[str, Any], settle: Settle) -> Job:
        """The job, with the options of its own record, and a warning of each difference."""
        digest = hashes.of_input(job)
        alike = [each for each in self.records if digest and each.get("input_sha256") == digest]
        namesakes = [
            each for each in alike or self.records if Path(each["input"]).name == job.subject.name
        ]
        record, *others = namesakes or alike or self.records
        if not alike and any(each["options"] != record["options"] for each in others):
            return replace(job, fault=f"{self.path} has no record of it; give the options as flags")
        options, io = settle(options_of(record, flags))
        # Flags may name a folder, in which planning has found this input's own file.
        options |= {name: job.options[name] for name in flags.keys() & job.options.keys()}
        job = replace(job, options=options, io=replace(io, output=job.io.output))
        for lost in (each for each in companions(options) if not each.exists()):
            return replace(job, fault=f"{lost}: there is no such file; {self.path} names it")
        return replace(job, warnings=tuple(self._differences(job, record, digest, flags)))

    def _differences(
        self, job: Job, record: Record, digest: str | None, flags: Mapping[str, Any]
    ) -> Iterator[str]:
        if (version := record.get("version")) != dctv_cli.__version__:
            yield f"{self.path} is from version {version}, and this is {dctv_cli.__version__}"
        if digest != record.get("input_sha256"):
            yield f"the input differs from the one that {self.path} records"
        then, now = record.get("others_sha256") or {}, hashes.of_others(job)
        for name in sorted((then.keys() | now.keys()) - flags.keys()):
            if then.get(name) != now.get(name):
                what = "the other inputs differ" if name == "inputs" else f"{flag(name)} differs"
                yield f"{what} from what {self.path} records"


def options_of(record: Record, flags: Mapping[str, Any]) -> dict[str, Any]:
    """A record's options. Its format gives way to the suffix of `-o`."""
    options = dict(record["options"])
    if by_suffix(Path(flags.get("output", ""))):
        options.pop("format", None)
    return options


def _records(path: str, text: str) -> list[Record]:
    decoder, text, records = json.JSONDecoder(), text.strip(), []
    at, gap = 0, re.compile(r"\s*")
    try:
        while at < len(text):
            value, end = decoder.raw_decode(text, at)
            records += value if isinstance(value, list) else [value]
            at = gap.match(text, end).end()  # type: ignore[union-attr]
    except (ValueError, RecursionError) as error:
        raise OptionError(f"{path} is neither TOML nor whole JSON: {error}") from None
    if not (records and all(map(_is_record, records))):
        raise OptionError(f"{path} is JSON, but no report of dctv; a config file is TOML")
    return records


def _is_record(value: Any) -> bool:
    if not (isinstance(value, dict) and isinstance(value.get("others_sha256") or {}, dict)):
        return False
    return all(isinstance(value.get(name), str) for name in ("command", "input"))
