"""The operator K of a prior on a grid, and the tables of addresses that describe it to kernels.

An entry of K x is a weight times a sum of differences, x[node + head] - x[node + tail]. It
exists only where all those nodes do. Entries are grouped into the balls that bound the flow.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dctv_cli.graphs.grid import Grid, Shift, ends
from dctv_cli.graphs.lattice import GUARD, Lattice
from dctv_cli.kernels import Array
from dctv_cli.kernels.stencil import Stencil


@dataclass(frozen=True)
class Entry:
    heads: tuple[Shift, ...]
    tails: tuple[Shift, ...]
    gain: float


Pattern = tuple[tuple[Entry, ...], ...]  # [ball][entry]


def forward(grid: Grid) -> Pattern:
    """One ball of the edges that leave a node: isotropic TV."""
    return (tuple(entry for (entry,) in edgewise(grid)),)


def edgewise(grid: Grid) -> Pattern:
    """A ball for each edge: anisotropic TV."""
    here = (0,) * len(grid.shape)
    pairs = zip(grid.offsets, grid.gains, strict=True)
    return tuple((Entry((offset,), (here,), gain),) for offset, gain in pairs)


def nodewise(grid: Grid) -> Pattern:
    """One ball of the edges that leave a node, then of those that reach it: weighted TV."""
    (leaving,) = forward(grid)
    reaching = (Entry((tuple(-step for step in e.heads[0]),), e.tails, e.gain) for e in leaving)
    return ((*leaving, *reaching),)


def semilocal(grid: Grid, reach: int) -> Pattern:
    """A ball for each offset m in half a diamond, holding ∇x[k] - ∇x[k + m] (Condat (13))."""
    (gradient,) = forward(grid)
    here = gradient[0].tails[0]
    square = itertools.product(range(-reach, reach + 1), repeat=len(here))
    half_diamond = [m for m in square if m > here and sum(map(abs, m)) <= reach]

    def compared(edge: Entry, m: Shift) -> Entry:
        further = tuple(a + b for a, b in zip(edge.heads[0], m, strict=True))
        return Entry((edge.heads[0], m), (here, further), edge.gain)

    return tuple(tuple(compared(edge, m) for edge in gradient) for m in half_diamond)


def symbol(pattern: Pattern, frequencies: Sequence[Array]) -> Array:
    """The eigenvalues of KᵀK on a torus, which bound it in the Fourier and the cosine basis."""
    autocorrelation: dict[Shift, float] = {}
    for entry in itertools.chain(*pattern):
        taps = [(head, 1) for head in entry.heads] + [(tail, -1) for tail in entry.tails]
        for (a, sign_a), (b, sign_b) in itertools.product(taps, taps):
            # The patterns are their own mirror images, so the sines cancel.
            lag = tuple(abs(p - q) for p, q in zip(a, b, strict=True))
            autocorrelation[lag] = autocorrelation.get(lag, 0) + sign_a * sign_b * entry.gain**2
    result = np.zeros(np.broadcast_shapes(*(axis.shape for axis in frequencies)))
    for lag, coefficient in autocorrelation.items():
        waves = (np.cos(step * axis) for step, axis in zip(lag, frequencies, strict=True))
        result += functools.reduce(np.multiply, waves, np.float64(coefficient))
    return np.maximum(result, 0)


@functools.cache
def squared_norm(pattern: Pattern) -> float:
    dimensions = len(pattern[0][0].heads[0])
    # First differences peak at a corner of the spectrum. Others are sampled, with a margin.
    samples, margin = (2, 1.0) if len(pattern[0][0].heads) == 1 else (65, 1.01)
    frequencies = np.ix_(*[np.linspace(0, np.pi, samples)] * dimensions)
    return margin * float(symbol(pattern, frequencies).max())


def stencil(
    grid: Grid, pattern: Pattern, lattice: Lattice, channels: int, dtype: np.dtype
) -> Stencil:
    entries = list(itertools.chain(*pattern))
    shared = grid.similarity is None
    holder = lattice.row if shared else lattice
    weights = np.zeros((len(entries), *holder.shape), dtype)
    for plane, entry in zip(weights, entries, strict=True):
        if grid.similarity is None:
            columns = [shift[-1] for shift in entry.heads + entry.tails]
            plane[-min(columns) : max(len(plane) - max(columns), 0)] = entry.gain
        else:
            (head,) = entry.heads
            offset = max(head, tuple(-step for step in head))
            stored = grid.similarity[grid.offsets.index(offset)][ends(offset)[0]]
            plane[ends(head)[0]] = entry.gain * np.sqrt(stored)
    weighted = not shared or any(entry.gain != 1 for entry in entries)
    tables = _tables(pattern, lattice, channels, shared)
    return Stencil(*tables, holder.pack(weights), lattice.width, weighted)


@functools.lru_cache(maxsize=16)
def _tables(pattern: Pattern, lattice: Lattice, channels: int, shared: bool) -> tuple[Array, Array]:
    # Below, the axes are [line, ball, channel, entry, term], as far as each array has them.
    heads = np.array([[entry.heads for entry in ball] for ball in pattern])[:, None]
    tails = np.array([[entry.tails for entry in ball] for ball in pattern])[:, None]
    balls, _, size, terms, _ = heads.shape
    here = np.zeros_like(heads[..., :1, :])
    channel = np.arange(channels).reshape(-1, 1, 1)
    weight_plane = np.arange(balls * size).reshape(balls, 1, size, 1)
    flow_plane = channel * balls * size + weight_plane

    exists = (lattice.inside(heads) & lattice.inside(tails)).all(axis=-1, keepdims=True)
    blank = GUARD + (lattice.row if shared else lattice).lines * lattice.pitch
    weight = np.where(exists, lattice.address(weight_plane, here, shared), blank) + 0 * channel
    entries, per_term = (lattice.lines, balls, -1), (lattice.lines, balls, -1, terms)
    ball_table = _records(
        2,
        flow=lattice.address(flow_plane, here).reshape(entries),
        weight=weight.reshape(entries),
        head=lattice.address(channel, heads).reshape(per_term),
        tail=lattice.address(channel, tails).reshape(per_term),
    )

    # The adjoint takes all the first differences at once, and second ones a ball at a time.
    parts = (lattice.lines, channels, 1 if terms == 1 else balls, -1)

    def by_channel(addresses: Array) -> Array:
        return (addresses + 0 * channel).swapaxes(1, 2).reshape(parts)

    feed_table = _records(
        3,
        value=by_channel(lattice.address(channel, here))[..., 0],
        inflow=by_channel(lattice.address(flow_plane, -heads)),
        inweight=by_channel(lattice.address(weight_plane, -heads, shared)),
        outflow=by_channel(lattice.address(flow_plane, -tails)),
        outweight=by_channel(lattice.address(weight_plane, -tails, shared)),
    )
    return ball_table, feed_table


@functools.lru_cache(maxsize=16)
def star_table(grid: Grid, lattice: Lattice, channels: int, shared: bool) -> Array:
    """For each line, the edges that leave its nodes and those that reach them (see `Stars`)."""
    count = len(grid.offsets)
    forwards = np.array(grid.offsets)[None]  # the axes are [line, channel, edge]
    tails = np.concatenate([0 * forwards, -forwards], axis=1)
    heads = np.concatenate([forwards, 0 * forwards], axis=1)
    channel = np.arange(channels)[:, None]
    direction = np.tile(np.arange(count), 2)
    exists = lattice.inside(heads) & lattice.inside(tails)
    blank = GUARD + (lattice.row if shared else lattice).lines * lattice.pitch
    weight = np.where(exists, lattice.address(direction, tails, shared), blank) + 0 * channel
    flow = lattice.address(channel * count + direction, tails)
    as_head = np.repeat([0, lattice.size(channels * count)], count)
    nodes = lattice.origins[:, None]
    return _records(
        1,
        flow=flow.reshape(lattice.lines, -1),
        weight=weight.reshape(lattice.lines, -1),
        head=lattice.address(channel, heads).reshape(lattice.lines, -1, 1),
        tail=lattice.address(channel, tails).reshape(lattice.lines, -1, 1),
        own=flow + as_head,
        twin=flow + as_head[::-1],
        later=grid.colour(nodes) > grid.colour(nodes + heads + tails),
    )


def _records(dimensions: int, **fields: Array) -> Array:
    """A table over the fields' first `dimensions` axes. The other axes go into its type."""
    layout = [(name, np.int64, field.shape[dimensions:]) for name, field in fields.items()]
    table = np.empty(next(iter(fields.values())).shape[:dimensions], _interned(tuple(layout)))
    for name, field in fields.items():
        table[name] = field
    return table


@functools.cache
def _interned(layout: tuple) -> np.dtype:
    """One dtype object per layout: numba recognises a record type quickly only by identity."""
    return np.dtype(list(layout))
