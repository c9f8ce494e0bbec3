"""Keep other libraries' warnings and log lines off the terminal, and pass on those that matter.

Filters and log levels cannot do this: NumPy, astropy and nibabel set their own when imported.
"""

import functools
import logging
import re
import warnings
from typing import Any

from dctv_cli.errors import DctvWarning, is_collecting, warn

# What readers say when they have left out or guessed a part of a file, and then go on.
_DAMAGE = re.compile(
    "may have been truncated|sum verification failed"  # astropy
    "|malformed MPO|Invalid APNG"  # Pillow
    r"|pixdim\[1,2,3\] should|form_code \S+ not valid"  # nibabel
)
_BELOW_EVERY_HANDLER = logging.NOTSET - 1


def silence(debug: bool = False) -> None:
    """Silence the libraries in a process of our own, unless `debug` is set."""
    if not debug:
        warnings.simplefilter("ignore")
    warnings.simplefilter("always", UserWarning)  # or only a batch's first file would be warned of
    _intercept(everywhere=True, debug=debug)


def silence_in_jobs() -> None:
    """Silence the libraries only while a job runs, since a cluster worker's log is not ours."""
    _intercept(everywhere=False, debug=False)


@functools.cache
def _intercept(everywhere: bool, debug: bool) -> None:
    show, make_record = warnings.showwarning, logging.getLogRecordFactory()

    def is_withheld() -> bool:
        return not debug and (everywhere or is_collecting())

    def on_warning(message: Warning | str, *details: Any, **more: Any) -> None:
        if not isinstance(message, DctvWarning):
            _pass_on(str(message))
        if not is_withheld():
            show(message, *details, **more)

    def on_record(*arguments: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*arguments, **keywords)
        if record.name and record.name.partition(".")[0] != "dctv_cli":
            if record.levelno >= logging.WARNING:
                _pass_on(_text(record))
            if is_withheld():
                record.levelno = _BELOW_EVERY_HANDLER
        return record

    warnings.showwarning = on_warning
    logging.setLogRecordFactory(on_record)


def _text(record: logging.LogRecord) -> str:
    try:
        return record.getMessage()
    except (TypeError, ValueError):  # a library's faulty log line must not fail the job
        return str(record.msg)


def _pass_on(message: str) -> None:
    if is_collecting() and _DAMAGE.search(message):
        warn(f"the file may be damaged; its reader says: {' '.join(message.split())[:200]}")
