"""The report as one self-contained HTML page."""

import base64
import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from html import escape, unescape
from pathlib import Path
from string import Template
from typing import Any

from dctv_cli.jobs.reports.methods import methods
from dctv_cli.jobs.reports.records import Outcome, as_json

_SUMMARY = ("status", "verdict", "sigma", "weight", "input_psnr", "psnr", "ssim", "seconds")
_ELSEWHERE = ("schema", "input", "error", "warnings", "command", "status")
_OUTCOME = re.compile(r'id="input-\d+" data-outcome="([^"]*)"')
_IMAGE = re.compile(r'<img class="(\w+)" alt="\w+" src="data:image/png;base64,([^"]*)">')


def page(outcomes: Sequence[Outcome]) -> str:
    outcomes = sorted(outcomes, key=lambda outcome: _verdict(outcome.record) != "doubtful")
    records: list[dict[str, Any]]
    records = [outcome.record | {"verdict": _verdict(outcome.record)} for outcome in outcomes]
    columns = [name for name in _SUMMARY if any(record.get(name) is not None for record in records)]
    rows = [
        f'<tr><td><a href="#input-{number}">{escape(record["input"])}</a>'
        + "".join(f"<td>{_text(record.get(name))}" for name in columns)
        for number, record in enumerate(records)
    ]
    tally = Counter(record["status"] for record in records)
    return Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
        title=escape(f"dctv {records[0]['command']}"),
        tally=", ".join(f"{count} {status}" for status, count in tally.items()),
        heads="".join(f"<th>{name.replace('_', ' ')}" for name in ("input", *columns)),
        rows="\n".join(rows),
        sections="\n".join(_section(number, outcome) for number, outcome in enumerate(outcomes)),
    )


def outcomes_in(text: str) -> list[Outcome]:
    """The outcomes that a page was made from. Only data are taken from it, never markup."""
    outcomes = []
    for section in text.split("<section ")[1:]:
        if not (found := _OUTCOME.match(section)) or "</section>" not in section:
            continue
        data = json.loads(unescape(found[1]))
        pictures = {name: base64.b64decode(png) for name, png in _IMAGE.findall(section)}
        history = [(int(done), float(gap)) for done, gap in data["history"] if gap is not None]
        outcome = Outcome(data["record"], history=history, pictures=pictures)
        outcome.pictures["gain"] = data["gain"]
        page([outcome])  # raises now if it cannot be shown again
        outcomes.append(outcome)
    if not outcomes:
        raise ValueError("no records")
    return outcomes


def _section(number: int, outcome: Outcome) -> str:
    record, pictures = outcome.record, outcome.pictures
    notes = [f'<p class="error">{escape(record["error"])}</p>'] if record["error"] else []
    notes += [f'<p class="warning">{escape(warning)}</p>' for warning in record["warnings"]]
    notes += [f"<p>{escape(note)}</p>" for note in record["notes"]]
    figures = []
    if "after" in pictures:
        slider = '<input type="range" min="0" max="100" value="50" aria-label="Before or after">'
        layers = _image(pictures, "after") + _image(pictures, "before")
        pair = f'<div class="pair">{layers}</div>{slider}'
        figures.append(_figure(pair, "Before and after, at the centre"))
        caption = f"What was removed, × {pictures['gain']:.2g}"
        figures.append(_figure(_image(pictures, "residual"), caption))
    if "psf" in pictures:
        figures.append(_figure(_image(pictures, "psf"), "The blur"))
    if "sheet" in pictures:
        figures.append(_figure(_image(pictures, "sheet"), "The parts"))
    if outcome.history:
        measure = "recent change" if record.get("stop") == "finished" else "relative gap"
        caption = f"Convergence: {measure} against iterations"
        figures.append(_figure(_plot(outcome.history), caption))
    facts = "".join(
        f"<tr><th>{escape(name.replace('_', ' '))}<td>{_text(value)}"
        for name, value in record.items()
        if name not in _ELSEWHERE and value is not None and not isinstance(value, dict | list)
    )
    facts += "".join(
        f"<tr><th>option: {escape(name)}<td>{_text(value)}"
        for name, value in (record.get("options") or {}).items()
    )
    facts += "".join(
        f"<tr><th>check: {escape(name.replace('_', ' '))}<td>{_text(value)}"
        for name, value in (record.get("check") or {}).items()
    )
    facts += "".join(
        f"<tr><th>plan: {escape(name)}<td>{_text(each['choice'])} ({_text(each['reason'])})"
        for name, each in (record.get("plan") or {}).items()
    )
    body = f'{"".join(notes)}<div class="figures">{"".join(figures)}<table>{facts}</table></div>'
    body += _methods(record)
    data = as_json({"record": record, "history": outcome.history, "gain": pictures.get("gain")})
    opening = f'<section id="input-{number}" data-outcome="{escape(data)}">'
    return f"{opening}<h2>{escape(record['input'])}</h2>{body}</section>"


def _methods(record: dict[str, Any]) -> str:
    paragraph, sources = methods(record)
    listed = "".join(f"<li>{escape(str(source))}" for source in sources)
    opening = '<div class="methods"><h3>For a methods section</h3>'
    return paragraph and f"{opening}<p>{escape(paragraph)}</p><ul>{listed}</ul></div>"


def _verdict(record: dict[str, Any]) -> str | None:
    return (record.get("check") or {}).get("verdict")


def _figure(content: str, caption: str) -> str:
    return f"<figure>{content}<figcaption>{caption}</figcaption></figure>"


def _image(pictures: dict[str, Any], name: str) -> str:
    data = base64.b64encode(pictures[name]).decode()
    return f'<img class="{name}" alt="{name}" src="data:image/png;base64,{data}">'


def _plot(history: Sequence[tuple[int, float]]) -> str:
    """The convergence plot as SVG, in a box of 260 by 170, with a logarithmic axis for the gap."""
    levels = [math.log10(max(gap, 1e-16)) for _, gap in history]
    top, last = math.ceil(max(levels)), history[-1][0]
    bottom = min(math.floor(min(levels)), top - 1)

    def y(level: float) -> float:
        return 10 + 170 * (top - level) / (top - bottom)

    xs = [45 + 260 * done / last for done, _ in history]
    points = list(zip(xs, map(y, levels), strict=True))
    marks = [
        f'<path class="grid" d="M45 {y(level):.1f}h260"/>'
        f'<text x="40" y="{y(level) + 4:.1f}">1e{level}</text>'
        for level in range(top, bottom - 1, -math.ceil((top - bottom) / 6))
    ]
    marks += [f'<text x="50" y="197">0</text><text x="310" y="197">{last}</text>']
    marks += [f'<polyline points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in points)}"/>']
    marks += ['<circle r="3" cx="{:.1f}" cy="{:.1f}"/>'.format(*points[-1])]
    drawing = "".join(marks)
    return f'<svg width="320" height="205" role="img" aria-label="Convergence">{drawing}</svg>'


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return "" if value is None else escape(str(value))
