"""Turn records into the lines that the commands print."""

from collections.abc import Iterator
from typing import Any

from dctv_cli.jobs.reports.records import Record

_SCORES = {
    "snr": ("SNR", "{:.2f}", " dB"),
    "psnr": ("PSNR", "{:.2f}", " dB"),
    "ssim": ("SSIM", "{:.4f}", ""),
    "normal_error": ("normal error", "{:.2f}", " degrees"),
}
_UNLISTED = "schema input status command seconds warnings notes noise series"
_UNLISTED += " version options input_sha256 others_sha256"


def summary(record: Record) -> str:
    head = f"{record['input']} -> {record['output']}"
    if record["status"] == "skipped":
        return f"{head}: skipped, since it exists"
    facts = [record["model"]] if record["model"] else []
    facts += [record["signal"]] if record.get("signal") and record["model"] else []
    if cleaning := (record.get("plan") or {}).get("cleaning"):
        facts.append(f"cleaned of {cleaning['choice']}")
    if shared := (record.get("plan") or {}).get("shared"):
        facts.append(shared["choice"])
    numbers = filter(record.get, ("sigma", "weight", "radius"))
    facts += [f"{name} {record[name]:.3g}" for name in numbers]
    facts += [f"{record['specks']} specks"] if record.get("specks") is not None else []
    facts += [f"{record['mended']:.2%} mended"] if record.get("mended") is not None else []
    layers = len(record.get("layers") or ())
    facts += [f"{layers} layer{'s' * (layers > 1)}"] if layers else []
    tiles = record["tiles"]["count"] if record.get("tiles") else 0
    facts += [f"{tiles} tiles"] if tiles > 1 else []
    facts += [*_scores(record), f"{record['seconds']:.1f} s"]
    return f"{head}: {', '.join(facts)}"


def details(record: Record) -> Iterator[str]:
    names = "graph solver iterations stop gap solve_seconds luma_weight floor missing shifts g_norm"
    names += " tiles"
    yield from _listed({name: record.get(name) for name in names.split()})
    yield from _noise(record.get("noise") or {})
    for name, each in (record.get("plan") or {}).items():
        yield f"  plan: {name:9} {each['choice']} ({each['reason']})"
    if check := record.get("check"):
        figures = f"residual {check['residual']:.2f}, structure {check['structure']:.2f}"
        yield f"  check: {check['verdict']} ({figures}, mean {check['mean_change']:+.2%})"
    for layer in record.get("layers") or ():
        yield f"  {layer['name']}: scale {layer['scale']:.4g}, energy {layer['energy']:.4g}"


def inspected(record: Record) -> Iterator[str]:
    """What `compare` and `info` print."""
    for number, own in enumerate(record.get("series", [record])):
        name = record["input"] + (f" [series {number}]" if "series" in record else "")
        if "psnr" in own:
            yield f"{name}: {', '.join(_scores(own)) if own['psnr'] is not None else 'identical'}"
        else:
            yield name
            yield from _listed({key: own[key] for key in own if key not in _UNLISTED.split()})
            yield from _noise(own.get("noise") or {})


def _scores(record: Record) -> Iterator[str]:
    for name, (title, shape, unit) in _SCORES.items():
        if record.get(name) is not None:
            pair = record.get(f"input_{name}"), record[name]
            figures = [shape.format(each) for each in pair if each is not None]
            yield f"{title} {' -> '.join(figures)}{unit}"


def _listed(facts: dict[str, Any]) -> Iterator[str]:
    for name, value in facts.items():
        if value is not None and value is not False:
            yield f"  {name.replace('_', ' '):15} {_text(value)}"


def _noise(noise: dict[str, Any]) -> Iterator[str]:
    for view in noise.get("views") or noise.get("frames", [noise])[:1]:
        for channel in view.get("channels", ()):
            scales, slope = channel["scales"], channel["variance_per_value"]
            name = channel["channel"]
            name = f"channel {name}" if isinstance(name, int) else name
            line = f"  noise in {name}: sigma {channel['sigma']:.3g}"
            spectrum = " ".join(f"{scale:.3g}" for scale in scales)
            line += ", white" if scales[0] == scales[-1] else f", coarse to fine {spectrum}"
            yield line + (f", variance {slope:+.3g} per unit of brightness" if slope else "")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_text(each)}" for key, each in value.items())
    if isinstance(value, list):
        return " ".join(map(_text, value))
    return "yes" if value is True else f"{value:.6g}" if isinstance(value, float) else str(value)
