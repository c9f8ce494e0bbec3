"""The errors and warnings that dctv raises on purpose. Each message is one line."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar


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


_collector: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str, category: type[DctvWarning] = DctvWarning) -> None:
    collected = _collector.get()
    if collected is None:
        warnings.warn(message, category, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Unlike `warnings.catch_warnings`, this keeps apart jobs that share a process."""
    collected: list[str] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)


def flag(name: str) -> str:
    """An option as messages name it."""
    return "--" + name.replace("_", "-")
