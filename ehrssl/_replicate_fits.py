"""The fits of one replicate of the masking experiment."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sslmethods as ssl

_SUPERVISED = {
    "lasso": ssl.SupervisedLasso,
    "elastic_net": ssl.SupervisedElasticNet,
    "refitted_lasso": ssl.RefittedLasso,
}
_DETAILS = ("alpha", "sigma", "phi", "h_r2", "correction_weight", "pruned", "uses_unlabeled")


@dataclass(frozen=True)
class LinearFit:
    coef: NDArray[np.float64]
    intercept: float
    details: dict[str, float] = field(default_factory=dict)


def fit_replicate(
    X: ssl.ProductFeatures,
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
            safe = ssl.SafeSemiSupervisedLasso(h=h, h_features=h_features, random_state=seed)
            fits["safe_ssl"] = safe.fit(X[rows], y[rows])
            fits["ssl"] = safe.initial_
        if "auto_ssl" in methods:
            auto = ssl.AutoSemiSupervisedLasso(h_features=h_features, random_state=seed)
            fits["auto_ssl"] = auto.fit(X[rows], y[rows])
        results |= {(method, size): _linear_fit(fits[method]) for method in methods}
    return results


def _linear_fit(fit: Any) -> LinearFit:
    details = {
        name: float(getattr(fit, f"{name}_")) for name in _DETAILS if hasattr(fit, f"{name}_")
    }
    return LinearFit(fit.coef_, fit.intercept_, details)
