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


_AUTOMATIC = ("model", "solver", "noise")  # for these, "auto" is the same as not giving them


class Product(enum.Enum):
    RESTORATION = enum.auto()
    PARTS = enum.auto()  # a folder with a file for each part
    TEST = enum.auto()  # a picture that is degraded on purpose
    SCORES = enum.auto()  # against the first input
    FACTS = enum.auto()  # a description of the input


class Task:
    name: str
    summary: str
    examples: tuple[str, ...]
    everyday: tuple[str, ...] = ()  # command lines that `dctv prepare` runs, to compile kernels
    product: Product
    arguments = "INPUTS..."
    groups = Group.ALWAYS | Group.BATCHES
    options = ""  # the names of its options, beyond those of its groups
    common: str  # the few options that -h shows
    help: dict[str, str] = {}  # replaces an option's usual help
    kinds: dict[str, Kind] = {}  # replaces an option's usual kind, to accept more values
    rules: tuple[Rule, ...] = ()
    merges = False  # its inputs are views of one subject, and give one result
    takes_raw = False
    mesh_signals: tuple[str, ...] = ()  # what it can work on in a mesh, its preference first
    makes_colour = False
    fills_holes = False  # even those that a file marks as no data
    direct = False  # see `ForwardModel`

    @property
    def writes(self) -> bool:
        return Group.WRITING in self.groups

    def declared(self, holder: type) -> dict[str, Option]:
        """The task's options among the fields of `holder`."""
        return {
            name: option._replace(
                help=self.help.get(name, option.help), kind=self.kinds.get(name, option.kind)
            )
            for name, option in options_of(holder).items()
            if option.group & self.groups or name in self.options.split()
        }

    def parse(self, holder: type, given: Mapping[str, Any]) -> dict[str, Any]:
        """Parse and check the given options, and drop those that amount to not being given."""
        known = self.declared(holder)
        for name in given.keys() - known.keys():
            raise OptionError(f"{self.name} has no option {name!r}{suggestion(name, known)}")
        said = {name: value for name, value in given.items() if value is not None}
        parsed = {name: known[name].parse(value, self.merges) for name, value in said.items()}
        return {name: value for name, value in parsed.items() if known[name].says_something(value)}

    def settle(self, options: Mapping[str, Any]) -> Settings:
        parsed = self.parse(Settings, options)
        for name in _AUTOMATIC:
            if parsed.get(name) == "auto":
                del parsed[name]
        given = frozenset(parsed)
        s = Settings(given, **self.defaults(Settings(given, **parsed)) | parsed)
        if s.graph_name != "grid4" and s.has_energy:
            s = replace(s, model=s.prior.name_on_graphs)
        check(s, (*self.rules, *RULES))
        return s

    def under(self, options: Mapping[str, Any]) -> Task:
        """The task as these options make it, which may have another product."""
        return self

    def for_raw(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """The options, with the defaults that apply to a camera's RAW file."""
        return options

    def without_mosaic(self) -> Task | None:
        """The task that serves for a RAW file which has every colour at every pixel, if any."""
        return self if self.takes_raw else None

    def defaults(self, s: Settings) -> dict[str, Any]:
        """The values of the options that are not given."""
        return {"model": Wtv.name}

    def check(self, s: Settings, observation: Observation) -> None:
        """Raise if the task cannot work on this observation."""

    def forward_model(self, s: Settings, plain: ForwardModel) -> ForwardModel:
        return plain

    def profile(self, s: Settings) -> Profile:
        return Profile(self.name, may_keep_missing="keep_missing" in self.options)

    def profiled(self, s: Settings) -> Settings:
        return replace(s, profile=self.profile(s))

    def adapted(self, s: Settings, observation: Observation) -> Settings | None:
        """Other settings, if a default of these does not suit the observation."""
        return None

    def prepared(self, s: Settings, observation: Observation) -> tuple[Observation, dict[str, Any]]:
        """The observation as it is to be solved, and result fields on how it was prepared."""
        return observation, {}

    def moves_views(self, s: Settings) -> bool:
        """Whether the result predicts the views only as `prepared` has left them."""
        return False

    def solve(self, observation: Observation, s: Settings, tiler: Tiler | None) -> Result:
        raise NotImplementedError
