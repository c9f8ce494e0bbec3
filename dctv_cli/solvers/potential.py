"""The inverse of a Laplacian where that is cheap, and of a bound on it elsewhere."""

import numpy as np
import scipy

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.kernels import Array
from dctv_cli.operators.bases import Cosines
from dctv_cli.terms.prior import Prior

# A graph that some order of its nodes packs into a band this narrow has sparse factors.
_WIDEST_BAND = 1500


class Potential:
    """M⁻¹ for an M no smaller than the KᵀK of a prior on first differences, with no damping."""

    def __init__(self, prior: Prior, domain: Grid | Graph) -> None:
        self._domain, self._bound, self._factors = domain, prior.squared_norm, None
        if isinstance(domain, Grid):
            self._basis = Cosines(domain.shape)
            eigenvalues = prior.symbol(self._basis.frequencies())
            eigenvalues.flat[0] = np.inf
            self._inverse = 1 / eigenvalues
        elif _bandwidth(adjacency := _adjacency(domain)) <= _WIDEST_BAND:
            grounded = np.zeros(domain.nodes)  # one node of each component, which makes it regular
            grounded[np.unique(domain.components, return_index=True)[1]] = 1
            laplacian = scipy.sparse.diags_array(domain.degrees + grounded) - adjacency
            copies = 2 if prior.name == "wtv" else 1
            self._factors = scipy.sparse.linalg.splu(
                (copies * laplacian).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
            )

    @property
    def exact(self) -> bool:
        return isinstance(self._domain, Grid) or self._factors is not None

    def __call__(self, sources: Array) -> Array:
        if isinstance(self._domain, Grid):
            return self._basis.inverse(self._inverse * self._basis.forward(sources))
        if self._factors is None:
            return sources / self._bound
        columns = self.centred(sources).reshape(len(sources), -1).T.astype(np.float64)
        return self.centred(self._factors.solve(columns).T.reshape(sources.shape)).astype(
            sources.dtype
        )

    def centred(self, values: Array) -> Array:
        """Less each component's mean, which no flow can produce."""
        flat = values.reshape(len(values), -1)
        if isinstance(self._domain, Grid):
            means = flat.mean(axis=1, keepdims=True, dtype=np.float64)
        else:
            labels = self._domain.components
            means = np.array(
                [(np.bincount(labels, row) / np.bincount(labels))[labels] for row in flat]
            )
        return (flat - means).astype(values.dtype).reshape(values.shape)


def _adjacency(graph: Graph) -> "scipy.sparse.csr_array":
    upper = scipy.sparse.coo_array(
        (graph.weights.astype(float), (graph.tails, graph.heads)), (graph.nodes,) * 2
    )
    return (upper + upper.T).tocsr()


def _bandwidth(adjacency: "scipy.sparse.csr_array") -> int:
    rank = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(adjacency, symmetric_mode=True))
    rows, columns = adjacency.nonzero()
    return int(np.abs(rank[rows] - rank[columns]).max(initial=0))
