"""The regression on the named exposures, and the outcome's mean, for each population."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.arrays import ExposureArrays, distinct_gaps

_FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "p_value")


def regress_on_exposures(
    shared: tuple[ExposureArrays, Mapping[str, Any]], level: float
) -> list[dict[str, Any]]:
    """A row per column, population and method. ``shared`` has the result of `estimate` too."""
    arrays, estimate = shared
    rows = arrays.complete
    values, y = arrays.values[rows], arrays.y[rows]
    missing = np.isnan(values)
    means = np.where(missing, 0, values).sum(axis=0) / np.maximum((~missing).sum(axis=0), 1)
    X = np.hstack([np.where(missing, means, values), distinct_gaps(missing)])
    propensity = None
    if estimate["weighted"]:
        shift = estimate["shift"]
        propensity = sslmethods.Shift(
            shift["auc"],
            np.array(shift["differences"]),
            np.array(shift["propensity"])[rows],
            shift["effective_labels"],
        )
    h = np.array(estimate["predictions"]["prediction"])[rows]
    # The estimate has warned of labels that are not at random, and the report names what is NaN.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = _by_population(X, y, h, propensity, level)
    return [row for row in found if 0 <= row["column"] < values.shape[1]]


def outcome_mean(
    y: np.ndarray, h: np.ndarray, propensity: Any, level: float
) -> list[dict[str, Any]]:
    found = _by_population(np.ones((len(y), 1)), y, h, propensity, level)
    return [row for row in found if row["column"] < 0]


def _by_population(
    X: np.ndarray, y: np.ndarray, h: np.ndarray, propensity: Any, level: float
) -> list[dict[str, Any]]:
    """Column -1 is the intercept."""
    model = sslmethods.SemiSupervisedLinearRegression(h="precomputed")
    everyone = model.fit(X, y, propensity, surrogates=h).summary(level, intercept=True)
    own = ~np.isnan(y)
    labeled = model.fit(X[own], y[own], surrogates=h[own]).summary(level, intercept=True)
    weighted = everyone.filter(like="supervised_").rename(columns=lambda c: c.partition("_")[2])
    return [
        {"column": column, "population": population, "method": method, **figures}
        for population, method, table in (
            ("all", "semi_supervised", everyone[[*_FIGURES, "extra_labels"]]),
            ("all", "supervised", weighted[list(_FIGURES)]),
            ("labeled", "supervised", labeled[list(_FIGURES)]),
        )
        for column, figures in enumerate(table.to_dict("records"), -1)
    ]
