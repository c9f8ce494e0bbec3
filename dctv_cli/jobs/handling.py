"""The options that concern files, resources and messages. Only the command line has them."""

from dataclasses import dataclass

from dctv_cli.formats.catalogue import BY_SUFFIX
from dctv_cli.options import kinds as k
from dctv_cli.options.declaration import COMMANDS, RESTORING, WRITING, option
from dctv_cli.options.settings import FILES, LAYOUT, MAIN, MESSAGES, RESOURCES

_BATCHES = tuple(command for command in COMMANDS if command != "fuse")


class _Suffix(k.Choice):
    def __init__(self) -> None:
        super().__init__(*(suffix for suffix, kind in BY_SUFFIX.items() if kind.writable))
        self.metavar = "SUFFIX"


@dataclass(frozen=True)
class Handling:
    output: str | None = option(
        k.Text("PATH"),
        {
            "": "A file, a folder/, a pattern such as out/{stem}_clean.tif, or - for stdout.",
            "decompose": "The folder for the parts.",
        },
        WRITING,
        MAIN,
    )
    linear: bool = option(
        k.Flag(),
        "From a RAW file, the sensor's linear values less black, with no colour correction.",
        ["demosaic"],
        MAIN,
        False,
    )

    format: str | None = option(
        _Suffix(),
        "The format, such as png or tif, where -o has no suffix to give it. [the input's]",
        WRITING,
        FILES,
    )
    depth: str | None = option(
        k.Choice("8", "16", "float"),
        "The output's type; 255, 65535 and 1.0 correspond. [the input's]",
        (*RESTORING, "degrade"),
        FILES,
    )
    quality: int | None = option(
        k.Count(1, 100), "For JPEG [95] and WebP [lossless].", (*RESTORING, "degrade"), FILES
    )
    recursive: bool = option(
        k.Flag(), "Go into subfolders, and mirror them.", _BATCHES, FILES, False
    )
    skip_existing: bool = option(
        k.Flag(), "Leave outputs that exist, to resume a batch.", WRITING, FILES, False
    )
    json: bool = option(k.Flag(), "Print a line of JSON for each input.", COMMANDS, FILES, False)
    report: str | None = option(
        k.Text("FILE"), "Write the run as .json, .csv or an .html page.", COMMANDS, FILES
    )

    series: int | None = option(
        k.Count(0),
        "Take only this image of a TIFF or FITS file, counted from 0. [all]",
        COMMANDS,
        LAYOUT,
    )

    jobs: int = option(k.Count(1, 256), "Files at once. [1]", _BATCHES, RESOURCES, 1)
    memory: int | None = option(
        k.Bytes(),
        "Work in tiles beyond this much, such as 2G. [half of what the machine allows]",
        RESTORING,
        RESOURCES,
    )
    tile: int | None = option(k.Count(16), "Work in tiles of this side.", RESTORING, RESOURCES)
    scheduler: str | None = option(
        k.Text("ADDRESS"), "Run on the Dask cluster at this address.", WRITING, RESOURCES
    )
    max_pixels: int = option(
        k.Count(),
        "Refuse pictures of more pixels, or 100 times more if they are streamed. [1 billion]",
        COMMANDS,
        RESOURCES,
        10**9,
    )
    max_nodes: int = option(
        k.Count(),
        "Refuse meshes and graphs of more nodes. [100 million]",
        COMMANDS,
        RESOURCES,
        10**8,
    )

    quiet: bool = option(k.Flag(), "Print only errors.", COMMANDS, MESSAGES, False)
    verbose: bool = option(
        k.Flag(), "Print what was measured and chosen.", COMMANDS, MESSAGES, False
    )
    debug: bool = option(k.Flag(), "Print a traceback with each error.", COMMANDS, MESSAGES, False)
