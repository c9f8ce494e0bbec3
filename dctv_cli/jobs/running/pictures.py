"""Jobs that turn pictures into a picture: the restorations, and `degrade`."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dctv_cli.errors import InputError, OptionError, warn
from dctv_cli.formats import conversion as fitting
from dctv_cli.formats.catalogue import BY_SUFFIX, FORMATS, Format
from dctv_cli.formats.metadata import aspect
from dctv_cli.formats.metadata.changes import Zoom
from dctv_cli.formats.picture import Picture
from dctv_cli.formats.values import decoded
from dctv_cli.jobs.copying import is_left_alone
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.provenance.history import history
from dctv_cli.jobs.provenance.options import recorded_options
from dctv_cli.jobs.reports import previews
from dctv_cli.jobs.reports.records import Outcome
from dctv_cli.jobs.reports.scores import scores
from dctv_cli.jobs.running import extras, views
from dctv_cli.jobs.running.auxiliary import Columns, own_variance, passed_through, with_roles
from dctv_cli.jobs.running.loading import Loader
from dctv_cli.jobs.running.sidecars import publish_sidecars
from dctv_cli.jobs.running.sink import Sink, with_given_spacing, zoom_between
from dctv_cli.jobs.running.tiled import NeedsTiles, TiledSolve
from dctv_cli.observing.observation import Observation
from dctv_cli.options.settings import Settings
from dctv_cli.restoring.memory import fits, is_cheaper_in_tiles
from dctv_cli.restoring.plan import Plan
from dctv_cli.restoring.result import Result
from dctv_cli.restoring.tiling import check_tileable
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.degrade.spoiling import seeded, spoil
from dctv_cli.tasks.running import run
from dctv_cli.tasks.task import Product

_FAINT = 1.5  # a sigma below so many steps of the output's type is lost to rounding
# The fields of a result that go into its record.
_FIELDS = "model graph solver sigma weight iterations converged stop gap solve_seconds axes"
_IF_SET = "luma_weight radius floor specks mended shifts alignment layers g_norm tiles plan check"


def restore_file(loader: Loader, kind: Format, pictures: list[Picture], cluster: Any) -> Outcome:
    job = loader.job
    target, count = target_of(loader, kind), len(pictures)
    pictures = [views.first(loader, each, target) for each in with_roles(pictures)]
    if len(pictures) > 1 and not target.module.CAPACITY.series:
        remedy = "write .tif for all, or choose by --series"
        warn(f"{target.title} holds one of its {len(pictures)} images; {remedy}")
        pictures = [next(each for each in pictures if not each.auxiliary)]
    make = _degraded if job.task.product is Product.TEST else restored
    made, zooms = {}, []
    for series, picture in enumerate(pictures):
        if not picture.auxiliary:
            columns = Columns.of(picture, job.io.columns, job.options.get("axes"))
            settings = loader.settings(columns.signals, series)
            settings = replace(settings, variance=own_variance(pictures, series))
            if views.is_bracket(job):
                settings = replace(settings, in_floats=views.in_floats(job, picture, target))
            output, outcome, zoom = make(loader, columns.signals, series, settings, target, cluster)
            made[series] = with_history(columns.merged(output), job, outcome), outcome
            subject = picture
            zooms.append(zoom)
    outputs = [
        made[series][0] if series in made else passed_through(picture, subject, zoom)
        for series, picture in enumerate(pictures)
    ]
    lossy, to_score = target.module.CAPACITY.lossy, made if "reference" in job.options else {}
    for series, (output, outcome) in () if lossy else to_score.items():
        outcome.record |= scored(loader, pictures[series], output, series)
    if kind is target and len(pictures) == count and is_left_alone(job, pictures, made):
        draft = shutil.copyfile(job.subject, loader.scratch.path("copy"))
    else:
        draft = write(loader, outputs, target, job.output)
    for series, (output, outcome) in to_score.items() if lossy else ():
        written = loader.read(draft)[1][0].values
        output = replace(output, values=written) if written.shape == output.values.shape else output
        outcome.record |= scored(loader, pictures[series], output, series)
    assert job.output
    outcomes = [outcome for _, outcome in made.values()]
    extras.save(loader, [each.extras for each in outcomes], history(job, outcomes[0].record))
    publish_sidecars(job, kind, job.output, target, zooms[0])
    loader.scratch.publish(draft, job.output)
    return replace(combined(outcomes), extras={})


def with_history(picture: Picture, job: Job, outcome: Outcome) -> Picture:
    return replace(picture, history=(*picture.history, history(job, outcome.record)))


def target_of(loader: Loader, kind: Format) -> Format:
    suffix = loader.job.suffix or kind.written_as
    target = BY_SUFFIX[suffix] if suffix else kind
    if target.is_raw and not kind.is_raw:
        raise InputError("only a camera RAW file can become a DNG; write .tif")
    if target.is_raw and (loader.job.io.linear or views.is_bracket(loader.job)):
        raise OptionError("a DNG takes neither --linear nor --merge exposures; write .tif")
    if target.is_mesh != kind.is_mesh:
        what, remedy = ("a mesh", ".ply or .obj") if kind.is_mesh else ("a picture", ".png or .tif")
        raise InputError(f"it is {what}, which {target.title} cannot hold; write {remedy}")
    return target


def write(loader: Loader, pictures: list[Picture], target: Format, name: Path | None) -> Path:
    assert name
    draft = loader.scratch.path("output") / name.name
    draft.parent.mkdir(exist_ok=True)
    fitted = [fitting.fit(picture, target) for picture in pictures]
    target.module.write(draft, fitted, loader.job.io.quality)
    return draft


def combined(outcomes: list[Outcome]) -> Outcome:
    """One outcome for a file: that of its first series, with every record under `series`."""
    first, records = outcomes[0], [outcome.record for outcome in outcomes]
    if len(records) == 1:
        return first
    record = first.record | {"series": records}
    if doubtful := [
        each for each in records if (each.get("check") or {}).get("verdict") == "doubtful"
    ]:
        record["check"] = doubtful[0]["check"]
    if "converged" in record:
        record["converged"] = all(each["converged"] for each in records)
        record["solve_seconds"] = sum(each["solve_seconds"] for each in records)
    return replace(first, record=record)


def outcome_of(result: Result) -> Outcome:
    record = {name: getattr(result, name) for name in (*_FIELDS.split(), "missing", "noise")}
    record |= {name: got for name in _IF_SET.split() if (got := getattr(result, name)) is not None}
    return Outcome(record, history=result.history, psf=result.psf)


def restored(
    loader: Loader, picture: Picture, series: int, settings: Settings, target: Format, cluster: Any
) -> tuple[Picture, Outcome, Zoom]:
    job, sinks, tiles = loader.job, [], dict[str, Any]()
    arrays, keeps_floats = (
        views.arrays(loader, picture, series, target),
        "save_residual" in job.extras,
    )

    def sink_for(observation: Observation) -> tuple[Sink, Zoom]:
        stored = replace(observation.layout, shape=tuple(picture.values.shape))
        zoom = zoom_between(stored, observation.result, settings.sampling == "area")
        sink = Sink.following(
            with_given_spacing(picture, observation.layout, settings, target), observation.result,
            target, job.io.depth or views.depth_for(picture, arrays, target), zoom,
            alpha=observation.alpha, **({} if settings.keep_missing else {"nodata": None}),
        )  # fmt: skip
        return sink, zoom

    def tiler(observation: Observation, plans: Sequence[Plan]) -> TiledSolve | None:
        sinks.append(sink_for(observation))
        sink = sinks[-1][0]
        thrifty = job.io.memory is None and is_cheaper_in_tiles(observation, plans, settings)
        too_large = not fits(observation, plans, loader.budget)
        loader.check_result(observation, streamed=too_large and target.module.CAPACITY.streamed)
        if not (job.io.tile or thrifty or too_large):
            return None
        if cluster is NeedsTiles:
            raise NeedsTiles
        check_tileable(observation, plans, settings)
        if keeps_floats:
            floats = sink.of_floats(observation.result_dtype)
            return TiledSolve(loader, floats, FORMATS["npy"], cluster, tiles)
        return TiledSolve(loader, sink, target, cluster, tiles)

    result = replace(run(loader.task_for(picture), arrays, settings, tiler), tiles=tiles or None)
    # A task may have fallen back to a second solve, or have made none.
    sink, zoom = sinks[-1] if sinks else sink_for(observe(job.task, arrays, settings))
    values = result.values
    if keeps_floats or not result.tiles:
        is_streamed = result.tiles and target.module.CAPACITY.streamed
        values = sink.converted(values, loader.array if is_streamed else np.empty)
    output = replace(sink.picture, values=values)
    outcome = replace(outcome_of(result), extras=extras.made(loader, result, output, series))
    _warn_of_rounding(result, sink)
    if job.preview and not series:
        outcome.pictures = previews.before_and_after(picture, output) | previews.of_psf(result.psf)
    return _squared(loader, output, target), outcome, zoom


def _squared(loader: Loader, picture: Picture, target: Format) -> Picture:
    """The picture resampled to square pixels, if it is from a RAW file whose pixels are not."""
    if aspect.PIXEL_ASPECT not in picture.native or target.is_raw:
        return picture
    spool, room = loader.scratch.path("square.npy"), loader.budget / 16
    picture = aspect.with_square_pixels(picture, lambda size: spool if size > room else None)
    shutil.rmtree(loader.scratch.lasting(), ignore_errors=True)  # the tiles of a Zarr store
    fitting.check_shape(picture, target)
    return picture


def _warn_of_rounding(result: Result, sink: Sink) -> None:
    """Warn if an integer output would round away a result of about a photon to a pixel."""
    depth = sink.encoding.depth
    is_faint = result.noise.get("kind") == "poisson" and (result.sigma or 1) * depth.scale < _FAINT
    if is_faint and depth.dtype.kind != "f" and not sink.encoding.develop and depth.scale >= 1:
        warn(f"{depth.dtype} cannot hold so faint a result; --depth unscaled keeps it")


def scored(loader: Loader, source: Picture, output: Picture, series: int) -> dict[str, Any]:
    reference = loader.picture(loader.job.options["reference"], "--reference", series)
    peak = loader.job.options.get("peak")
    after = scores(reference, output, peak)
    before = dict.fromkeys(("snr", "psnr", "ssim"))
    # A mosaic or a smaller picture has no score.
    if tuple(source.values.shape) == tuple(output.values.shape):
        before = scores(reference, replace(source, axes=output.axes, alpha=output.alpha), peak)
    return after | {f"input_{name}": before[name] for name in ("snr", "psnr", "ssim")}


def _degraded(
    loader: Loader, picture: Picture, series: int, s: Settings, target: Format, cluster: Any
) -> tuple[Picture, Outcome, Zoom]:
    record: dict[str, Any] = {"sigma": s.sigma[0] if s.sigma else None, "noise": {"kind": s.noise}}
    s, record["options"] = seeded(s, recorded_options(loader.job))
    values, layout = spoil(np.asarray(decoded(picture)), s, picture.white, picture.values.dtype)
    zoom = Zoom(1 / s.factor, 1 / s.factor, s.sampling == "area")
    sink = Sink.following(picture, layout, target, loader.job.io.depth, zoom, alpha=s.alpha)
    output = replace(sink.picture, values=sink.converted(values))
    outcome = Outcome(record | {"seed": s.seed, "axes": layout.axes})
    outcome.pictures = previews.before_and_after(picture, output) if loader.job.preview else {}
    return output, outcome, zoom
