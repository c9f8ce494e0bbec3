"""An approximate inverse of a graph's Laplacian plus a diagonal, by aggregation.

It does on any graph what the cosine transform does on a grid: it carries a change across the
whole in one step. One symmetric V-cycle inverts an operator that is no smaller than the given
one, which is just what a splitting method asks of its metric.
"""

from typing import Any

import numpy as np
import scipy

from dctv_cli.kernels import Array

Matrix = Any  # a scipy.sparse array in CSR format

_FEW_NODES = 1500  # so few nodes have a small LU factorisation, whatever their edges
_STRONG = 0.25  # an edge is strong from this fraction of the heaviest one at its node


class Multigrid:
    def __init__(self, laplacian: Matrix) -> None:
        self._laplacians, self._groupings = [laplacian], []
        while laplacian.shape[0] > _FEW_NODES and laplacian.nnz > 1.01 * laplacian.shape[0]:
            grouping = _aggregates(laplacian)
            laplacian = (grouping @ laplacian @ grouping.T).tocsr()
            self._groupings.append(grouping)
            self._laplacians.append(laplacian)

    @property
    def exact(self) -> bool:
        return not self._groupings

    def prepare(self, factor: float, diagonal: Array) -> None:
        """Set up the cycle for factor × Laplacian + diagonal, which must be nonsingular."""
        self._matrices = []
        for laplacian, grouping in zip(self._laplacians, [None, *self._groupings], strict=True):
            diagonal = diagonal if grouping is None else grouping @ diagonal
            shift = scipy.sparse.diags_array((diagonal / factor).astype(laplacian.dtype))
            matrix = laplacian + shift
            matrix.data *= factor
            self._matrices.append(matrix)
        self._smoothers = [0.8 / matrix.diagonal()[:, None] for matrix in self._matrices]
        self._factors = scipy.sparse.linalg.splu(
            matrix.astype(float).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )

    def __call__(self, sources: Array) -> Array:
        """Apply one V-cycle to `sources`, of shape (channels, *nodes)."""
        columns = np.ascontiguousarray(sources.reshape(len(sources), -1).T)
        return self._cycle(0, columns).T.reshape(sources.shape)

    def _cycle(self, level: int, b: Array) -> Array:
        if level == len(self._groupings):
            return self._factors.solve(b.astype(float)).astype(b.dtype)
        matrix, smoother = self._matrices[level], self._smoothers[level]
        grouping = self._groupings[level]
        x = smoother * b
        x += grouping.T @ self._cycle(level + 1, grouping @ (b - matrix @ x))
        x += smoother * (b - matrix @ x)
        return x


def _aggregates(laplacian: Matrix) -> Matrix:
    """The aggregation matrix, [group, node].

    Each node joins the one of highest random rank among itself and its strong neighbours.
    """
    nodes, lengths = laplacian.shape[0], np.diff(laplacian.indptr)
    rank = np.random.default_rng(0).permutation(nodes).astype(np.int32)
    strong = laplacian.data <= np.repeat(_STRONG * laplacian.min(axis=1).toarray(), lengths)
    offers = rank[laplacian.indices] * strong, laplacian.indices, laplacian.indptr
    best = scipy.sparse.csr_array(offers, laplacian.shape).max(axis=1).toarray().ravel()
    _, group = np.unique(np.maximum(best, rank), return_inverse=True)
    members = group.astype(np.int32), np.arange(nodes, dtype=np.int32)
    return scipy.sparse.csr_array((np.ones(nodes, laplacian.dtype), members))
