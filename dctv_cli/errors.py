"""The errors and warnings that dctv raises on purpose. Each message is one line."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field


class DctvError(Exception):
    """Base of every error that dctv raises on purpose."""


class OptionError(DctvError, ValueError):
    """An option's value, or a combination of options, makes no sense for any input."""


class ConflictError(OptionError):
    """Options that are each sound, and make no sense together."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = frozenset(names)


class InputError(DctvError, ValueError):
    """An array or a file cannot be used as it is."""


class SolverError(DctvError, ArithmeticError):
    """The iteration diverged, so there is no result."""


class DctvWarning(UserWarning):
    """The work was done, but something was lost or may be wrong."""


class ConvergenceWarning(DctvWarning):
    """The iteration cap was reached before the tolerance."""


@dataclass
class Remarks:
    """The warnings and notes of one job, each kept once. Its record has these fields."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on what was chosen


_collector: ContextVar[Remarks | None] = ContextVar("remarks", default=None)
_log = logging.getLogger("dctv_cli")

# Where warnings and notes go outside a job. The public functions set these, to reword them.
on_warning: ContextVar[Callable[[str, type[DctvWarning]], None]] = ContextVar(
    "on_warning", default=lambda message, category: warnings.warn(message, category, stacklevel=3)
)
on_note: ContextVar[Callable[[str], None]] = ContextVar("on_note", default=_log.info)


def warn(message: str, category: type[DctvWarning] = DctvWarning, at_once: bool = False) -> None:
    """Issue a warning, or add it to the remarks of the running job.

    `at_once` logs it too, for a user who may want to stop the job.
    """
    collected = _collector.get()
    if collected is None:
        on_warning.get()(message, category)
    elif message not in collected.warnings:
        collected.warnings.append(message)
        if at_once and _log.handlers:
            _log.warning(message)


def note(message: str) -> None:
    """Log what was chosen, or add it to the remarks of the running job."""
    collected = _collector.get()
    if collected is None:
        on_note.get()(message)
    elif message not in collected.notes:
        collected.notes.append(message)


def is_collecting() -> bool:
    """Whether a job is running here, whose record takes the warnings."""
    return _collector.get() is not None


@contextlib.contextmanager
def collecting_remarks() -> Iterator[Remarks]:
    """Collect a block's warnings and notes. Unlike `warnings.catch_warnings`, it is thread-safe."""
    token = _collector.set(collected := Remarks())
    try:
        yield collected
    finally:
        _collector.reset(token)


def flag(name: str) -> str:
    """An option as messages name it. `api.wording` turns it back into a keyword."""
    return "--" + name.replace("_", "-")
