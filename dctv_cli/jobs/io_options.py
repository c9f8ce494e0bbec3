"""The options that concern files, resources and messages. Only the command line has them."""

from dataclasses import dataclass

from dctv_cli.formats.catalogue import BY_SUFFIX
from dctv_cli.options import kinds as k
from dctv_cli.options.declaration import ALWAYS, BATCHES, OWN, RESTORING, WRITING
from dctv_cli.options.settings import files, layout, main, messages, resources


class _Suffix(k.Choice):
    def __init__(self) -> None:
        super().__init__(*(suffix for suffix, kind in BY_SUFFIX.items() if kind.writable), "dng")
        self.metavar = "SUFFIX"


EXTRAS = "save_psf", "save_residual", "save_mask"  # the options that name further outputs


@dataclass(frozen=True)
class IoOptions:
    output: str | None = main(
        WRITING,
        k.Text("PATH"),
        "A file, a folder/, a pattern such as out/{stem}_clean.tif, or - for stdout.",
    )
    linear: bool = main(
        OWN,
        k.Flag(),
        "From a RAW file, the sensor's linear values less black, with no colour correction.",
        False,
    )

    format: str | None = files(
        WRITING,
        _Suffix(),
        "The format, such as png or tif, where -o has no suffix to give it. [the input's]",
    )
    depth: str | None = files(
        RESTORING,
        k.Choice("8", "16", "float", "unscaled"),
        "The output's type; 255, 65535 and 1.0 correspond. unscaled is float32 in the input's own"
        " values. [the input's]",
    )
    quality: int | None = files(
        RESTORING, k.Count(1, 100), "For JPEG [95], AVIF [90], WebP and JPEG 2000 [lossless]."
    )
    save_psf: str | None = files(
        OWN,
        k.Text("FILE"),
        "Write the PSF that was used; in a batch, to a pattern such as {stem}_psf.tif.",
    )
    save_residual: str | None = files(
        RESTORING,
        k.Text("FILE"),
        "Write the data less what the result predicts for them, as floats; or to a pattern.",
    )
    save_mask: str | None = files(
        RESTORING,
        k.Text("FILE"),
        "Write the samples that were treated as missing, as --mask reads them; or to a pattern.",
    )
    stack: bool = main(
        OWN,
        k.Flag(),
        "The inputs are the slices of one volume. -o is one file, or a folder for its slices.",
        False,
    )
    recursive: bool = files(BATCHES, k.Flag(), "Go into subfolders, and mirror them.", False)
    skip_existing: bool = files(
        WRITING, k.Flag(), "Leave outputs that exist, to resume a batch.", False
    )
    json: bool = files(ALWAYS, k.Flag(), "Print a line of JSON for each input.", False)
    report: str | None = files(
        ALWAYS, k.Text("FILE"), "Write the run as .json, .csv or an .html page."
    )

    series: int | None = layout(
        ALWAYS, k.Count(0), "Take only this image of a TIFF or FITS file, counted from 0. [all]"
    )

    columns: tuple[str, ...] = layout(
        WRITING,
        k.Names(),
        "The columns of a table to restore, by name or by number from 0. [its signals]",
        (),
    )

    jobs: int = resources(BATCHES, k.Count(1, 256), "Files at once. [1]", 1)
    memory: int | None = resources(
        RESTORING,
        k.Bytes(),
        "Work in tiles beyond this much, such as 2G. [half of what the machine allows]",
    )
    tile: int | None = resources(RESTORING, k.Count(16), "Work in tiles of this side.")
    scheduler: str | None = resources(
        WRITING, k.Text("ADDRESS"), "Run on the Dask cluster at this address."
    )
    max_pixels: int = resources(
        ALWAYS,
        k.Count(),
        "Refuse pictures of more pixels, or 100 times more if they are streamed. [1 billion]",
        10**9,
    )
    max_nodes: int = resources(
        ALWAYS, k.Count(), "Refuse meshes and graphs of more nodes. [100 million]", 10**8
    )

    quiet: bool = messages(ALWAYS, k.Flag(), "Print only errors.", False)
    verbose: bool = messages(ALWAYS, k.Flag(), "Print what was measured and chosen.", False)
    debug: bool = messages(ALWAYS, k.Flag(), "Print a traceback with each error.", False)
