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


def merged(
    path: str, command: str, flags: Mapping[str, Any], check: Callable[[dict[str, Any]], Any]
) -> tuple[dict[str, Any], list[str]]:
    """The file's options overridden by the flags, and a note for each key that gave way.

    A key gives way to a flag that it conflicts with. A top-level key is meant for every command,
    so it also gives way where it has nothing to act on.
    """
    general, own = _read(path, command)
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


def _read(path: str, command: str) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        text = "\n".join(decode(Path(path).read_bytes()).splitlines())
        document = tomllib.loads(text)
    except OSError as error:
        raise OptionError(f"--config {path}: cannot read it: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        hints = {"“”‘’": "use straight quotes", "\xa0\u200b": "retype the invisible spaces in it"}
        fitting = (hint for marks, hint in hints.items() if set(marks) & set(text))
        usual = 'write key = value, with "quotes" around words and a point in numbers'
        raise OptionError(f"{path} is not TOML: {error}; {next(fitting, usual)}") from None

    tables = {name: value for name, value in document.items() if isinstance(value, dict)}
    top = {name: value for name, value in document.items() if name not in tables}
    for name in tables.keys() - TASKS.keys():
        raise OptionError(f"{path}: [{name}] is not a command{suggestion(name, TASKS)}")
    checked = {name: _checked(table, name, f"{path} [{name}]") for name, table in tables.items()}
    ours = _options(command)
    general = {name: value for name, value in _checked(top, None, path).items() if name in ours}
    return general, checked.get(command, {})


def _checked(table: dict[str, Any], command: str | None, where: str) -> dict[str, Any]:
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
