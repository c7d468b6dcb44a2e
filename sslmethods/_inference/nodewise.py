"""The lasso of each column on the others, which approximates the inverse covariance."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sslmethods._core.features import expand, select_columns
from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram
from sslmethods._solvers.lasso_kernel import descend

_MAX_SWEEPS = 2000
_BLOCK_ROWS = 64
_HELD_CELLS, _CACHED_CELLS = 2**23, 2**17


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
                problem = correlations, slot, variances, xi
                descend(*problem, alpha, 0.0, alpha / 10, _MAX_SWEEPS, coef, gradient)
                spread = np.sqrt(max(1 - coef @ (xi + gradient), 1e-4))
            variances[j], coef[j] = 1.0, -1.0
            directions[j] = -coef * inverse_sd
        self._gram, self._directions = gram, sparse.csr_array(directions)

    def blocks(self) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Yield a few columns at a time, with their centred X and their r, both of M rows."""
        X, means = self._gram.X, self._gram.means[ALL_ROWS]
        for held in _split(np.arange(X.shape[1]), max(_HELD_CELLS // len(X), _BLOCK_ROWS)):
            residuals = self._residuals(held)
            for places in _split(np.arange(len(held)), _CACHED_CELLS // len(X) + 1):
                columns = held[places]
                x = expand(select_columns(X, columns), np.arange(len(X)), means[columns])
                yield columns, np.asfortranarray(x), residuals[places].T

    def _residuals(self, columns: Indices) -> Floats:
        """Of shape (columns, M)."""
        used = np.unique(self._directions[columns].indices).astype(np.intp)
        directions = self._directions[columns][:, used]
        starts, places = directions.indptr.astype(np.intp), directions.indices.astype(np.intp)
        X, means = select_columns(self._gram.X, used), self._gram.means[ALL_ROWS, used]
        residuals = np.empty((len(columns), len(X)))
        for rows in _split(np.arange(len(X)), _BLOCK_ROWS):
            block, out = (
                np.ascontiguousarray(expand(X, rows, means).T),
                np.zeros((len(columns), len(rows))),
            )
            _add_sparse_product(starts, places, directions.data, block, out)
            residuals[:, rows[0] : rows[-1] + 1] = out
        return residuals


def _split(indices: Indices, size: int) -> list[Indices]:
    return np.split(indices, range(size, len(indices), size))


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
