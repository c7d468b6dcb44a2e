"""Linear and kernel ridge regression, with the penalty chosen by leave-one-out error."""

from typing import Literal

import numpy as np
from scipy.linalg import lapack, solve_triangular

from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats

_MAX_LANDMARKS = 400
_BLOCK_ROWS = 2048
# In mean distances between two rows.
_WIDTHS = {"gaussian": 3.0, "laplacian": 1.0}


def fit_ridge(X: Floats, y: Floats, smallest_penalty: float) -> tuple[Floats, float]:
    """Return the coefficients and intercept. Penalties are in mean squared lengths of a row."""
    center, level, n = X.mean(axis=0), float(y.mean()), len(y)
    X, y = X - center, y - level
    is_wide = n <= X.shape[1]
    values, vectors = np.linalg.eigh(X @ X.T if is_wide else X.T @ X)
    kept = values > 1e-12 * values.max(initial=0.0)
    values, vectors = values[kept], vectors[:, kept]
    if not kept.any():
        return np.zeros(X.shape[1]), level
    scores = vectors * np.sqrt(values) if is_wide else X @ vectors
    penalties = 10 ** np.arange(4, np.log10(smallest_penalty), -0.25) * values.sum() / n
    inverses = 1 / (values[:, None] + penalties)
    solutions = inverses * (y @ scores)[:, None]
    # A row that the fit interpolates has no leave-one-out error to speak of.
    freedom = np.maximum(1 - 1 / n - scores**2 @ inverses, 1e-12)
    left_out = (y[:, None] - scores @ solutions) / freedom
    best = solutions[:, np.argmin((left_out**2).sum(axis=0))]
    coef = (vectors @ (best / np.sqrt(values))) @ X if is_wide else vectors @ best
    return coef, level - float(center @ coef)


class KernelRidge:
    """Exact for up to 400 rows; beyond that, 400 of them span the fit (Nystrom)."""

    def __init__(
        self, kernel: Literal["gaussian", "laplacian"], X: Floats, y: Floats, seed: int
    ) -> None:
        self._kind = kernel
        chosen = np.random.default_rng(seed).permutation(len(X))[:_MAX_LANDMARKS]
        self._landmarks = X[chosen]
        distances = self._distances(self._landmarks)
        self._width = _WIDTHS[kernel] * float(distances.mean()) or 1.0
        # A landmark that the others explain to this tolerance would add only rounding error.
        factor, order, rank, _ = lapack.dpstrf(np.exp(-distances / self._width), tol=1e-4)
        factor, chosen = np.triu(factor[:rank]), chosen[order - 1]
        self._landmarks, root = X[chosen[:rank]], factor[:, :rank]
        # The factor holds the whitened features of the rows that it was made from.
        features, others = np.empty((len(X), rank)), np.setdiff1d(np.arange(len(X)), chosen)
        features[chosen] = factor.T
        if len(others):
            features[others] = solve_triangular(root, self._kernel(X[others]).T, trans="T").T
        coef, self._intercept = fit_ridge(features, y, 1e-3)
        self._dual = solve_triangular(root, coef)

    def predict(self, X: Floats) -> Floats:
        blocks = (X[start : start + _BLOCK_ROWS] for start in range(0, len(X), _BLOCK_ROWS))
        sums = [self._kernel(rows) @ self._dual for rows in blocks]
        return np.concatenate(sums) + self._intercept

    def _kernel(self, rows: Floats) -> Floats:
        distances = self._distances(rows)
        distances *= -1 / self._width
        return np.exp(distances, out=distances)

    def _distances(self, rows: Floats) -> Floats:
        if self._kind == "gaussian":
            squares = rows @ (-2 * self._landmarks.T)
            squares += (rows**2).sum(axis=1)[:, None]
            squares += (self._landmarks**2).sum(axis=1)
            return np.maximum(squares, 0, out=squares)
        distances = np.zeros((len(rows), len(self._landmarks)), dtype=np.float32)
        first, second = (np.ascontiguousarray(a, np.float32) for a in (rows, self._landmarks.T))
        _add_manhattan(first, second, distances)
        return distances.astype(np.float64)


@compiled
def _add_manhattan(rows: np.ndarray, by_column: np.ndarray, distances: np.ndarray) -> None:
    """``by_column`` holds the landmarks, transposed."""
    for i in range(len(rows)):
        totals = distances[i]
        for j in range(rows.shape[1]):
            value, column = rows[i, j], by_column[j]
            for k in range(len(totals)):
                totals[k] += abs(value - column[k])
