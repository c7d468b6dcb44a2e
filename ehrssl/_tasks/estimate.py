"""The fits behind the estimate report: all labelled patients and all truly unlabelled ones."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.arrays import DesignArrays
from ehrssl._tasks.estimators import Estimator, diagnostics, fit_estimators

_FEWEST_UNLABELED_FOR_SHIFT = 20


def estimate(
    arrays: DesignArrays,
    seed: int,
    estimators: Mapping[str, Estimator],
    weighted: bool,
    level: float,
    stability_draws: int,
) -> dict[str, Any]:
    labeled = ~np.isnan(arrays.y)
    shift = None
    if (~labeled).sum() >= _FEWEST_UNLABELED_FOR_SHIFT:
        shift = sslmethods.measure_shift(arrays.base, labeled, random_state=seed)
    elif weighted:
        warnings.warn(
            f"No weighting was applied: fewer than {_FEWEST_UNLABELED_FOR_SHIFT} patients lack "
            "the outcome.",
            stacklevel=1,
        )
    propensity = shift.propensity if weighted and shift else None
    fits = fit_estimators(
        estimators,
        arrays.features(),
        arrays.y,
        h_features=arrays.base_columns,
        seed=seed,
        propensity=propensity,
    )
    return {
        "fits": {method: _describe(fit, level) for method, fit in fits.items()},
        "weighted": propensity is not None,
        "stability": _stability(arrays, fits["lasso"].alpha_, propensity, stability_draws, seed),
        "shift": shift
        and {
            "auc": float(shift.auc),
            "differences": np.asarray(shift.standardized_differences).tolist(),
            "effective_labels": float(shift.effective_labels),
        },
    }


def _describe(fit: Any, level: float) -> dict[str, Any]:
    summary = fit.summary(level=level)
    return {
        "terms": {column: summary[column].tolist() for column in summary.columns},
        "intercept": float(fit.intercept_),
        "h_weights": {name: float(w) for name, w in getattr(fit, "h_weights_", {}).items()},
        "diagnostics": diagnostics(fit),
    }


def _stability(
    arrays: DesignArrays, alpha: float, propensity: np.ndarray | None, draws: int, seed: int
) -> list[float] | None:
    """The share of half-samples of the labelled patients in which the lasso selects each term."""
    if draws == 0:
        return None
    rng = np.random.default_rng([seed, 0])
    X, labeled = arrays.features(), np.flatnonzero(~np.isnan(arrays.y))
    # The right penalty grows as 1 / sqrt(n), and n is halved.
    lasso = sslmethods.SupervisedLasso(alpha=alpha * np.sqrt(2))
    selected = np.zeros(X.shape[1])
    for _ in range(draws):
        rows = rng.choice(labeled, len(labeled) // 2, replace=False)
        chances = None if propensity is None else propensity[rows]
        selected += lasso.fit(X[rows], arrays.y[rows], propensity=chances).coef_ != 0
    return (selected / draws).tolist()
