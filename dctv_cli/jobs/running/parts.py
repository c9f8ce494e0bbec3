"""The job of `decompose`: a folder of parts that add up to the input."""

import shutil
from dataclasses import replace
from pathlib import Path

from dctv_cli.errors import OptionError, warn
from dctv_cli.formats.catalogue import BY_SUFFIX, FORMATS, Format
from dctv_cli.formats.conversion import check_shape
from dctv_cli.formats.picture import Picture
from dctv_cli.formats.values import decoded
from dctv_cli.jobs.planning.overwriting import PART_NAME
from dctv_cli.jobs.reports import previews
from dctv_cli.jobs.reports.records import Outcome
from dctv_cli.jobs.running.auxiliary import Columns, with_roles
from dctv_cli.jobs.running.loading import Loader
from dctv_cli.jobs.running.pictures import outcome_of, with_history, write
from dctv_cli.jobs.running.sidecars import publish_sidecars
from dctv_cli.jobs.running.sink import Sink, with_given_spacing, with_holes, zoom_between
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.decompose.parts import layout_of
from dctv_cli.tasks.running import run

_HOLD_FLOATS = ("tif", "npy", "fits", "pfm", "csv", "zarr")


def decompose_file(loader: Loader, kind: Format, pictures: list[Picture]) -> Outcome:
    source, *others = (each for each in with_roles(pictures) if not each.auxiliary)
    columns = Columns.of(source, loader.job.io.columns, loader.job.options.get("axes"))
    source = columns.signals
    if others:
        remedy = "--series chooses another"
        warn(f"only the first of its {len(pictures)} images is decomposed; {remedy}")
    suffix = parts_suffix(loader, kind.name if kind.name in ("npy", "csv", "fits") else "tif")
    target, settings = BY_SUFFIX[suffix], loader.settings(source)
    arrays = [decoded(loader.marked(source))]
    observation = observe(loader.job.task, arrays, settings)
    source = with_given_spacing(source, observation.layout, settings, target)
    loader.check_result(observation, streamed=False)
    result = run(loader.job.task, arrays, settings)
    assert result.parts
    parts, zooms = {}, {}
    for name, values in result.parts.items():
        layout = layout_of(name, observation)
        zooms[name] = zoom = zoom_between(observation.layout, layout, settings.sampling == "area")
        sink = Sink.following(source, layout, FORMATS["npy"], None, zoom, alpha=observation.alpha)
        # Details are signed, so a colour profile would only mislead a viewer.
        bare: dict = dict.fromkeys(("white", "icc", "exif", "xmp", "iptc", "comment"))
        parts[name] = replace(sink.picture, values=values, nodata=None, **bare)
        if settings.keep_missing:
            parts[name] = with_holes(parts[name], source, zoom)
        check_shape(parts[name], target)
    sheet = previews.contact_sheet(parts, replace(source, axes=observation.layout.axes))
    outcome = outcome_of(result)
    drafts = [write(loader, [sheet], FORMATS["png"], Path("preview.png"))]
    for name, part in parts.items():
        part = with_history(columns.merged(part), loader.job, outcome)
        drafts.append(write(loader, [part], target, Path(f"{name}.{suffix}")))
    outcome.pictures = {"sheet": drafts[0].read_bytes()} if loader.job.preview else {}
    assert loader.job.output
    for name, zoom in zooms.items():
        publish_sidecars(loader.job, kind, loader.job.output / f"{name}.{suffix}", target, zoom)
    outcome.record["parts"] = publish_parts(loader, drafts)
    return outcome


def parts_suffix(loader: Loader, usual: str) -> str:
    suffix = loader.job.suffix or usual
    if BY_SUFFIX[suffix] not in map(BY_SUFFIX.get, _HOLD_FLOATS):
        remedy = f"use one of {', '.join(_HOLD_FLOATS)}"
        raise OptionError(f"--format {suffix} cannot hold signed floats; {remedy}")
    return suffix


def publish_parts(loader: Loader, drafts: list[Path]) -> list[str]:
    """Publish the parts, remainder last, after deleting old ones that would spoil the sum."""
    folder = loader.job.output
    assert folder
    layered = any(path.stem == "residual" for path in drafts)
    stems = ("layer", "residual") if layered else ("texture",)
    for old in sorted(folder.glob("*" + drafts[-1].suffix), reverse=True):
        if PART_NAME.fullmatch(old.name) and old.stem.startswith(stems):
            shutil.rmtree(old) if old.is_dir() else old.unlink()
    for path in drafts:
        loader.scratch.publish(path, folder / path.name)
    return [path.name for path in drafts]
