"""The `dctv` command. Nothing heavier than click is imported until there is work to do."""

import contextlib
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from dctv_cli.cli import interruption
from dctv_cli.cli.commands import dctv
from dctv_cli.cli.messages import say
from dctv_cli.errors import DctvError, OptionError
from dctv_cli.jobs import libraries


def main() -> NoReturn:
    """Set up signals and the environment, call `run`, and exit with its status."""
    # BLAS threads would spin against ours, and take a while to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # the console may not encode a file's name
        sys.stdout.reconfigure(errors="backslashreplace")
    interruption.listen()
    libraries.silence(debug="--debug" in sys.argv)
    # Importing numba makes many objects and no garbage; collecting would make it a third slower.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    try:
        sys.stdout.flush()
    except OSError:
        os._exit(status or 1)
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    try:
        return dctv.main(list(arguments), "dctv", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return 2
    except click.UsageError as error:
        where = error.ctx.command_path if error.ctx else "dctv"
        say(f"error: {error.format_message()} See '{where} -h'.")
        return 2
    except DctvError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, OptionError) else 1
    except OSError as error:
        with contextlib.suppress(OSError):
            say(f"error: {error.filename or 'cannot write'}: {error.strerror}")
        return 1
