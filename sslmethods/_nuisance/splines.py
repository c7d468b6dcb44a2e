"""A cubic spline basis for each column."""

import numpy as np

from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices

_MAX_ROWS = 20_000


class SplineBasis:
    """``df`` centred cubic splines per column, orthonormal on the given rows, smoothest first.

    Knots are at equally spaced quantiles. Beyond the range of the rows the curves go on as
    straight lines. A column with few distinct values gets zeros for the functions it cannot have.
    """

    def __init__(self, X: Floats, df: int) -> None:
        columns = np.array(X[:: len(X) // _MAX_ROWS + 1].T, order="C")
        columns.sort(axis=1)
        varies = columns[:, -1] - columns[:, 0] > 1e-12 * np.abs(columns[:, 0])
        self._mean = columns.mean(axis=1)
        self._inverse_sd = varies / np.where(varies, columns.std(axis=1), 1.0)
        columns = (columns - self._mean[:, None]) * self._inverse_sd[:, None]
        # The first and last are the boundaries.
        positions = np.linspace(0, columns.shape[1] - 1, df - 1).round().astype(np.intp)
        self._knots = np.ascontiguousarray(columns[:, positions])
        self._maps = np.zeros((len(columns), df, df + 1))
        _orthonormalize(columns, self._knots, self._maps)

    def transform(self, X: Floats, columns: Indices) -> Floats:
        """Return the basis of these columns, of shape (len(columns), df, len(X))."""
        values = ((X[:, columns] - self._mean[columns]) * self._inverse_sd[columns]).T
        powers = np.empty((len(columns), self._maps.shape[2], len(X)))
        _fill_powers(np.ascontiguousarray(values), self._knots[columns], powers)
        return self._maps[columns] @ powers


@compiled
def _fill_powers(values: Floats, knots: Floats, powers: Floats) -> None:
    """Write 1, x, x^2, x^3 and the truncated cubes."""
    for j in range(len(values)):
        low, high = knots[j, 0], knots[j, -1]
        for i in range(values.shape[1]):
            x = min(max(values[j, i], low), high)
            beyond = values[j, i] - x
            powers[j, 0, i], powers[j, 1, i] = 1.0, x + beyond
            powers[j, 2, i], powers[j, 3, i] = x * (x + 2 * beyond), x * x * (x + 3 * beyond)
            for k in range(1, knots.shape[1] - 1):
                part = max(x - knots[j, k], 0.0)
                powers[j, 3 + k, i] = part * part * (part + 3 * beyond)


@compiled
def _orthonormalize(values: Floats, knots: Floats, maps: Floats) -> None:
    """Gram-Schmidt on each column's powers, recording the result as a linear map of them."""
    size, n = maps.shape[2], values.shape[1]
    powers, steps = np.empty((1, size, n)), np.empty((size, size))
    for j in range(len(values)):
        _fill_powers(values[j : j + 1], knots[j : j + 1], powers)
        for a in range(size):
            vector, before = powers[0, a], 0.0
            for i in range(n):
                before += vector[i] ** 2
            for c in range(size):
                steps[a, c] = 1.0 if c == a else 0.0
            for b in range(a):
                earlier, overlap = powers[0, b], 0.0
                for i in range(n):
                    overlap += vector[i] * earlier[i]
                overlap /= n
                for i in range(n):
                    vector[i] -= overlap * earlier[i]
                for c in range(size):
                    steps[a, c] -= overlap * steps[b, c]
            after = 0.0
            for i in range(n):
                after += vector[i] ** 2
            scale = np.sqrt(n / after) if after > 1e-14 * before else 0.0
            for i in range(n):
                vector[i] *= scale
            for c in range(size):
                steps[a, c] *= scale
                if a:
                    maps[j, a - 1, c] = steps[a, c]
