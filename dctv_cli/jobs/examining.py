"""The jobs that write nothing: `info` and `compare`."""

from dataclasses import replace

from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs import previews
from dctv_cli.jobs.loading import Loader
from dctv_cli.jobs.records import Outcome
from dctv_cli.jobs.restoring import combined
from dctv_cli.jobs.scoring import scores
from dctv_cli.options.rules import settle
from dctv_cli.tasks.inspection import inspect
from dctv_cli.tasks.scene import Scene


def describe_file(loader: Loader, kind: Format, pictures: list[Picture]) -> Outcome:
    outcomes = []
    for series, picture in enumerate(pictures):
        settings = loader.settings(replace(picture, pattern=None), series)
        if picture.pattern:  # its noise shows only where the colours are taken apart
            settings = replace(settings, command="demosaic", pattern=picture.pattern, color=None)
        scene = Scene([picture.values], settings)
        told = {
            "color": "rgb"
            if scene.colours.basis is not None and picture.axes is None
            else picture.colour,
            "alpha": scene.alpha,
            "icc": picture.icc is not None,
            "exif": picture.exif is not None,
            **{
                name: getattr(picture, name) or None
                for name in ("white", "dpi", "spacing", "unit", "pattern")
            },
            "nodata": picture.nodata,
        }
        outcomes.append(Outcome({"format": kind.name, **inspect(scene), **told}))
    return combined(outcomes)


def compare_file(loader: Loader, pictures: list[Picture]) -> Outcome:
    s, outcomes = settle("compare", loader.job.options), []
    for series, picture in enumerate(pictures):
        reference = loader.picture(loader.job.inputs[0], "the reference", series)
        picture = replace(picture, axes=s.axes or picture.axes, alpha=s.alpha or picture.alpha)
        outcomes.append(Outcome(scores(reference, picture, s.peak)))
        if loader.job.preview and not series:
            outcomes[0].pictures = previews.before_and_after(reference, picture)
    return combined(outcomes)
