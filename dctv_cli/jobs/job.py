"""One piece of work, in a form that can be sent to another process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.machine import usable_memory
from dctv_cli.tasks import TASKS
from dctv_cli.tasks.task import Product, Task


@dataclass(frozen=True)
class Job:
    command: str
    inputs: tuple[Path, ...]  # one, the views of `fuse`, or a reference and its candidate
    output: Path | None
    options: Mapping[str, Any]  # for `settle`, with the name of a file wherever it takes an array
    io: IoOptions
    suffix: str | None = None  # of the output's format; None follows the input's content
    extras: Mapping[str, Path] = field(default_factory=dict)  # further outputs, by their option
    # Under --stack into a folder: each input's output, and the suffix of that.
    slices: Mapping[Path, tuple[Path, str | None]] = field(default_factory=dict)
    may_fail: bool = False  # it is then passed over
    fault: str | None = None  # an error that was found while planning
    warnings: tuple[str, ...] = ()  # that were found then
    preview: bool = False  # whether to make pictures for an HTML report
    allowance: int | None = None  # its share of a worker's memory, in bytes; None for the machine's
    names: Mapping[Path, str] = field(default_factory=dict)  # as the user gave them

    @property
    def task(self) -> Task:
        return TASKS[self.command].under(self.options)

    @property
    def subject(self) -> Path:
        return self.inputs[-1 if self.task.product is Product.SCORES else 0]

    @property
    def first_output(self) -> Path | None:
        return next((path for path, _ in self.slices.values()), self.output)

    @property
    def threads(self) -> int | None:
        return int(float(self.options["threads"])) if "threads" in self.options else None

    @property
    def budget(self) -> int:
        """The bytes of memory that it may use."""
        io = self.io
        return (io.memory or (self.allowance or usable_memory()) // 2) // io.jobs

    def name(self, path: Path) -> str:
        return self.names.get(path, str(path))
