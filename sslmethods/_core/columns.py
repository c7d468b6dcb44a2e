"""Standardising columns, and recognising those that are products of others."""

import numpy as np
from scipy.linalg import orth

from sslmethods._core.features import ProductFeatures
from sslmethods._core.typing import Floats, Mask

_MAX_FACTORS = 400
_MAX_ROWS = 1000


def standardizer(X: Floats) -> tuple[Floats, Floats]:
    """Return column means and inverse standard deviations; 0 for a constant column."""
    mean, sd = X.mean(axis=0), X.std(axis=0)
    varies = sd > 1e-12 * np.abs(mean)
    return mean, varies / np.where(varies, sd, 1.0)


def standardize(X: Floats) -> Floats:
    mean, inverse_sd = standardizer(X)
    return (X - mean) * inverse_sd


def mean_imputed(values: Floats) -> Floats:
    missing = np.isnan(values)
    means = np.where(missing, 0, values).sum(axis=0) / np.maximum((~missing).sum(axis=0), 1)
    return np.where(missing, means, values)


def is_product(features: ProductFeatures) -> Mask:
    """Mark each column that is the product of two of the first 400 columns before it.

    Any of the three may have been shifted or rescaled since. A shift of a factor adds main effects
    to the product, and they can be taken out only where they all come first.
    """
    X = features[:: len(features) // _MAX_ROWS + 1].toarray()
    X = X / (np.abs(X).max(axis=0) + np.finfo(float).tiny)
    found, _ = _match_products(X, 0)
    # The leading columns hold all main effects and perhaps some products, which they then hide.
    _, n_factors = _match_products(X, min(_MAX_FACTORS, len(X) // 2, (X.shape[1] + 1) // 2))
    return found | _match_products(X, n_factors)[0] if n_factors else found


def _match_products(X: Floats, n_ignored: int) -> tuple[Mask, int]:
    """Mark products up to a constant and the first columns; say how far their factors reach.

    Comparing every column with every pair would be too slow, so both get a fingerprint. Take two
    fixed weightings of the rows that give 0 for all that is ignored, and the two weighted sums of a
    column. Rescaling it scales both, so the angle of that point, modulo pi, is the same for a
    product as for its pair. Only the pairs of nearest angle are then compared in full.
    """
    ignored = orth(np.column_stack([np.ones(len(X)), X[:, :n_ignored]]))

    def residuals(columns: Floats) -> Floats:
        return columns - ignored @ (ignored.T @ columns)

    factors, p = X[:, : n_ignored or _MAX_FACTORS], X.shape[1]
    first, second = np.triu_indices(factors.shape[1])
    contrasts = residuals(np.cos(np.outer(np.arange(len(X)) ** 2, [1, np.sqrt(2)]))).T
    of_pairs = np.arctan2(*(((factors.T * c) @ factors)[first, second] for c in contrasts)) % np.pi
    of_columns = np.arctan2(*(contrasts @ X)) % np.pi
    order = np.argsort(of_pairs, kind="stable")
    above = np.searchsorted(of_pairs[order], of_columns)

    found, reach, columns = np.zeros(p, dtype=bool), 0, residuals(X)
    lengths = np.linalg.norm(columns, axis=0)
    is_left = lengths > 1e-9 * np.linalg.norm(X, axis=0)
    for pair in (order[above - 1], order[above % len(order)]):
        products = residuals(factors[:, first[pair]] * factors[:, second[pair]])
        bound = np.linalg.norm(products, axis=0) * lengths
        parallel = np.abs((products * columns).sum(axis=0)) > (1 - 1e-9) * bound
        matched = parallel & is_left & (second[pair] < np.arange(p))
        found |= matched
        reach = max(reach, int(second[pair][matched].max(initial=-1)) + 1)
    return found, reach
