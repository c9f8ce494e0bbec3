"""Config files: top-level keys for every command that has them, and a table for each command."""

import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from dctv_cli.errors import ConflictError, OptionError, flag
from dctv_cli.formats.encoding import decode
from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.options.declaration import Option, options_of, suggestion
from dctv_cli.options.settings import Settings
from dctv_cli.tasks import TASKS

Check = Callable[[dict[str, Any]], Any]


def text_of(path: str) -> str:
    try:
        return "\n".join(decode(Path(path).read_bytes()).splitlines())
    except OSError as error:
        raise OptionError(f"--config {path}: cannot read it: {error.strerror}") from None


def merged(
    path: str, config: tuple[dict[str, Any], dict[str, Any]], flags: Mapping[str, Any], check: Check
) -> tuple[dict[str, Any], list[str]]:
    """The general and the command's options under the flags, and a note for each that gave way.

    A key gives way to a flag that it conflicts with. A top-level key is meant for every command,
    so it also gives way where it has nothing to act on.
    """
    general, own = config
    options, dropped = general | own | dict(flags), []
    while True:
        try:
            check(options)
        except ConflictError as conflict:
            ours = conflict.names & options.keys() - flags.keys()
            overruled = conflict.names & flags.keys()
            if not ours:
                raise
            if not overruled and (len(ours) > 1 or ours & own.keys()):
                raise OptionError(f"{path}: {conflict}") from None
            options = {name: value for name, value in options.items() if name not in ours}
            if overruled:
                winner = flag(min(overruled))
                dropped += [f"{name} in {path} gives way to {winner}" for name in sorted(ours)]
        else:
            return options, dropped


def parsed(path: str, text: str, command: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The top-level keys that the command has, and those of its own table."""
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hints = {"“”‘’": "use straight quotes", "\xa0\u200b": "retype the invisible spaces in it"}
        fitting = (hint for marks, hint in hints.items() if set(marks) & set(text))
        usual = 'write key = value, with "quotes" around words and a point in numbers'
        raise OptionError(f"{path} is not TOML: {error}; {next(fitting, usual)}") from None

    tables = {name: value for name, value in document.items() if isinstance(value, dict)}
    top = {name: value for name, value in document.items() if name not in tables}
    for name in tables.keys() - TASKS.keys():
        raise OptionError(f"{path}: [{name}] is not a command{suggestion(name, TASKS)}")
    own = {name: checked(table, name, f"{path} [{name}]") for name, table in tables.items()}
    ours = _options(command)
    general = {name: value for name, value in checked(top, None, path).items() if name in ours}
    return general, own.get(command, {})


def checked(table: dict[str, Any], command: str | None, where: str) -> dict[str, Any]:
    known = _options(command)
    options = {key.replace("-", "_"): value for key, value in table.items()}
    for name, value in options.items():
        if name not in known:
            remedy = suggestion(name.lower(), known) or "; --help lists the options"
            raise OptionError(f"{where}: unknown key {name!r}{remedy}")
        try:
            known[name].parse(value, command is None or TASKS[command].merges)
        except OptionError as error:
            raise OptionError(f"{where}: {str(error).removeprefix('--')}") from None
    return options


def _options(command: str | None) -> dict[str, Option]:
    if command:
        return TASKS[command].declared(Settings) | TASKS[command].declared(IoOptions)
    options = options_of(Settings) | options_of(IoOptions)
    for name, kind in (each for task in TASKS.values() for each in task.kinds.items()):
        options[name] = options[name]._replace(kind=kind)
    return options
