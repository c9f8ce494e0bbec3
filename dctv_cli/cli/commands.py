"""The commands. Each is a summary and examples; its options come from their one declaration."""

import itertools
from functools import cached_property
from typing import Any

import click

from dctv_cli import __version__

_COMMANDS = {
    "denoise": (
        "Remove noise from pictures, stacks, meshes or values on a graph.",
        "noisy.png -o clean.png",
        "noisy.png -o clean.png --model patch     # slower, and best",
        "scans/ -o clean/ --jobs 2 --report run.html",
        "scan.ply -o smooth.ply",
    ),
    "deblur": (
        "Undo a known blur.",
        "blurry.tif -o sharp.tif --psf gaussian:1.5",
        "shaken.png -o sharp.png --psf kernel.png --model patch",
    ),
    "fuse": (
        "Restore one scene from several views of it.",
        "blurry.png noisy.png -o fused.png --psf box:5 --psf none",
        "burst/ -o still.png --align",
    ),
    "inpaint": (
        "Fill missing pixels, and leave the others as they are.",
        "photo.png -o mended.png --mask scratches.png",
        "heights.tif -o filled.tif --nodata -9999",
    ),
    "zoom": (
        "Enlarge a picture, keeping its edges sharp.",
        "small.png -o large.png --factor 4",
        "small.jpg -o large.png --sigma auto      # and remove its noise",
    ),
    "demosaic": (
        "Make a colour picture from a Bayer mosaic or a camera RAW file.",
        "bayer.pgm -o colour.png --pattern RGGB",
        "shot.dng -o shot.tif",
    ),
    "decompose": (
        "Split a picture into layers of scale, or into cartoon and texture.",
        "photo.png -o parts/ --into layers --levels 8",
        "photo.png -o parts/ --into texture",
    ),
    "degrade": (
        "Blur, subsample or add noise to a picture, to make a test.",
        "clean.png -o test.png --psf box:5 --sigma 10 --seed 1",
        "clean.png -o test.png --noise impulse --share 0.3",
    ),
    "compare": (
        "Give SNR, PSNR and SSIM against a reference, which comes first.",
        "clean.png restored.png",
        "truth/ results/ --json",
    ),
    "info": (
        "Tell what is read from a file, and the noise found in it.",
        "scan.tif",
        "photo.png --dual-norms --json",
    ),
}


class _Command(click.Command):
    """Its options are made when they are first needed, so that `dctv --help` pays for none."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*self._declared, *super().get_params(ctx)]

    @cached_property
    def _declared(self) -> list[click.Parameter]:
        from dctv_cli.cli.parameters import parameters

        return parameters(self.name or "")

    def invoke(self, ctx: click.Context) -> Any:
        from dctv_cli.cli.running import run_command

        given = {
            name: value for name, value in ctx.params.items() if value not in (None, False, ())
        }
        return run_command(self.name or "", given.pop("inputs"), given)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in _COMMANDS[self.name or ""][1:]:
                formatter.write(f"  dctv {self.name} {example}\n")
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        for section, members in itertools.groupby(
            options, lambda each: getattr(each, "section", "Messages")
        ):
            with formatter.section(section):
                formatter.write_dl(
                    [row for each in members if (row := each.get_help_record(ctx))], col_max=24
                )


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


dctv = _Group(
    "dctv",
    [_Command(name, help=summary, short_help=summary) for name, (summary, *_) in _COMMANDS.items()],
    help="""Restore images by total variation on graphs. There is nothing to tune:

    \b
      dctv denoise noisy.png -o clean.png

    --strength adjusts the result. --model patch is the slower, best setting; it minimises no
    stated energy. --weight states a model, and gives its true minimiser.""",
    epilog="""Pictures are PNG, TIFF, JPEG, WebP, BMP, PNM, PFM, FITS, Zarr, .npy or camera RAW;
    meshes are PLY, OBJ, OFF, STL or XYZ; tables are CSV. 'dctv COMMAND --help' has examples.""",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
click.version_option(__version__, prog_name="dctv")(dctv)
