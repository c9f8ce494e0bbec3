"""The models written out from their definitions, for CVXPY. Nothing here comes from dctv."""

import itertools

import cvxpy as cp
import numpy as np
import scipy

LUMA_CHROMA = np.array([[1, 1, 1], [-1, 2, -1], [1, 0, -1]]) / np.sqrt([[3], [6], [2]])


def grid_edges(shape, diagonals=False, spacing=None):
    """Rows of (i, j, weight)."""
    spacing = np.ones(len(shape)) if spacing is None else np.array(spacing) / min(spacing)
    edges = []
    for (i, a), (j, b) in itertools.combinations(enumerate(np.ndindex(shape)), 2):
        step = np.abs(np.subtract(a, b))
        if step.max() == 1 and (diagonals or step.sum() == 1):
            edges.append((i, j, step.sum() / np.square(step * spacing).sum()))
    return edges


def incidence(edges, nodes):
    matrix = np.zeros((len(edges), nodes))
    for row, (i, j, weight) in enumerate(edges):
        matrix[row, i], matrix[row, j] = -np.sqrt(weight), np.sqrt(weight)
    return matrix


def adjacency(edges, nodes):
    i, j, weights = np.transpose(edges)
    return scipy.sparse.coo_array((weights, (i.astype(int), j.astype(int))), (nodes, nodes))


def _grouped_lengths(rows, groups):
    """The sum over groups of the Frobenius norm of their rows; x has a column per channel."""
    groups = [group for group in groups if len(group)]
    padded = cp.vstack([rows, np.zeros((1, rows.shape[1]))])
    longest = max(map(len, groups))
    table = np.array([[*group, *[-1] * (longest - len(group))] for group in groups])
    return cp.norm(cp.hstack([padded[column] for column in table.T]), 2, axis=1)


def _stars(edges, nodes):
    return [[e for e, (i, j, _) in enumerate(edges) if node in (i, j)] for node in range(nodes)]


def tv(x, edges):
    leaving = [[e for e, (i, _, _) in enumerate(edges) if i == node] for node in range(x.shape[0])]
    return cp.sum(_grouped_lengths(incidence(edges, x.shape[0]) @ x, leaving)), []


def atv(x, edges):
    return cp.sum(cp.norm(incidence(edges, x.shape[0]) @ x, 2, axis=1)), []


def wtv(x, edges):
    nodes = x.shape[0]
    return cp.sum(_grouped_lengths(incidence(edges, nodes) @ x, _stars(edges, nodes))), []


def dctv(x, edges, g, norm="2"):
    """The support function of an intersection of balls: the cheapest split among their owners."""
    nodes, channels = x.shape
    shares = cp.Variable((2 * len(edges), channels))
    lengths = cp.norm(shares, 2, axis=1)
    cost = 0
    for node, star in enumerate(_stars(edges, nodes)):
        if own := [2 * e + (edges[e][1] == node) for e in star]:
            pool = {"1": cp.max, "2": cp.norm2, "inf": cp.sum}[norm]
            cost += np.ravel(g)[node] * pool(lengths[own])
    return cost, [shares[::2] + shares[1::2] == incidence(edges, nodes) @ x]


def sltv(x, shape, reach):
    """A difference of two gradients has the components that exist at both pixels."""
    index = {place: number for number, place in enumerate(np.ndindex(shape))}
    rows, groups = [], []
    for a, b in itertools.combinations(index, 2):
        if np.abs(np.subtract(a, b)).sum() > reach:
            continue
        groups.append([])
        for step in np.eye(len(shape), dtype=int):
            after_a, after_b = tuple(a + step), tuple(b + step)
            if after_a in index and after_b in index:
                row = np.zeros(len(index))
                np.add.at(row, [index[p] for p in (after_a, a, after_b, b)], [1, -1, -1, 1])
                groups[-1].append(len(rows))
                rows.append(row)
    return cp.sum(_grouped_lengths(np.array(rows) @ x, groups)), []


def tgv(x, shape, spacing=None):
    """An entry with a difference that would leave the grid is left out."""
    gains = np.ones(len(shape)) if spacing is None else min(spacing) / np.array(spacing)
    along = [
        gain * matrix_of(lambda u, a=a: np.diff(u, axis=a, append=u.take([-1], a)), shape)
        for a, gain in enumerate(gains)
    ]
    slopes = [cp.Variable(x.shape) for _ in shape]
    axes = [(d, np.diag(1.0 * d.any(axis=1)), v) for d, v in zip(along, slopes, strict=True)]
    jumps = [d @ x - inside @ v for d, inside, v in axes]
    bends = [m @ n @ (d @ w + e @ v) / 2 for d, m, v in axes for e, n, w in axes]
    first, second = (cp.sum(cp.norm(cp.hstack(each), 2, axis=1)) for each in (jumps, bends))
    return first + 2 * second, []


def prior(x, shape, model, graph="grid4", color="coupled", luma_weight=0.4, **details):
    """R(x), and the constraints of its auxiliary variables, from the options of the same name."""
    if color != "coupled":
        rotated = x @ LUMA_CHROMA.T if color == "lumachroma" else x
        separate = [(1, slice(c, c + 1)) for c in range(x.shape[1])]
        groups = [(luma_weight, slice(1)), (1, slice(1, 3))] if color == "lumachroma" else separate
        parts = [(mu, *prior(rotated[:, g], shape, model, graph, **details)) for mu, g in groups]
        return sum(mu * cost for mu, cost, _ in parts), [c for *_, own in parts for c in own]
    if model == "sltv":
        return sltv(x, shape, details.get("reach", 1))
    if model == "tgv":
        return tgv(x, shape, details.get("spacing"))
    edges = graph
    if isinstance(graph, str):
        edges = grid_edges(shape, graph == "grid8", details.get("spacing"))
    if model == "dctv":
        return dctv(x, edges, details["node_weights"], details.get("norm", "2"))
    if model == "tv" and graph == "grid4":
        return tv(x, edges)
    return (atv if model == "atv" else wtv)(x, edges)


def matrix_of(function, shape):
    return np.transpose([function(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))])


def blur(psf, boundary, scene):
    """The matrix, the shape it acts on, and the window of that shape that is the scene."""
    if boundary == "unknown":
        shape = tuple(np.add(scene, psf.shape) - 1)
        window = tuple(
            slice((k - 1) // 2, (k - 1) // 2 + n) for k, n in zip(psf.shape, scene, strict=True)
        )
        return (
            matrix_of(lambda x: scipy.signal.convolve(x, psf, "valid", "direct"), shape),
            shape,
            window,
        )
    mode = {"periodic": "wrap", "reflect": "reflect"}[boundary]
    return matrix_of(lambda x: scipy.ndimage.convolve(x, psf, mode=mode), scene), scene, ...


def minimum(objective, constraints=()):
    problem = cp.Problem(cp.Minimize(objective), list(constraints))
    problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    return problem.value


def denoised(values, space, weight, **options):
    data = values.reshape(np.prod(space), -1)
    x = cp.Variable(data.shape)
    cost, constraints = prior(x, space, **options)
    minimum(cp.sum_squares(x - data) / 2 + weight * cost, constraints)
    return x.value.reshape(values.shape)
