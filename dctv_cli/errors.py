"""The errors and warnings that dctv raises on purpose. Each message is one line."""

import contextlib
import logging
import warnings
from collections.abc import Iterable, Iterator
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
    """The work was done, with a loss or a doubt that the user should hear of."""


class ConvergenceWarning(DctvWarning):
    """The iteration cap was reached before the tolerance."""


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on what was chosen


_collector: ContextVar[Remarks | None] = ContextVar("remarks", default=None)
_log = logging.getLogger("dctv_cli")


def warn(message: str, category: type[DctvWarning] = DctvWarning, at_once: bool = False) -> None:
    """A job's warnings come with its record, unless the user may want to stop it."""
    collected = _collector.get()
    if collected is None:
        warnings.warn(message, category, stacklevel=2)
    elif message not in collected.warnings:
        collected.warnings.append(message)
        if at_once and _log.handlers:
            _log.warning(message)


def note(message: str) -> None:
    collected = _collector.get()
    if collected is None:
        _log.info(message)
    elif message not in collected.notes:
        collected.notes.append(message)


def is_collecting() -> bool:
    """Whether a job is running here, whose record takes the warnings."""
    return _collector.get() is not None


@contextlib.contextmanager
def collecting_remarks() -> Iterator[Remarks]:
    """Unlike `warnings.catch_warnings`, this keeps apart jobs that share a process."""
    token = _collector.set(collected := Remarks())
    try:
        yield collected
    finally:
        _collector.reset(token)


def flag(name: str) -> str:
    """An option as messages name it."""
    return "--" + name.replace("_", "-")
