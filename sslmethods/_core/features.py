"""A design matrix of products that is expanded only a block at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices

_CACHED_CELLS = 2**19


class ProductFeatures:
    """A matrix whose columns are base columns and products of two, never stored whole.

    Column k is ``(base[:, i] * base[:, j] - center[k]) / scale[k]`` with ``i, j = factors[k]``;
    ``j = -1`` stands for 1. Every linear estimator takes it in place of an array.

    Parameters
    ----------
    base : array of shape (n_rows, n_base)
    factors : integer array of shape (n_features, 2)
    center, scale : arrays of shape (n_features,), default 0 and 1

    Examples
    --------
    >>> from sslmethods import ProductFeatures
    >>> ProductFeatures([[2, 3], [4, 5]], factors=[[0, -1], [0, 1]]).toarray().tolist()
    [[2.0, 6.0], [4.0, 20.0]]
    """

    def __init__(
        self, base: ArrayLike, factors: ArrayLike, center: ArrayLike = 0.0, scale: ArrayLike = 1.0
    ) -> None:
        # One memory layout, so that each kernel is compiled once.
        self.base: Floats = np.require(base, np.float64, ["C", "W", "E"])
        self.factors: Indices = np.array(factors, dtype=np.intp, order="C")
        if self.base.ndim != 2 or self.factors.ndim != 2 or self.factors.shape[1] != 2:
            raise ValueError("base must be a matrix and factors must have two columns.")
        if (self.factors < [0, -1]).any() or (self.factors >= self.base.shape[1]).any():
            raise ValueError(f"factors must index the {self.base.shape[1]} columns of base.")
        self.center: Floats = np.full(len(self.factors), center, dtype=np.float64)
        self.scale: Floats = np.full(len(self.factors), scale, dtype=np.float64)
        if not (np.isfinite([self.center, self.scale]).all() and (self.scale > 0).all()):
            raise ValueError("center must be finite and scale must be positive.")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.base), len(self.factors)

    def __len__(self) -> int:
        return len(self.base)

    def __getitem__(self, rows: Any) -> "ProductFeatures":
        """Select rows, by indices, a mask or a slice."""
        if isinstance(rows, tuple):
            raise TypeError("Only rows can be selected; call toarray() for anything else.")
        return ProductFeatures(self.base[rows], self.factors, self.center, self.scale)

    def __matmul__(self, coef: Floats) -> Floats:
        return multiply(self, np.arange(len(self)), np.asarray(coef, dtype=np.float64))

    def toarray(self) -> Floats:
        """Expand to a dense array."""
        return expand(self, np.arange(len(self)))


def as_features(X: Floats) -> ProductFeatures:
    """View a dense array as linear terms, so that the solvers know one type of input."""
    columns = np.arange(X.shape[1])
    return ProductFeatures(X, np.column_stack([columns, np.full_like(columns, -1)]))


def select_columns(X: ProductFeatures, columns: Indices) -> ProductFeatures:
    return ProductFeatures(X.base, X.factors[columns], X.center[columns], X.scale[columns])


def divide_columns(X: ProductFeatures, units: Floats) -> ProductFeatures:
    return ProductFeatures(X.base, X.factors, X.center, X.scale * units)


def standard_deviations(X: ProductFeatures) -> Floats:
    """Each column's, or 1 for a constant one."""
    means = transposed_product(X, np.full(len(X), 1 / len(X)), np.zeros(X.shape[1]))
    squares = sum((expand(X, rows, means) ** 2).sum(axis=0) for rows in _row_blocks(X))
    sd = np.sqrt(squares / len(X))
    return np.where(sd > 1e-12 * np.abs(means), sd, 1.0)


def expand(
    X: ProductFeatures, rows: Indices, shift: Floats | float = 0.0, dtype: type = np.float64
) -> Floats:
    """Return the dense ``X[rows] - shift``."""
    block: Floats = np.empty((len(rows), X.shape[1]), dtype=dtype)
    _fill(X.base, rows, X.factors, X.center, 1 / X.scale, np.full(X.shape[1], shift), block)
    return block


def multiply(X: ProductFeatures, rows: Indices, coef: Floats) -> Floats:
    """Return ``X[rows] @ coef``, touching only the non-zero coefficients."""
    if coef.shape != (X.shape[1],):
        raise ValueError(f"Expected {X.shape[1]} coefficients, got shape {coef.shape}.")
    used = np.flatnonzero(coef)
    weights = coef[used] / X.scale[used]
    products = np.empty(len(rows))
    _weighted_sums(X.base, rows, X.factors[used], weights, products)
    return products - weights @ X.center[used]


def same_matrix(first: ProductFeatures, second: ProductFeatures) -> bool:
    """Compare up to rounding, as one may be the other expanded."""
    if first.shape != second.shape:
        return False
    parts = ("base", "factors", "center", "scale")
    if all(np.array_equal(getattr(first, part), getattr(second, part)) for part in parts):
        return True
    for rows in _row_blocks(first):
        block = expand(first, rows)
        if (np.abs(block - expand(second, rows)) > 1e-12 * np.abs(block).max(axis=0)).any():
            return False
    return True


def transposed_product(X: ProductFeatures, vector: Floats, shift: Floats) -> Floats:
    """Return ``(X - shift)' vector``."""
    parts = (vector[rows] @ expand(X, rows, shift) for rows in _row_blocks(X))
    return sum(parts, np.zeros(X.shape[1]))


def cross_products(X: ProductFeatures, vectors: Floats) -> Floats:
    """Return ``vectors @ X`` for vectors that each sum to 0, without forming a product."""
    first, second = X.factors.T
    sums = (vectors @ X.base)[:, first]
    if (is_product := second >= 0).any():
        used, places = np.unique(X.factors[is_product], return_inverse=True)
        factors, (left, right) = X.base[:, used], places.reshape(-1, 2).T
        for total, vector in zip(sums, vectors, strict=True):
            total[is_product] = ((factors.T * vector) @ factors)[left, right]
    return sums / X.scale


def _row_blocks(X: ProductFeatures) -> list[Indices]:
    return np.array_split(np.arange(len(X)), min(len(X), 1 + len(X) * X.shape[1] // _CACHED_CELLS))


@compiled
def _fill(
    base: Floats,
    rows: Indices,
    factors: Indices,
    center: Floats,
    inverse_scale: Floats,
    shift: Floats,
    block: Floats,
) -> None:
    # Terms whose second factors are neighbours form a run, which is read without gathering.
    p, n_runs = len(factors), 0
    starts = np.empty(p + 1, dtype=np.intp)
    for term in range(p):
        first, second = factors[term, 0], factors[term, 1]
        before, after = factors[term - 1, 0], factors[term - 1, 1]
        linear_run = second < 0 and after < 0 and first == before + 1
        product_run = after >= 0 and first == before and second == after + 1
        if term == 0 or not (linear_run or product_run):
            starts[n_runs] = term
            n_runs += 1
    starts[n_runs] = p
    values = np.empty(p)
    for position in range(len(rows)):
        row, out = base[rows[position]], block[position]
        for run in range(n_runs):
            start = starts[run]
            first, second = factors[start, 0], factors[start, 1]
            source, factor = (first, 1.0) if second < 0 else (second, row[first])
            for step in range(starts[run + 1] - start):
                values[np.uintp(start + step)] = factor * row[np.uintp(source + step)]
        for term in range(p):
            values[term] = (values[term] - center[term]) * inverse_scale[term]
        for term in range(p):
            out[term] = values[term] - shift[term]


@compiled
def _weighted_sums(
    base: Floats, rows: Indices, factors: Indices, weights: Floats, sums: Floats
) -> None:
    for position in range(len(rows)):
        row = base[rows[position]]
        total = 0.0
        for term in range(len(weights)):
            value = weights[term] * row[np.uintp(factors[term, 0])]
            if factors[term, 1] >= 0:
                value *= row[np.uintp(factors[term, 1])]
            total += value
        sums[position] = total
