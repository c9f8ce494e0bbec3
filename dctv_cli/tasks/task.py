"""What the command line, the jobs and the stages ask of a task."""

from __future__ import annotations

import enum
import inspect
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from dctv_cli.errors import OptionError
from dctv_cli.imports import deferred
from dctv_cli.models.tv import Tv
from dctv_cli.models.wtv import Wtv
from dctv_cli.options.declaration import Group, Option, options_of, suggestion
from dctv_cli.options.kinds import Kind
from dctv_cli.options.rules import RULES, Rule, check
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.camera import Camera
from dctv_cli.restoring.model import Model

with deferred(globals()):
    from dctv_cli.estimates import metrics
    from dctv_cli.kernels.runtime import threads
    from dctv_cli.kernels.runtime.compiler import working_clock
    from dctv_cli.layout import Source, as_source
    from dctv_cli.restoring.method import Method
    from dctv_cli.restoring.result import Result
    from dctv_cli.restoring.scene import Scene
    from dctv_cli.tasks import assembly


Function = TypeVar("Function", bound=Callable[..., Any])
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
    direct = False  # see `Camera`
    plain: Model = Tv()  # see `Regulariser`, for this and the next
    sketched = False
    patch_neighbors = 10  # as Hidane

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
        if s.graph_name != "grid4":
            s = replace(s, model=s.prior.name_on_graphs)
        check(s, (*self.rules, *RULES))
        return s

    def for_raw(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """The options as they stand if the input is a camera's RAW file."""
        return options

    def defaults(self, s: Settings) -> dict[str, Any]:
        """For the options that are not given."""
        return {"model": Wtv.name}

    def check(self, s: Settings, scene: Scene) -> None:
        """Refuse the arrays that it cannot work on."""

    def camera(self, s: Settings, plain: Camera) -> Camera:
        return plain

    def needs_noise(self, s: Settings) -> bool:
        return True

    def weight_factor(self, colour: bool) -> float:
        """On the rule for weights, which was fitted in grey with `tv`."""
        return 0.75 if colour else 1  # fitted to the best weights on colour photographs

    def exact_luma_weight(self, s: Settings) -> float:
        return 0.625  # Condat's

    def solve(self, scene: Scene, method: Method, s: Settings) -> Result:
        raise NotImplementedError

    def run(
        self, views: Sequence[Source], s: Settings,
        solve: Callable[[Scene, Method], Result] | None = None,
    ) -> Result:  # fmt: skip
        """`solve` stands in for the task's own."""
        started, working = time.perf_counter(), working_clock()
        with threads.limited_to(s.threads):
            given = assembly.scene(self, views, s)
            scene, found = self.prepared(s, given)
            method = assembly.method(self, scene, s)
            result = solve(scene, method) if solve else self.solve(scene, method, s)
        found["solve_seconds"] = working_clock() - working
        if s.reference is not None:
            found |= _scores(given, s, result.values)
        return replace(result, **found, seconds=time.perf_counter() - started)

    def prepared(self, s: Settings, scene: Scene) -> tuple[Scene, dict[str, Any]]:
        """The scene as it is to be solved, and fields of the result that say how."""
        return scene, {}

    def call(self, views: Sequence[Any], options: Mapping[str, Any]) -> Result:
        return self.run(views, self.settle(options))

    @classmethod
    def public(cls, function: Function) -> Function:
        """Show the options in the signature and the help of the task's function."""
        options, signature = cls().declared(Settings), inspect.signature(function)
        first = next(iter(signature.parameters.values()))
        keywords = [inspect.Parameter(name, first.KEYWORD_ONLY, default=None) for name in options]
        function.__signature__ = signature.replace(parameters=[first, *keywords])  # type: ignore[attr-defined]
        lines = (f"{name}: {option.help}" for name, option in options.items())
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines])
        return function


def _scores(scene: Scene, s: Settings, values: Source) -> metrics.Metrics:
    reference, layout = as_source(s.reference, "the reference"), scene.result
    own = layout.fitting(tuple(reference.shape), "the reference")
    peak = s.peak or metrics.peak_of(reference, own)
    after = metrics.compare(reference, values, layout, scene.alpha, peak)
    before: metrics.Metrics = dict.fromkeys(after)
    if scene.layout == layout:  # a mosaic or a smaller picture has no score of its own
        before = metrics.compare(reference, scene.views[0], layout, scene.alpha, peak)
    return {"peak": peak, **after, **{f"input_{name}": value for name, value in before.items()}}
