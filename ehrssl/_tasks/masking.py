"""One replicate of the masking experiment: draw patients, fit, and score the fits."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sslmethods
from ehrssl._tasks.arrays import DesignArrays, conditional_mean_model

_SUPERVISED = {
    "lasso": sslmethods.SupervisedLasso,
    "elastic_net": sslmethods.SupervisedElasticNet,
    "refitted_lasso": sslmethods.RefittedLasso,
}
_DETAILS = ("alpha", "sigma", "phi", "h_r2", "correction_weight", "pruned", "uses_unlabeled")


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
    methods: Sequence[str],
    h: str,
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
        methods=methods,
        h=conditional_mean_model(h),
        h_features=labeled.base_columns,
        seed=int(rng.integers(2**31)),
    )
    test_X, rows = X[held_out], []
    for size, method in product(unlabeled_sizes, methods):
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
    methods: Collection[str],
    h: Any,
    h_features: Any,
    seed: int,
) -> dict[tuple[str, int], LinearFit]:
    """Fit each method on the labelled rows, which come first, and the next N for each size N."""
    n = int(np.count_nonzero(~np.isnan(y)))
    fits = {
        method: estimator(random_state=seed).fit(X[:n], y[:n])
        for method, estimator in _SUPERVISED.items()
        if method in methods
    }
    results: dict[tuple[str, int], LinearFit] = {}
    for size in unlabeled_sizes:
        rows = slice(n + size)
        if "ssl" in methods or "safe_ssl" in methods:
            safe = sslmethods.SafeSemiSupervisedLasso(h=h, h_features=h_features, random_state=seed)
            fits["safe_ssl"] = safe.fit(X[rows], y[rows])
            fits["ssl"] = safe.initial_
        if "auto_ssl" in methods:
            auto = sslmethods.AutoSemiSupervisedLasso(h_features=h_features, random_state=seed)
            fits["auto_ssl"] = auto.fit(X[rows], y[rows])
        results |= {(method, size): _linear_fit(fits[method]) for method in methods}
    return results


def _linear_fit(fit: Any) -> LinearFit:
    details = {
        name: float(getattr(fit, f"{name}_")) for name in _DETAILS if hasattr(fit, f"{name}_")
    }
    return LinearFit(fit.coef_, fit.intercept_, details)
