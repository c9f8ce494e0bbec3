"""The interface of a task.

`--help` and usage errors ask the tasks about themselves, and must not wait for NumPy or numba. So
tasks import the modules that do their work inside their methods.
"""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dctv_cli.errors import OptionError
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.declaration import Group, Option, options_of, suggestion
from dctv_cli.options.kinds import Kind
from dctv_cli.options.rules import RULES, Rule, check
from dctv_cli.options.settings import Profile, Settings

if TYPE_CHECKING:
    from dctv_cli.observing.forward_model import ForwardModel
    from dctv_cli.observing.observation import Observation
    from dctv_cli.restoring.pipeline import Tiler
    from dctv_cli.restoring.result import Result


_CHOSEN = ("model", "solver", "noise")  # for which "auto" is to say nothing


class Product(enum.Enum):
    RESTORATION = enum.auto()
    PARTS = enum.auto()  # a folder of them
    TEST = enum.auto()  # a picture that is spoiled on purpose
    SCORES = enum.auto()  # against the first input
    FACTS = enum.auto()


class Task:
    name: str
    summary: str
    examples: tuple[str, ...]
    everyday: tuple[str, ...] = ()  # uses that `dctv prepare` compiles for, on its own samples
    product: Product
    arguments = "INPUTS..."
    groups = Group.ALWAYS | Group.BATCHES
    options = ""  # beyond those of its groups
    common: str  # the few that -h shows
    help: dict[str, str] = {}  # where an option's own words do not suit
    kinds: dict[str, Kind] = {}  # where it takes more than other tasks do
    rules: tuple[Rule, ...] = ()
    merges = False  # its inputs are views of one scene
    takes_raw = False
    mesh_signals: tuple[str, ...] = ()  # what it can work on in a mesh, its preference first
    makes_colour = False
    fills_holes = False  # even those that a file marks as no data
    direct = False  # see `ForwardModel`

    @property
    def writes(self) -> bool:
        return Group.WRITING in self.groups

    def declared(self, holder: type) -> dict[str, Option]:
        """Its options among the fields of `holder`."""
        return {
            name: option._replace(
                help=self.help.get(name, option.help), kind=self.kinds.get(name, option.kind)
            )
            for name, option in options_of(holder).items()
            if option.group & self.groups or name in self.options.split()
        }

    def parse(self, holder: type, given: Mapping[str, Any]) -> dict[str, Any]:
        """Clean values for those of the options that say something."""
        known = self.declared(holder)
        for name in given.keys() - known.keys():
            raise OptionError(f"{self.name} has no option {name!r}{suggestion(name, known)}")
        said = {name: value for name, value in given.items() if value is not None}
        parsed = {name: known[name].parse(value, self.merges) for name, value in said.items()}
        return {name: value for name, value in parsed.items() if known[name].says_something(value)}

    def settle(self, options: Mapping[str, Any]) -> Settings:
        parsed = self.parse(Settings, options)
        parsed = {
            name: value for name, value in parsed.items() if name not in _CHOSEN or value != "auto"
        }
        given = frozenset(parsed)
        s = Settings(given, **self.defaults(Settings(given, **parsed)) | parsed)
        if s.graph_name != "grid4" and s.has_energy:
            s = replace(s, model=s.prior.name_on_graphs)
        check(s, (*self.rules, *RULES))
        return s

    def for_raw(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """The options as they stand if the input is a camera's RAW file."""
        return options

    def defaults(self, s: Settings) -> dict[str, Any]:
        """For the options that are not given."""
        return {"model": Wtv.name}

    def check(self, s: Settings, observation: Observation) -> None:
        """Refuse the arrays that it cannot work on."""

    def forward_model(self, s: Settings, plain: ForwardModel) -> ForwardModel:
        return plain

    def profile(self, s: Settings) -> Profile:
        return Profile(self.name, may_keep_missing="keep_missing" in self.options)

    def profiled(self, s: Settings) -> Settings:
        return replace(s, profile=self.profile(s))

    def prepared(self, s: Settings, observation: Observation) -> tuple[Observation, dict[str, Any]]:
        """The observation as it is to be solved, and fields of the result that say how."""
        return observation, {}

    def solve(self, observation: Observation, s: Settings, tiler: Tiler | None) -> Result:
        raise NotImplementedError
