"""The regression on the named exposures, and the outcome's mean, for each population."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

import sslmethods
from ehrssl._tasks.advice import in_a_studys_words
from ehrssl._tasks.arrays import ExposureArrays
from ehrssl._tasks.sampling import Weighting

_FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "p_value")


def regress_on_exposures(
    shared: tuple[ExposureArrays, Mapping[str, Any]], level: float
) -> list[dict[str, Any]]:
    """A row per column, population and method. ``shared`` has the result of `estimate` too."""
    arrays, estimate = shared
    rows = arrays.complete
    weighting = Weighting.restored(estimate["weighting"]).subset(rows, ~np.isnan(arrays.y))
    h = np.array(estimate["predictions"]["prediction"])[rows]
    with in_a_studys_words():
        found = by_population(
            arrays.matrix()[rows], arrays.y[rows], h, weighting, arrays.is_binary, level
        )
    return [row for row in found if 0 <= row["column"] < arrays.values.shape[1]]


def outcome_mean(
    y: np.ndarray, h: np.ndarray, weighting: Weighting, is_binary: bool, level: float
) -> list[dict[str, Any]]:
    """A prevalence is estimated in log odds, so that its interval stays between 0 and 1."""
    found = by_population(np.ones((len(y), 1)), y, h, weighting, is_binary, level)
    return [_as_share(row) if is_binary else row for row in found if row["column"] < 0]


def by_population(
    X: np.ndarray, y: np.ndarray, h: np.ndarray, weighting: Weighting, is_binary: bool, level: float
) -> list[dict[str, Any]]:
    """Column -1 is the intercept."""
    model, own = regression(is_binary, h="precomputed"), ~np.isnan(y)
    everyone = model.fit(X, y, surrogates=h, **weighting.arguments()).summary(level, intercept=True)
    model.fit(X[own], y[own], surrogates=h[own], groups=weighting.subset(own, own).clusters)
    labeled = model.summary(level, intercept=True)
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


def regression(is_binary: bool, **settings: Any) -> Any:
    if is_binary:
        return sslmethods.SemiSupervisedLogisticRegression(**settings)
    return sslmethods.SemiSupervisedLinearRegression(**settings)


def _as_share(row: dict[str, Any]) -> dict[str, Any]:
    shares = {name: float(expit(row[name])) for name in ("estimate", "ci_low", "ci_high")}
    return (
        row
        | shares
        | {"std_error": row["std_error"] * shares["estimate"] * (1 - shares["estimate"])}
    )
