"""Standardising columns, and recognising those that are products of others."""

import numpy as np

from sslmethods._core.typing import Floats, Mask

_MAX_FACTORS = 400
_MAX_ROWS = 500


def standardizer(X: Floats) -> tuple[Floats, Floats]:
    """Return column means and inverse standard deviations; 0 for a constant column."""
    mean, sd = X.mean(axis=0), X.std(axis=0)
    varies = sd > 1e-12 * np.abs(mean)
    return mean, varies / np.where(varies, sd, 1.0)


def standardize(X: Floats) -> Floats:
    mean, inverse_sd = standardizer(X)
    return (X - mean) * inverse_sd


def is_product(X: Floats) -> Mask:
    """Mark each column that equals ``a + b x_i x_j`` for two of the first 400 columns before it.

    Comparing every column with every pair would be too slow, so both get a fingerprint. Take two
    fixed weightings of the rows that each sum to 0, and the two weighted sums of a column. Adding a
    changes neither sum and b scales both, so the angle of that point, modulo pi, is the same for a
    product as for its pair. Only the pairs of nearest angle are then compared in full.
    """
    X = X[:: len(X) // _MAX_ROWS + 1]
    factors, p = X[:, :_MAX_FACTORS], X.shape[1]
    first, second = np.triu_indices(factors.shape[1])
    contrasts = np.cos(np.outer([1, np.sqrt(2)], np.arange(len(X)) ** 2))
    contrasts -= contrasts.mean(axis=1, keepdims=True)
    of_pairs = np.arctan2(*(((factors.T * c) @ factors)[first, second] for c in contrasts)) % np.pi
    of_columns = np.arctan2(*(contrasts @ X)) % np.pi
    order = np.argsort(of_pairs, kind="stable")
    above = np.searchsorted(of_pairs[order], of_columns)

    found, columns = np.zeros(p, dtype=bool), X - X.mean(axis=0)
    for pair in (order[above - 1], order[above % len(order)]):
        products = factors[:, first[pair]] * factors[:, second[pair]]
        products -= products.mean(axis=0)
        bound = np.linalg.norm(products, axis=0) * np.linalg.norm(columns, axis=0)
        parallel = np.abs((products * columns).sum(axis=0)) > (1 - 1e-9) * bound
        found |= parallel & (second[pair] < np.arange(p))
    return found
