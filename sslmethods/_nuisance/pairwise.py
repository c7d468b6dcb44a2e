"""A sparse quadratic model of the conditional mean: the paper's h_2."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.base import PartlyLabeledRegressor
from sslmethods._core.columns import standardizer
from sslmethods._core.convergence import warn_once
from sslmethods._core.features import ProductFeatures
from sslmethods._core.sample import check_features, check_sample
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.lasso import TOL
from sslmethods._solvers.pairwise_lasso import PairwiseLassoPath
from sslmethods._solvers.pruning import inverse_covariance

_GRID = 0.65 ** np.arange(1, 25)
_INTERACTION_PENALTY = 1.4
_PATIENCE = 2
_EXTRA_TERMS, _MOST_EXTRA_TERMS = 20, 100


class PairwiseInteractionRegressor(PartlyLabeledRegressor):
    """The lasso over all linear, square and product terms of the standardised columns.

    Minimises ``|y - b0 - sum_j b_j x_j - sum_{j<=k} b_jk x_j x_k|^2 / (2 n) + alpha sum |b_j| +
    alpha interaction_penalty sum |b_jk|`` without ever building the p (p + 3) / 2 columns. Rows
    whose y is NaN help to standardise.

    Parameters
    ----------
    alpha : float >= 0, optional
        If given, the fit is that lasso. By default the lasso's path proposes sets of terms, the
        risk inflation criterion picks a subset of one, and least squares refits it: shrinkage left
        in h would be noise for the semi-supervised estimators.
    interaction_penalty : float > 0, default 1.4
        About ``sqrt(log(p^2) / log(p))``, as there are p^2 / 2 products to choose from and p linear
        terms.

    Attributes
    ----------
    terms_ : array of shape (n_selected, 2)
        The two columns of each term; the second is -1 for a linear one.
    term_coef_ : array of shape (n_selected,)
        Their coefficients, on standardised columns.
    intercept_, alpha_ : float
        The intercept and the penalty used.

    References
    ----------
    Deng, Ning, Zhao and Zhang (2024), Journal of the American Statistical Association.

    Examples
    --------
    >>> from sslmethods import PairwiseInteractionRegressor, make_simulation
    >>> data = make_simulation(2, 150, 300, 10, random_state=0)  # synthetic
    >>> model = PairwiseInteractionRegressor().fit(data.X, data.y)
    >>> [1, 1] in model.terms_.tolist()  # the square of the second column
    True
    """

    def __init__(
        self, alpha: float | None = None, *, interaction_penalty: float = _INTERACTION_PENALTY
    ) -> None:
        self.alpha = alpha
        self.interaction_penalty = interaction_penalty

    def fit(self, X: Any, y: Any) -> Self:
        self._check_parameters()
        sample = check_sample(self, X, y, min_labeled=2)
        rows, outcome = sample.X.toarray(), sample.y[sample.labeled]
        self._mean, self._inverse_sd = standardizer(rows)
        rows = (rows[sample.labeled] - self._mean) * self._inverse_sd
        with warn_once():
            if self.alpha is None:
                selected = select_terms(rows, outcome, self.interaction_penalty)
                self.terms_, self.term_coef_, self.alpha_ = selected
            else:
                path = PairwiseLassoPath(rows, outcome, self.interaction_penalty)
                for alpha in path.alpha_max * _GRID[path.alpha_max * _GRID > self.alpha]:
                    path.solve(alpha)
                self.alpha_ = float(self.alpha)
                self.terms_, self.term_coef_ = path.solve(self.alpha_, TOL)
        fit = ProductFeatures(rows, self.terms_) @ self.term_coef_
        self.intercept_ = float(np.mean(outcome - fit))
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        rows = (check_features(self, X, reset=False).toarray() - self._mean) * self._inverse_sd
        return ProductFeatures(rows, self.terms_) @ self.term_coef_ + self.intercept_


def select_terms(
    X: Floats, y: Floats, ratio: float = _INTERACTION_PENALTY
) -> tuple[Indices, Floats, float]:
    """Return the factors, refitted coefficients and alpha of the best model on the path."""
    n, p = X.shape
    path = PairwiseLassoPath(X, y, ratio)
    best = np.empty((0, 2), dtype=np.intp), np.empty(0), path.alpha_max
    if np.ptp(y) == 0 or path.alpha_max == 0:
        return best
    lowest, waited = 0.0, 0
    for alpha in path.alpha_max * _GRID:
        factors, _ = path.solve(alpha)
        if len(factors) > max(min(n / 2, 3 * len(best[0]) + _MOST_EXTRA_TERMS), 1):
            break
        is_product = (factors[:, 1] >= 0) & (factors[:, 0] != factors[:, 1])
        costs = 2 + 2 * np.log(np.where(is_product, p * (p - 1) / 2, p))
        bic, kept, coef = _eliminate(ProductFeatures(X, factors).toarray(), y, costs)
        waited += 1
        if bic < lowest - 1e-6:
            lowest, best, waited = bic, (factors[kept], coef, float(alpha)), 0
        if waited >= _PATIENCE and len(factors) >= len(best[0]) + _EXTRA_TERMS:
            break
    return best


def _eliminate(terms: Floats, y: Floats, costs: Floats) -> tuple[float, Indices, Floats]:
    """Drop the least useful terms one by one; return the best BIC met, less the null model's."""
    n, kept = len(y), np.arange(len(costs))
    terms, y = terms - terms.mean(axis=0), y - y.mean()
    # Updating the inverse loses as many digits as collinear terms add to its entries.
    inverse = inverse_covariance(terms.T @ terms, ridge=1e-6)
    coef = inverse @ (y @ terms)
    squares = max(np.sum((y - terms @ coef) ** 2), 1e-12 * (y @ y))
    best = 0.0, kept[:0], coef[:0]
    while len(kept):
        bic = n * np.log(squares / (y @ y)) + costs[kept].sum()
        if bic < best[0]:
            best = bic, kept, coef
        rises = coef**2 / np.abs(inverse.diagonal())
        weakest = int(np.argmin(rises / costs[kept]))
        squares += rises[weakest]
        rest, column = np.arange(len(kept)) != weakest, inverse[weakest]
        coef = (coef - column * (coef[weakest] / column[weakest]))[rest]
        inverse = inverse[rest][:, rest] - np.outer(column[rest], column[rest] / column[weakest])
        kept = kept[rest]
    return best
