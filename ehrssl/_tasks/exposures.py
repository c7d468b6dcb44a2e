"""The regression on the named exposures, and the outcome's mean, for each population."""

import numpy as np
from scipy.special import expit

import sslmethods
from ehrssl._tasks.advice import translate_warnings
from ehrssl._tasks.arrays import ExposureArrays
from ehrssl._tasks.records import Rows, StoredEstimate
from ehrssl._tasks.sampling import from_record
from sslmethods import SamplingDesign

_FIGURES = ("estimate", "std_error", "ci_low", "ci_high", "p_value")


def regress_on_exposures(shared: tuple[ExposureArrays, StoredEstimate], level: float) -> Rows:
    """A row per column, population and method."""
    arrays, estimate = shared
    rows = arrays.complete
    design = from_record(estimate.weighting).subset(rows, ~np.isnan(arrays.y))
    X, y, h = arrays.matrix()[rows], arrays.y[rows], np.array(estimate.predictions.prediction)[rows]
    with translate_warnings():
        found = by_population(arrays.model.regression, X, y, h, design, level)
    return [row for row in found if 0 <= row["column"] < arrays.values.shape[1]]


def outcome_mean(
    y: np.ndarray, h: np.ndarray, design: SamplingDesign, has_events: bool, level: float
) -> Rows:
    """A prevalence is estimated in log odds, so that its interval stays between 0 and 1."""
    name = "SemiSupervisedLogisticRegression" if has_events else "SemiSupervisedLinearRegression"
    found = by_population(name, np.ones((len(y), 1)), y, h, design, level)
    rows = [row for row in found if row["column"] < 0]
    if has_events:
        for row in rows:
            row |= {key: float(expit(row[key])) for key in ("estimate", "ci_low", "ci_high")}
            row["std_error"] = row["std_error"] * row["estimate"] * (1 - row["estimate"])
    return rows


def by_population(
    name: str, X: np.ndarray, y: np.ndarray, h: np.ndarray, design: SamplingDesign, level: float
) -> Rows:
    """`name` is that of the regression class. Column -1 is the intercept."""
    model, own = getattr(sslmethods, name)(), ~np.isnan(y)
    everyone = model.fit(X, y, h_predictions=h, propensity=design).summary(level, intercept=True)
    model.fit(X[own], y[own], h_predictions=h[own], groups=design.subset(own, own).groups)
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
