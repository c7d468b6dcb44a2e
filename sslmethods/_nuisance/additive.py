"""A sparse additive model of the conditional mean: the paper's h_1."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.base import PartlyLabeledRegressor
from sslmethods._core.convergence import warn_once
from sslmethods._core.sample import check_features, check_sample
from sslmethods._core.typing import Floats, Indices
from sslmethods._nuisance.splines import SplineBasis
from sslmethods._solvers.group_lasso import GroupLassoPath

_GRID = 0.8 ** np.arange(1, 50)
_PATIENCE = 10
_BLOCK_ROWS = 8192


class SparseAdditiveRegressor(PartlyLabeledRegressor):
    """A sum of cubic splines of a few columns, by the adaptive group lasso.

    Minimises ``|y - b0 - sum_j f_j(x_j)|^2 / (2 n) + alpha sum_j |f_j|_j`` three times, with BIC
    choosing each alpha. At first ``|f|_j`` is the root mean square of f over all rows, its rougher
    components counting more. Then it is divided by the size of the first fit's curve, and last by
    the size of each component in the second fit. Rows whose y is NaN help to place the knots and
    to measure that norm.

    Parameters
    ----------
    df : int >= 3, default 5
        Degrees of freedom of each spline; 3 is a cubic polynomial.

    Attributes
    ----------
    support_ : array of shape (n_selected,)
        The selected columns.
    intercept_ : float
        The constant of the sum.

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import SparseAdditiveRegressor, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = SparseAdditiveRegressor().fit(data.X, data.y)
    >>> 5 in model.support_, 9 in model.support_
    (True, False)
    """

    def __init__(self, df: int = 5) -> None:
        self.df = df

    def fit(self, X: Any, y: Any) -> Self:
        self._check_parameters()
        sample = check_sample(self, X, y, min_labeled=2)
        rows = sample.X.toarray()
        self._basis = SplineBasis(rows, self.df)
        splines = self._basis.transform(rows[sample.labeled], np.arange(rows.shape[1]))
        with warn_once():
            self._curves = fit_curves(splines, sample.y[sample.labeled])
        self.support_, self.intercept_ = self._curves.support, self._curves.intercept
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self._curves.predict(self._basis, check_features(self, X, reset=False).toarray())


@dataclass(frozen=True)
class Curves:
    support: Indices
    coef: Floats
    intercept: float

    def predict(self, basis: SplineBasis, X: Floats) -> Floats:
        blocks = (X[start : start + _BLOCK_ROWS] for start in range(0, len(X), _BLOCK_ROWS))
        sums = [np.tensordot(self.coef, basis.transform(rows, self.support)) for rows in blocks]
        return np.concatenate(sums) + self.intercept


def fit_curves(splines: Floats, y: Floats) -> Curves:
    """Fit on an expanded basis of shape (p, df, n)."""
    p, df, n = splines.shape
    means = splines.mean(axis=2)
    splines = splines - means[:, :, None]
    centred = y - y.mean() if np.ptp(y) > 0 else np.zeros_like(y)

    def select(scales: Floats, cost_per_curve: float) -> Floats:
        """The group lasso with penalty ``sum_j |coef_j / scales_j|``."""
        sizes = np.linalg.norm(scales, axis=1)
        used = np.flatnonzero(sizes)
        shapes = scales[used] / sizes[used, None]
        groups = splines[used] * shapes[:, :, None]
        coef = np.zeros((p, df))
        coef[used] = shapes * _best_by_bic(groups, centred, 1 / sizes[used], cost_per_curve)
        return coef

    smoothness = 1 / np.arange(1, df + 1)
    screened = select(np.tile(smoothness, (p, 1)), 0.0)
    # The extended BIC also charges each curve for having been picked out of p.
    coef = select(np.linalg.norm(screened / smoothness, axis=1)[:, None] * smoothness, np.log(p))
    standard_error = np.std(centred - np.tensordot(coef, splines)) / np.sqrt(n)
    scales = np.hypot(coef, standard_error * smoothness) * coef.any(axis=1, keepdims=True)
    coef = select(scales, np.log(p))
    support = np.flatnonzero(coef.any(axis=1))
    return Curves(support, coef[support], float(y.mean() - (coef * means).sum()))


def _best_by_bic(groups: Floats, y: Floats, weights: Floats, cost_per_group: float) -> Floats:
    n = len(y)
    best = np.zeros(groups.shape[:2])
    path = GroupLassoPath(groups, y, weights)
    if path.alpha_max == 0:
        return best
    lowest, waited = n * np.log(y.var()), 0
    for alpha in path.alpha_max * _GRID:
        coef = path.solve(alpha)
        freedom, n_active = path.degrees_of_freedom(alpha), coef.any(axis=1).sum()
        # BIC falls without bound as a fit comes to interpolate.
        if max(freedom, n_active) > n / 2 or waited == _PATIENCE:
            break
        error = max(path.mean_squared_error, 1e-12 * y.var())
        bic = n * np.log(error) + freedom * np.log(n) + n_active * cost_per_group
        lowest, best, waited = (bic, coef, 0) if bic < lowest else (lowest, best, waited + 1)
    return best
