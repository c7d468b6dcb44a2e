"""Least squares on a few columns, sharpened by h."""

from typing import NamedTuple

import numpy as np

from sslmethods._core.columns import standardizer
from sslmethods._core.sample import Labels
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.variance import row_degrees_of_freedom, unshrunk_residuals


class Coefficients(NamedTuple):
    """Arrays of shape (1 + p,), the intercept first. An error is NaN if its column is redundant."""

    estimates: Floats
    errors: Floats
    degrees_of_freedom: Floats
    h_shares: Floats
    n_labeled: int


class _LeastSquares:
    """Weighted least squares as a linear map: the coefficients are ``target @ influence``."""

    def __init__(self, X: Floats, weights: Floats) -> None:
        mean, inverse_sd = standardizer(X)
        self._scaled = np.column_stack([np.ones(len(X)), (X - mean) * inverse_sd])
        roots = np.sqrt(weights / weights.sum())[:, None]
        left, values, right = np.linalg.svd(self._scaled * roots, full_matrices=False)
        kept = values > 1e-7 * values[0]
        self.rank = int(kept.sum())
        self.leverage = (left[:, kept] ** 2).sum(axis=1)
        self._solve = (left[:, kept] * roots / values[kept]) @ right[kept]
        to_units = np.diag(np.append(1.0, inverse_sd))
        to_units[1:, 0] = -mean * inverse_sd
        self.influence = self._solve @ to_units
        self.identified: Mask = (right[kept] ** 2).sum(axis=0) > 1 - 1e-9

    def residuals(self, target: Floats) -> Floats:
        fit = self._scaled @ (target @ self._solve)
        return unshrunk_residuals(target - fit, self.leverage)


def regress(X: Floats, labels: Labels, h: Floats | None, *, tune: bool) -> Coefficients:
    """Return ``b_labelled(y) + v (b_all(h) - b_labelled(h))``, where b is least squares.

    That solves the pseudo-outcome's score with each of its two means on its own covariance, so
    that v = 0 is exactly the labelled-only fit. With ``tune``, each coefficient takes the share v
    of h in [0, 1] of least variance; otherwise v = 1, which is doubly robust.
    """
    labeled = labels.labeled
    y = labels.y[labeled]
    own = _LeastSquares(X[labeled], labels.label_weights)
    estimates, residuals = y @ own.influence, own.residuals(y)
    contributions, expected = np.zeros((2, len(X), X.shape[1] + 1))
    contributions[labeled] = own.influence * residuals[:, None]
    h_shares, left = np.zeros_like(estimates), residuals[:, None]

    if h is not None and not labeled.all():
        everyone = _LeastSquares(X, np.ones(len(X)))
        of_all, of_labeled = everyone.residuals(h), own.residuals(h[labeled])
        from_h = everyone.influence * of_all[:, None]
        from_h[labeled] -= own.influence * of_labeled[:, None]
        h_shares = _least_variance(contributions, from_h) if tune else np.ones_like(estimates)
        estimates = estimates + h_shares * (h @ everyone.influence - h[labeled] @ own.influence)
        contributions += h_shares * from_h
        left = left - h_shares * of_labeled[:, None]
        expected += (h_shares * everyone.influence) ** 2 * np.mean(of_all**2)

    expected[labeled] += own.influence**2 * np.mean(left**2, axis=0)
    leverage = np.zeros(len(X))
    leverage[labeled] = own.leverage
    freedom = row_degrees_of_freedom(expected, leverage, len(y) - own.rank)
    errors = np.where(own.identified, np.linalg.norm(contributions, axis=0), np.nan)
    return Coefficients(estimates, errors, freedom, h_shares, len(y))


def _least_variance(supervised: Floats, from_h: Floats) -> Floats:
    variance, gain = (from_h**2).sum(axis=0), -(supervised * from_h).sum(axis=0)
    # An h that is linear in X leaves nothing but rounding.
    matters = variance > 1e-16 * (supervised**2).sum(axis=0)
    return np.clip(np.divide(gain, variance, out=np.zeros_like(gain), where=matters), 0, 1)
