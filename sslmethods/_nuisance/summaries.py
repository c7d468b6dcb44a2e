"""All that is known of a row, boiled down to one prediction for each incomplete column."""

import numpy as np

from sslmethods._core.columns import standardize
from sslmethods._core.typing import Floats, Indices
from sslmethods._nuisance.scaling import Scaling

_PENALTIES = np.geomspace(0.1, 1e5, 19)
# How much more a curve's or a product's coefficient is penalised than a line's.
_COSTS = (3.0, 30.0, 1000.0)
_INTERACTING = 6


class Summarizer:
    """Cross-fitted ridge regressions on the columns, their curves and a few of their products.

    The stack would predict a little better, but is too slow to fit for every incomplete column.
    """

    def __init__(self, known: Floats, folds: Indices) -> None:
        forms = Scaling(known).transform(known)
        scores = forms.scores[:, [len(np.unique(column)) > 2 for column in known.T]]
        self._lines, self._folds = forms.fenced, folds
        self._curves = np.hstack([scores, standardize(scores**2)])
        self._factors = forms.clipped

    def predict(self, values: Floats) -> Floats:
        """Standardised. A row's own value plays no part, whether or not it has one."""
        rows = ~np.isnan(values)
        if np.ptp(values[rows]) == 0:
            return np.zeros(len(values))
        # Chosen by correlation alone, which costs little of the cross-fitting's honesty.
        sizes = np.abs((values[rows] - values[rows].mean()) @ self._factors[rows])
        factors = self._factors[:, np.argsort(-sizes, kind="stable")[:_INTERACTING]]
        first, second = np.triu_indices(factors.shape[1], 1)
        products = standardize(factors[:, first] * factors[:, second])
        columns = np.hstack([self._lines, self._curves, products])
        return standardize(_ridge(columns, values, self._folds, self._lines.shape[1]))


def _ridge(columns: Floats, values: Floats, folds: Indices, n_lines: int) -> Floats:
    """Out-of-fold predictions less their mean, at the penalties that predict best."""
    rows = ~np.isnan(values)
    centred, target = columns - columns[rows].mean(axis=0), values[rows] - values[rows].mean()
    own, own_folds = centred[rows], folds[rows]
    parts = [(own[own_folds == k], target[own_folds == k]) for k in range(folds.max() + 1)]
    grams, moments = np.array([X.T @ X for X, _ in parts]), np.array([y @ X for X, y in parts])
    best: tuple[float, list[Floats]] = np.inf, []
    for cost in _COSTS:
        scales = np.where(np.arange(own.shape[1]) < n_lines, 1.0, cost**-0.5)
        paths, errors = [], np.zeros(len(_PENALTIES))
        for k, (X, y) in enumerate(parts):
            sizes, axes = np.linalg.eigh((grams.sum(axis=0) - grams[k]) * np.outer(scales, scales))
            axes = axes * scales[:, None]
            along = (moments.sum(axis=0) - moments[k]) @ axes
            paths.append(axes @ (along[:, None] / (sizes.clip(0)[:, None] + _PENALTIES)))
            errors += ((y[:, None] - X @ paths[-1]) ** 2).sum(axis=0)
        if errors.min() < best[0]:
            best = errors.min(), [path[:, errors.argmin()] for path in paths]
    return (centred @ np.array(best[1]).T)[np.arange(len(folds)), folds]
