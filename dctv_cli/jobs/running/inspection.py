"""The jobs that write nothing: `info` and `compare`."""

from dataclasses import replace

from dctv_cli.formats import values
from dctv_cli.formats.catalogue import Format
from dctv_cli.formats.picture import Picture
from dctv_cli.jobs.reports import previews
from dctv_cli.jobs.reports.records import Outcome
from dctv_cli.jobs.reports.scores import scores
from dctv_cli.jobs.running.auxiliary import Columns
from dctv_cli.jobs.running.loading import Loader
from dctv_cli.jobs.running.pictures import combined
from dctv_cli.layout import guess_axes
from dctv_cli.tasks.assembly import observe
from dctv_cli.tasks.info import Info
from dctv_cli.tasks.info.facts import facts

_PRESENT = "icc", "xmp", "iptc", "exif"  # metadata of which only the presence is reported
_QUOTED = "white", "dpi", "spacing", "unit", "pattern"


def describe_file(loader: Loader, kind: Format, pictures: list[Picture]) -> Outcome:
    outcomes = []
    for series, whole in enumerate(pictures):
        picture = Columns.of(whole, (), loader.job.options.get("axes")).signals
        settings = loader.settings(replace(picture, pattern=None, develop=None), series)
        if picture.pattern:
            settings = replace(settings, pattern=picture.pattern, color=None)
        observation = observe(Info(), [values.decoded(loader.marked(picture))], settings)
        seems_rgb = observation.colour_space.basis is not None and picture.axes is None
        described = {
            "shape": list(whole.values.shape),
            "dtype": picture.values.dtype.name,
            "color": "rgb" if seems_rgb else picture.colour,
            "alpha": observation.alpha,
            **{name: getattr(picture, name) is not None for name in _PRESENT},
            **{name: getattr(picture, name) or None for name in _QUOTED},
            "nodata": picture.nodata,
        }
        outcomes.append(Outcome({"format": kind.name, **facts(observation, settings), **described}))
    return combined(outcomes)


def compare_file(loader: Loader, pictures: list[Picture]) -> Outcome:
    s, outcomes = loader.job.task.settle(loader.job.options), []
    for series, picture in enumerate(pictures):
        reference = loader.picture(loader.job.inputs[0], "the reference", series)
        picture = replace(picture, axes=s.axes or picture.axes, alpha=s.alpha or picture.alpha)
        axes = picture.axes or guess_axes(tuple(picture.values.shape))
        outcomes.append(Outcome(scores(reference, picture, s.peak) | {"axes": axes}))
        if loader.job.preview and not series:
            outcomes[0].pictures = previews.before_and_after(reference, picture)
    return combined(outcomes)
