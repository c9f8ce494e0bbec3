"""A command for each task."""

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import click

from dctv_cli import __version__
from dctv_cli.tasks import TASKS
from dctv_cli.tasks.task import Task

_COMMON_TO_ALL = ("recursive", "report", "verbose", "help")
_ASKED = "dctv.help"


class _Help(click.Option):
    def __init__(self, flag: str, help: str) -> None:
        super().__init__(
            [flag], is_flag=True, is_eager=True, expose_value=False, callback=self._show, help=help
        )

    def _show(self, ctx: click.Context, _: click.Parameter, given: bool) -> None:
        if given and not ctx.resilient_parsing:
            ctx.meta[_ASKED] = self.opts[0]
            click.echo(ctx.get_help())
            ctx.exit()


class _Command(click.Command):
    """A task's command. Its options are made on first use, so `dctv --help` pays for none."""

    def __init__(self, task: Task) -> None:
        settings: dict[str, Any] = {"help_option_names": []}
        super().__init__(task.name, settings, help=task.summary, short_help=task.summary)
        self.task = task

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return self._declared

    @cached_property
    def _declared(self) -> list[click.Parameter]:
        from dctv_cli.cli.parameters import parameters

        short = _Help("-h", "Show the options that most people need.")
        return [*parameters(self.task), short, _Help("--help", "Show all options.")]

    def invoke(self, ctx: click.Context) -> Any:
        from dctv_cli.cli.running import run_command

        given = {name: value for name, value in ctx.params.items() if value not in (None, ())}
        return run_command(self.task, given.pop("inputs"), given)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.task.examples:
                formatter.write(f"  dctv {self.name} {example}\n")
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        sections: Iterable[tuple[str, Iterable[click.Option]]]
        if ctx.meta.get(_ASKED) == "-h":
            named = {each.name: each for each in options}
            common = [*self.task.common.split(), *_COMMON_TO_ALL]
            sections = [("Options", [named[name] for name in common if name in named])]
        else:
            sections = itertools.groupby(options, lambda each: getattr(each, "section", "Messages"))
        for title, members in sections:
            with formatter.section(title):
                rows = [row for each in members if (row := each.get_help_record(ctx))]
                formatter.write_dl(rows, col_max=24)


@click.command()
@click.option("-q", "--quiet", is_flag=True, help="Print only errors.")
def prepare(quiet: bool) -> int:
    """Compile now what the everyday commands need.

    Each would otherwise compile at its first run. Use it in a container's build, on a cluster's
    nodes, or before make -j. The code suits this kind of processor alone.
    """
    from dctv_cli.cli import preparation

    return preparation.prepare(lambda line: dctv.main(line, standalone_mode=False), quiet)


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


dctv = _Group(
    "dctv",
    [*map(_Command, TASKS.values()), prepare],
    help="""Restore pictures, stacks and meshes. There is nothing to tune:

    \b
      dctv denoise noisy.png -o clean.png
      dctv deblur shaken.jpg -o sharp.jpg

    --strength adjusts the result. --model patch is slower, and better on most photographs.
    --weight states a model of total variation, and gives its true minimiser.""",
    epilog="""Pictures are PNG, TIFF, JPEG, WebP, AVIF, HEIC, GIF, JPEG 2000, BMP, PNM, PFM, FITS,
    NIfTI, DICOM, MRC, Zarr, .npy or camera RAW; meshes are PLY, OBJ, OFF, STL or XYZ; tables, CSV.
    'dctv COMMAND -h' has examples.""",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(__version__, prog_name="dctv")(dctv)
