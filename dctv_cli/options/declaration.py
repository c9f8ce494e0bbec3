"""How an option is declared: as a field of a dataclass, with what the interfaces need to know."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from dctv_cli.errors import OptionError
from dctv_cli.options.kinds import Kind

INVERSE = ("deblur", "fuse", "inpaint", "zoom", "demosaic")
RESTORING = ("denoise", *INVERSE)
SOLVING = (*RESTORING, "decompose")
WRITING = (*SOLVING, "degrade")
COMMANDS = (*WRITING, "compare", "info")


class Option(NamedTuple):
    name: str
    kind: Kind
    help: str | Mapping[str, str]  # a table gives each command its words, under "" for the rest
    commands: tuple[str, ...]
    section: str
    per_view: bool  # `fuse` takes one for each view

    @property
    def flag(self) -> str:
        return flag(self.name)

    def help_for(self, command: str) -> str:
        return self.help if isinstance(self.help, str) else self.help.get(command) or self.help[""]

    def parse(self, given: Any, command: str) -> Any:
        try:
            if not self.per_view:
                return self.kind.parse(given)
            several = command == "fuse" and isinstance(given, list | tuple)
            return tuple(map(self.kind.parse, given if several else [given]))
        except ValueError as error:
            raise OptionError(f"{self.flag} {error}") from None


def option(
    kind: Kind,
    help: str | Mapping[str, str],
    commands: Iterable[str],
    section: str,
    default: Any = None,
    per_view: bool = False,
) -> Any:
    metadata = {"option": (kind, help, tuple(commands), section, per_view)}
    return dataclasses.field(default=default, metadata=metadata)


def options_of(holder: type, command: str | None = None) -> dict[str, Option]:
    fields = (field for field in dataclasses.fields(holder) if field.metadata)
    declared = (Option(field.name, *field.metadata["option"]) for field in fields)
    return {each.name: each for each in declared if command is None or command in each.commands}


def parse_all(holder: type, command: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Clean values for those of the options that say something: None and False do not."""
    known = options_of(holder, command)
    for name in given.keys() - known.keys():
        raise OptionError(f"{command} has no option {name!r}{suggestion(name, known)}")
    parsed = {
        name: known[name].parse(value, command)
        for name, value in given.items()
        if value is not None
    }
    return {name: value for name, value in parsed.items() if value is not False}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""
