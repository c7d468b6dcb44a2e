"""One replicate of the masking experiment: draw patients, fit, and score the fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sslmethods
from ehrssl._tasks.arrays import DesignArrays
from ehrssl._tasks.estimators import Estimator, diagnostics, fit_estimators


@dataclass(frozen=True)
class LinearFit:
    coef: NDArray[np.float64]
    intercept: float
    details: dict[str, float] = field(default_factory=dict)


def fit_reference(labeled: DesignArrays, seed: int) -> list[float]:
    """The stand-in for the true coefficients: the lasso on all labelled patients."""
    return (
        sslmethods.SupervisedLasso(random_state=seed)
        .fit(labeled.features(), labeled.y)
        .coef_.tolist()
    )


def run_replicate(
    shared: tuple[DesignArrays, Sequence[float]],
    replicate: int,
    seed: int,
    n: int,
    unlabeled_sizes: Sequence[int],
    estimators: Mapping[str, Estimator],
) -> list[dict[str, Any]]:
    """A row per method and number of masked patients. Patients not drawn are the test set."""
    labeled, reference = shared
    rng = np.random.default_rng([seed, replicate])
    drawn, held_out = np.split(rng.permutation(len(labeled.y)), [n + max(unlabeled_sizes)])
    masked_y = labeled.y[drawn]
    masked_y[n:] = np.nan
    X = labeled.features()
    fits = fit_replicate(
        X[drawn],
        masked_y,
        unlabeled_sizes,
        estimators=estimators,
        h_features=labeled.base_columns,
        seed=int(rng.integers(2**31)),
    )
    test_X, rows = X[held_out], []
    for size, method in product(unlabeled_sizes, estimators):
        fit = fits[method, size]
        error = fit.coef - reference
        residual = labeled.y[held_out] - test_X @ fit.coef - fit.intercept
        rows.append(
            {
                "replicate": replicate,
                "method": method,
                "n_labeled": n,
                "n_unlabeled": size,
                "l1_error": float(np.abs(error).sum()),
                "l2_error_squared": float(error @ error),
                "test_mse": float(np.mean(residual**2)),
                "selected": np.flatnonzero(fit.coef).tolist(),
                "details": fit.details,
            }
        )
    return rows


def fit_replicate(
    X: sslmethods.ProductFeatures,
    y: NDArray[np.float64],
    unlabeled_sizes: Sequence[int],
    *,
    estimators: Mapping[str, Estimator],
    h_features: Any,
    seed: int,
) -> dict[tuple[str, int], LinearFit]:
    """Fit each method on the labelled rows, which come first, and the next N for each size N."""
    n = int(np.count_nonzero(~np.isnan(y)))

    def fit(rows: int, *, semi_supervised: bool) -> dict[str, LinearFit]:
        chosen = {name: e for name, e in estimators.items() if e.uses_unlabeled == semi_supervised}
        fits = fit_estimators(chosen, X[:rows], y[:rows], h_features=h_features, seed=seed)
        return {name: _linear_fit(fits[name], X, chosen[name]) for name in chosen}

    supervised = fit(n, semi_supervised=False)
    return {
        (name, size): result
        for size in unlabeled_sizes
        for name, result in (supervised | fit(n + size, semi_supervised=True)).items()
    }


def _linear_fit(fit: Any, X: sslmethods.ProductFeatures, estimator: Estimator) -> LinearFit:
    coef = np.zeros(X.shape[1])
    coef[X.factors[:, 1] < 0 if estimator.linear_terms_only else slice(None)] = fit.coef_
    return LinearFit(coef, fit.intercept_, diagnostics(fit))
