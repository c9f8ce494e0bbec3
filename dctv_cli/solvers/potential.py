"""The inverse of a Laplacian where that is cheap, and of a bound on it elsewhere."""

import numpy as np

from dctv_cli.graphs.graph import Graph
from dctv_cli.graphs.grid import Grid
from dctv_cli.graphs.multigrid import Multigrid
from dctv_cli.kernels import Array
from dctv_cli.operators.bases import Cosines
from dctv_cli.terms.prior import Prior


class Potential:
    """M⁻¹ for an M no smaller than the KᵀK of a prior on first differences, with no damping."""

    def __init__(self, prior: Prior, domain: Grid | Graph) -> None:
        self._domain = domain
        if isinstance(domain, Grid):
            self._basis = Cosines(domain.shape)
            eigenvalues = prior.symbol(self._basis.frequencies())
            eigenvalues.flat[0] = np.inf
            self._inverse = 1 / eigenvalues
        else:
            grounded = np.zeros(domain.nodes)  # grounding a node per component makes it invertible
            grounded[np.unique(domain.components, return_index=True)[1]] = 1
            self._multigrid = Multigrid(prior.laplacian())
            self._multigrid.prepare(1, grounded)

    @property
    def exact(self) -> bool:
        return isinstance(self._domain, Grid) or self._multigrid.exact

    def __call__(self, sources: Array) -> Array:
        if isinstance(self._domain, Grid):
            return self._basis.inverse(self._inverse * self._basis.forward(sources))
        return self.centred(self._multigrid(self.centred(sources)))

    def centred(self, values: Array) -> Array:
        """`values` less the mean of each connected component, which no flow can produce."""
        flat = values.reshape(len(values), -1)
        if isinstance(self._domain, Grid):
            means = flat.mean(axis=1, keepdims=True, dtype=np.float64)
        else:
            labels = self._domain.components
            sizes = np.bincount(labels)
            means = np.array([(np.bincount(labels, row) / sizes)[labels] for row in flat])
        return (flat - means).astype(values.dtype).reshape(values.shape)
