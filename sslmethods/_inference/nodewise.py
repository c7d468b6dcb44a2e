"""The lasso of each column on the others, which approximates the inverse covariance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sslmethods._core.clusters import Clusters
from sslmethods._core.features import expand
from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram
from sslmethods._solvers.lasso_kernel import descend

_MAX_SWEEPS = 2000
_BLOCK_ROWS = 64


class ResidualSums(NamedTuple):
    """Weighted sums over rows, each of shape (number of weightings, p)."""

    first: Floats
    second: Floats
    fourth: Floats
    covariance: Floats


class Nodewise:
    """For each column j, a residual r that is nearly uncorrelated with the other columns.

    Each regression is a scaled lasso on standardised columns: its penalty is the residual's
    standard deviation times ``sqrt(log(p) / M)``. M counts up to ten rows for each label: less
    shrinkage than that is slow, and its gain is lost in the noise of the labels. Any such r gives a
    consistent step, so loose solutions in single precision do. A constant column's r is 0.
    """

    def __init__(self, gram: FoldedGram, n_labeled: int) -> None:
        n_rows, p = gram.X.shape
        gram.fetch(np.arange(p))
        usable = gram.variances[ALL_ROWS] > 0
        inverse_sd = usable / np.sqrt(np.where(usable, gram.variances[ALL_ROWS], 1.0))
        correlations = gram.columns[ALL_ROWS][gram.slot] * inverse_sd
        correlations = (correlations * inverse_sd[:, None]).astype(np.float32)
        slot, variances = np.arange(p), usable.astype(np.float64)
        rate = np.sqrt(np.log(max(p, 2)) / min(n_rows, 10 * n_labeled))

        directions = np.zeros((p, p))
        for j in np.flatnonzero(usable):
            xi, coef = correlations[j].astype(np.float64), np.zeros(p)
            gradient, alpha, spread = xi.copy(), 1.0, 1.0
            variances[j] = 0.0
            while alpha > 1.1 * rate * spread:
                alpha = max(alpha / 4, rate * spread)
                tolerance = alpha / 10
                descend(
                    correlations,
                    slot,
                    variances,
                    xi,
                    alpha,
                    0.0,
                    tolerance,
                    _MAX_SWEEPS,
                    coef,
                    gradient,
                )
                spread = np.sqrt(max(1 - coef @ (xi + gradient), 1e-4))
            variances[j], coef[j] = 1.0, -1.0
            directions[j] = -coef * inverse_sd
        self._gram, self._directions = gram, sparse.csr_array(directions)

    def sums(
        self, first: Floats, second: Floats, fourth: Floats, covariance: Floats
    ) -> ResidualSums:
        """Sum r, r^2 and r^4, and take the covariance of r and x_j, under each row weighting."""
        X, directions = self._gram.X, self._directions
        sums = ResidualSums(
            *(np.zeros((len(rows), X.shape[1])) for rows in (first, second, fourth, covariance))
        )
        x_means = np.zeros_like(sums.covariance)
        for rows, block, residuals in self._blocks(np.arange(len(X))):
            squares = residuals * residuals
            terms = (residuals, squares, squares * squares, residuals * block)
            for total, weights, values in zip(
                sums, (first, second, fourth, covariance), terms, strict=True
            ):
                total += weights[:, rows] @ values.T
            x_means += covariance[:, rows] @ block.T
        return sums._replace(covariance=sums.covariance - x_means * (directions @ x_means.T).T)

    def by_cluster(self, weights: Floats, clusters: Clusters) -> Iterator[Floats]:
        """Yield sums of r under each row weighting, of shape (weightings, p, some clusters)."""
        order, ends = np.argsort(clusters.index, kind="stable"), np.cumsum(clusters.sizes)
        for members in np.split(order, ends[_BLOCK_ROWS - 1 : -1 : _BLOCK_ROWS]):
            numbers = np.unique(clusters.index[members])
            sums = np.zeros((len(weights), self._gram.X.shape[1], len(numbers)))
            for rows, _, residuals in self._blocks(members):
                sums += residuals @ (
                    weights[:, rows, None] * (clusters.index[rows, None] == numbers)
                )
            yield sums

    def _blocks(self, wanted: Indices) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Yield some rows, with their centred X and their r, both of shape (p, rows)."""
        directions, means = self._directions, self._gram.means[ALL_ROWS]
        starts, columns = directions.indptr.astype(np.intp), directions.indices.astype(np.intp)
        for start in range(0, len(wanted), _BLOCK_ROWS):
            rows = wanted[start : start + _BLOCK_ROWS]
            block = np.ascontiguousarray(expand(self._gram.X, rows, means).T)
            residuals = np.zeros_like(block)
            _add_sparse_product(starts, columns, directions.data, block, residuals)
            yield rows, block, residuals


@compiled
def _add_sparse_product(
    starts: Indices, columns: Indices, values: Floats, block: Floats, out: Floats
) -> None:
    for j in range(len(out)):
        total = out[j]
        for position in range(starts[j], starts[j + 1]):
            value, row = values[position], block[columns[position]]
            for i in range(len(total)):
                total[i] += value * row[i]
