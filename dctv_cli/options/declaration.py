"""How an option is declared: as a field of a dataclass, with what the interfaces need to know."""

import dataclasses
import difflib
import enum
from collections.abc import Iterable
from typing import Any, NamedTuple

from dctv_cli.errors import OptionError, flag
from dctv_cli.options.kinds import Kind, Switch


class Group(enum.Flag):
    """Options that come together. A task names its groups, and any options beyond them."""

    OWN = 0
    ALWAYS = enum.auto()
    BATCHES = enum.auto()
    WRITING = enum.auto()
    SOLVING = enum.auto()
    RESTORING = enum.auto()
    BLURRING = enum.auto()


OWN, ALWAYS, BATCHES, WRITING = Group.OWN, Group.ALWAYS, Group.BATCHES, Group.WRITING
SOLVING, RESTORING, BLURRING = Group.SOLVING, Group.RESTORING, Group.BLURRING


class Option(NamedTuple):
    name: str
    kind: Kind
    help: str
    group: Group
    section: str
    per_view: bool = False

    @property
    def flag(self) -> str:
        return flag(self.name)

    def says_something(self, value: Any) -> bool:
        return value is not None and (value is not False or isinstance(self.kind, Switch))

    def parse(self, given: Any, several_views: bool) -> Any:
        try:
            if not self.per_view:
                return self.kind.parse(given)
            is_list = isinstance(given, list | tuple)
            several = is_list and (several_views or self.kind.lists_several(given))
            return tuple(map(self.kind.parse, given if several else [given]))
        except ValueError as error:
            raise OptionError(f"{self.flag} {error}") from None


class Section(NamedTuple):
    """A section of `--help`. Calling it declares an option there, as a dataclass field."""

    title: str

    def __call__(
        self, group: Group, kind: Kind, help: str, default: Any = None, per_view: bool = False
    ) -> Any:
        metadata = {"option": (kind, help, group, self.title, per_view)}
        return dataclasses.field(default=default, metadata=metadata)


def options_of(holder: type) -> dict[str, Option]:
    fields = (field for field in dataclasses.fields(holder) if field.metadata)
    return {field.name: Option(field.name, *field.metadata["option"]) for field in fields}


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""
