"""Correlation with a sum of separable filters: across rows first, then along them."""

from typing import NamedTuple

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime.compiler import inline
from dctv_cli.kernels.runtime.simd import LANES, full, load, load_first, store, store_first
from dctv_cli.kernels.runtime.team import divisible


class Taps(NamedTuple):
    """The nonzero taps of each term of the sum, as compressed sparse lists."""

    starts: Array
    places: Array
    weights: Array


class Filter(NamedTuple):
    across: Taps  # its places index the columns of `rows`
    along: Taps  # its places index `columns`
    rows: Array  # [row of the result, place]: where a source row starts in its plane, or -1
    columns: Array  # [place]: where in a line the result's first pixel reads that tap
    margins: Array  # for each column beyond the source's ends: its place, and its original or -1
    lead: int  # the place of the source's first column
    source_width: int
    width: int


@inline
def _weigh(
    out: Array, at: int, length: int, source: Array, origins: Array, taps: Taps, term: int,
    adding: bool,
) -> None:  # fmt: skip
    """A weighted sum of stretches of `source`, which start at the `origins` of the places.

    Four sums at once hide the latency of each.
    """
    mine, whole = range(taps.starts[term], taps.starts[term + 1]), length - length % (4 * LANES)
    for j in range(0, whole, 4 * LANES):
        a = b = c = d = full(out, 0)
        if adding:
            a, b = load(out, at + j), load(out, at + j + LANES)
            c, d = load(out, at + j + 2 * LANES), load(out, at + j + 3 * LANES)
        for tap in mine:
            origin, weight = origins[taps.places[tap]], taps.weights[tap]
            if origin >= 0:
                a += weight * load(source, origin + j)
                b += weight * load(source, origin + j + LANES)
                c += weight * load(source, origin + j + 2 * LANES)
                d += weight * load(source, origin + j + 3 * LANES)
        store(out, at + j, a)
        store(out, at + j + LANES, b)
        store(out, at + j + 2 * LANES, c)
        store(out, at + j + 3 * LANES, d)
    for j in range(whole, length, LANES):
        count = min(length - j, LANES)
        last = load_first(out, at + j, count) if adding else full(out, 0)
        for tap in mine:
            origin, weight = origins[taps.places[tap]], taps.weights[tap]
            if origin >= 0:
                last += weight * load_first(source, origin + j, count)
        store_first(out, at + j, count, last)


@divisible
def correlate(
    start: int, stop: int, f: Filter, source: Array, out: Array, lines: Array, adding: bool
) -> None:
    """Correlate [plane, sample] arrays. Each thread's part buffers a padded row in `lines`."""
    line = lines[-(-start * len(lines) // len(f.rows))]
    for plane in range(len(out)):
        given, result = source[plane], out[plane]
        for row in range(start, stop):
            for term in range(len(f.across.starts) - 1):
                _weigh(line, f.lead, f.source_width, given, f.rows[row], f.across, term, False)
                for margin in range(len(f.margins)):
                    place, original = f.margins[margin, 0], f.margins[margin, 1]
                    line[place] = line[original] if original >= 0 else 0
                more = adding or term > 0
                _weigh(result, row * f.width, f.width, line, f.columns, f.along, term, more)
