"""Make click's parameters from the declared options. `Task.parse` checks their values later."""

import click
from click.shell_completion import CompletionItem

from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.options import kinds
from dctv_cli.options.declaration import Group, Option
from dctv_cli.options.settings import SECTIONS, Settings, files
from dctv_cli.tasks.task import Task

_SHORT_FLAGS = {"output": ["-o"], "quiet": ["-q"], "verbose": ["-v"]}
_CONFIG_HELP = "Take options from a TOML file, or repeat a JSON report; flags win."
_CONFIG = Option("config", kinds.Text("FILE"), _CONFIG_HELP, Group.ALWAYS, files.title)


class _Flag(click.Option):
    def __init__(self, declared: Option) -> None:
        switch = isinstance(declared.kind, kinds.Flag)
        opposite = f"/--no{declared.flag[1:]}" * isinstance(declared.kind, kinds.Switch)
        super().__init__(
            [*_SHORT_FLAGS.get(declared.name, []), declared.flag + opposite],
            default=None,
            is_flag=switch or None,
            multiple=declared.per_view,
            metavar=None if switch else declared.kind.metavar,
            help=declared.help,
        )
        self.section, self._kind = declared.section, declared.kind

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        words = [word for word in getattr(self._kind, "words", ()) if word.startswith(incomplete)]
        if not words and isinstance(self._kind, kinds.Data | kinds.Text):
            return [CompletionItem(incomplete, type="file")]
        return [CompletionItem(word) for word in words]


def parameters(task: Task) -> list[click.Parameter]:
    first, *io = task.declared(IoOptions).values()
    declared = [first, *task.declared(Settings).values(), *io, _CONFIG]
    declared.sort(key=lambda option: SECTIONS.index(option.section))
    paths = click.Path(readable=False, allow_dash=True)
    inputs = click.Argument(["inputs"], True, nargs=-1, type=paths, metavar=task.arguments)
    return [inputs, *(_Flag(option) for option in declared)]
