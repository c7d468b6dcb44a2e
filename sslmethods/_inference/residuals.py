"""Undoing the share of each residual that the fit took."""

from collections.abc import Sequence

import numpy as np

from sslmethods._core.clusters import Clusters
from sslmethods._core.typing import Floats

MAX_LEVERAGE = 0.9


def hc2_residuals(residuals: Floats, leverage: Floats) -> Floats:
    """A row that is fitted exactly, whatever its outcome, is given the others' typical residual."""
    exact = leverage > 1 - 1e-8
    unshrunk = residuals / np.sqrt(np.where(exact, 1.0, 1 - leverage))
    if exact.any():
        unshrunk[exact] = np.sqrt(np.mean(unshrunk[~exact] ** 2)) if not exact.all() else np.nan
    return unshrunk


def cr2_residuals(
    residuals: Floats,
    leverage: Floats,
    clusters: Clusters | None,
    roots: Floats,
    bases: Sequence[Floats],
    excluded: Floats | None = None,
) -> Floats:
    """HC2 for each cluster's mean and for the differences from it; without clusters, for each row.

    That is CR2 where rows are exchangeable within a cluster. All arguments are scaled by ``roots``,
    the roots of the weights. The fit spans the orthonormal ``bases``, less ``excluded``.
    """
    if not clusters:
        return hc2_residuals(residuals, leverage)
    direction = roots / np.sqrt(clusters.sum(roots**2))[clusters.index]

    def share_in(basis: Floats) -> Floats:
        return (clusters.sum(basis * direction[:, None]) ** 2).sum(axis=1)

    of_means = sum(map(share_in, bases)) - (0.0 if excluded is None else share_in(excluded))
    of_rest = (clusters.sum(leverage) - of_means) / np.maximum(clusters.sizes - 1, 1)
    kept = np.sqrt(1 - np.clip([of_means, of_rest], 0, MAX_LEVERAGE))[:, clusters.index]
    means = direction * clusters.sum(direction * residuals)[clusters.index]
    return means / kept[0] + (residuals - means) / kept[1]
