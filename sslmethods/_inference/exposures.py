"""Linear or logistic regression on a few columns, sharpened by h."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sslmethods._core.clusters import clusters_of
from sslmethods._core.columns import standardizer
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.variance import (
    cluster_degrees_of_freedom,
    margin,
    row_degrees_of_freedom,
    unshrunk_by_cluster,
    unshrunk_residuals,
    within_strata,
)
from sslmethods._solvers.logistic import curvature, fit_logistic

# Of a coefficient per standard deviation, where separation leaves it without a maximum.
_PRIOR_SD = 2.5
_DIVERGING = 1e-3
_H_SHARES = np.arange(1, 11) / 10
_USUAL_LEVEL = 0.95


class Coefficients(NamedTuple):
    """Arrays of shape (1 + p,), the intercept first.

    An error is NaN if its column is redundant, or ``separated`` from the events or the others.
    """

    estimates: Floats
    errors: Floats
    degrees_of_freedom: Floats
    h_shares: Floats
    separated: Mask
    n_labeled: int


class Fit(NamedTuple):
    """One weighted regression. Row i adds ``influence[i] * residuals[i]`` to its error.

    The residuals are in units of ``spread``, the model's standard deviation up to a constant, and
    are free of the shrinkage that fitting gives them.
    """

    estimates: Floats
    means: Floats
    spread: Floats
    influence: Floats
    residuals: Floats
    leverage: Floats
    identified: Mask
    separated: Mask
    rank: int

    @property
    def contributions(self) -> Floats:
        return self.influence * self.residuals[:, None]


def fit_regression(X: Floats, target: Floats, weights: Floats, labels: Labels) -> Fit:
    """``labels`` has the clusters of these rows, and says whether the fit is logistic."""
    mean, inverse_sd = standardizer(X)
    scaled, shares = (
        np.column_stack([np.ones(len(X)), (X - mean) * inverse_sd]),
        weights / weights.sum(),
    )
    to_units = np.diag(np.append(1.0, inverse_sd))
    to_units[1:, 0] = -mean * inverse_sd
    _, values, right = np.linalg.svd(scaled * np.sqrt(shares)[:, None], full_matrices=False)
    kept = values > 1e-7 * values[0]
    to_scaled = right[kept] / values[kept, None]
    design = scaled @ to_scaled.T

    separated = np.zeros(len(to_units), dtype=bool)
    if labels.is_binary:
        coef, step = fit_logistic(design, target, shares)
        separated = np.abs(step @ to_scaled) > _DIVERGING
        if separated.any():
            coef, _ = fit_logistic(design, target, shares, 1 / (len(X) * _PRIOR_SD**2))
        means = expit(design @ coef)
        spread = np.sqrt(curvature(means))
    else:
        coef = (shares * target) @ design
        means, spread = design @ coef, np.ones(len(X))

    roots = np.sqrt(shares) * spread
    basis, triangle = np.linalg.qr(design * roots[:, None])
    leverage = (basis**2).sum(axis=1)
    influence = (basis * np.sqrt(shares)[:, None]) @ np.linalg.solve(
        triangle.T, to_scaled @ to_units
    )
    residuals = (target - means) / spread
    if clusters := clusters_of(labels.groups):
        weighted = unshrunk_by_cluster(
            residuals * np.sqrt(shares), leverage, clusters, roots, [basis]
        )
        residuals = weighted / np.sqrt(shares)
    else:
        residuals = unshrunk_residuals(residuals, leverage)
    identified = (right[kept] ** 2).sum(axis=0) > 1 - 1e-9
    estimates = coef @ to_scaled @ to_units
    return Fit(
        estimates, means, spread, influence, residuals, leverage, identified, separated, len(coef)
    )


def regress(X: Floats, labels: Labels, h: Floats | None, *, tune: bool) -> Coefficients:
    """Solve ``sum_labelled w x (y - m) + v (sum_all - sum_labelled w) x (h - m) = 0``.

    m is the fitted mean and w a label's weight. v = 0 is the labelled-only fit, and v = 1 the
    pseudo-outcome's score, which is doubly robust. With ``tune``, each coefficient comes from the
    share v of h that gives it the shortest interval.
    """
    alone = _at_share(X, labels, np.zeros(len(X)), 0.0)
    if h is None or labels.labeled.all():
        return alone
    if not labels.is_binary:
        h = h + np.average((labels.y - h)[labels.labeled], weights=labels.label_weights)
    fits = [alone] * tune + [_at_share(X, labels, h, v) for v in (_H_SHARES if tune else [1.0])]
    lengths = np.array([margin(fit.errors, fit.degrees_of_freedom, _USUAL_LEVEL) for fit in fits])
    best = np.nan_to_num(lengths, nan=np.inf).argmin(axis=0), np.arange(len(alone.estimates))
    estimates, errors, freedom, shares, separated = (
        np.array([fit[part] for fit in fits])[best] for part in range(5)
    )
    # Where the labels alone say nothing, an estimate would rest on h alone.
    errors[np.isnan(alone.errors)] = np.nan
    return Coefficients(
        estimates, errors, freedom, shares, separated | alone.separated, alone.n_labeled
    )


def _at_share(X: Floats, labels: Labels, h: Floats, v: float) -> Coefficients:
    """That score is a weighted regression of a mixture of y and h."""
    labeled, label_weights = labels.labeled, np.zeros(len(X))
    label_weights[labeled] = labels.label_weights
    weights = (1 - v) * label_weights + v
    rows = weights > 0
    target = (label_weights * (np.nan_to_num(labels.y) - v * h) + v * h)[rows] / weights[rows]
    fit = fit_regression(X[rows], target, weights[rows], labels.labels_of(rows))

    # Each row's contribution has a part from h, and the rest from its label.
    per_residual, contributions = np.zeros((2, len(X), len(fit.estimates)))
    contributions[rows], leverage = fit.contributions, np.zeros(len(X))
    leverage[rows], per_residual[rows] = fit.leverage, fit.influence / weights[rows, None]
    of_h = np.zeros(len(X))
    of_h[rows] = v * (h[rows] - fit.means) / fit.spread / np.sqrt(1 - fit.leverage.clip(max=0.9))
    from_h = per_residual * of_h[:, None]
    from_labels = (contributions - from_h)[labeled]
    if not labels.is_binary:  # The level of h is estimated too, which matters if w is wrong.
        of_level = (label_weights * (labels.y - h))[labeled] / len(X)
        from_labels -= v * np.outer(of_level, (label_weights - 1) @ per_residual)
    contributions = from_h + within_strata(from_labels, labels, is_centred=v == 0)

    of_labels = (fit.residuals * weights[rows] - of_h[rows])[labeled[rows]] / labels.label_weights
    variances = label_weights**2 * np.mean(of_labels**2) + np.mean(of_h**2)
    expected = per_residual**2 * variances[:, None]
    if clusters := clusters_of(labels.groups):
        contributions, most = clusters.sum(contributions), clusters.count_with(labeled) - 1
        freedom = cluster_degrees_of_freedom(clusters.sum(expected), contributions, most)
    else:
        freedom = row_degrees_of_freedom(expected, leverage, labeled.sum() - fit.rank)
    errors = np.linalg.norm(contributions, axis=0)
    errors[~fit.identified | fit.separated] = np.nan
    shares = np.full(len(errors), v)
    return Coefficients(fit.estimates, errors, freedom, shares, fit.separated, int(labeled.sum()))
