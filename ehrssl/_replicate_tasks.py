"""One replicate of the masking experiment: draw patients, fit, and score the fits."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ehrssl._problem import Problem, conditional_mean_model
from ehrssl._replicate_fits import fit_replicate
from sslmethods import SupervisedLasso


def fit_reference(labeled: Problem, seed: int) -> list[float]:
    """The stand-in for the true coefficients: the lasso on all labelled patients."""
    return SupervisedLasso(random_state=seed).fit(labeled.features(), labeled.y).coef_.tolist()


def run_replicate(
    shared: tuple[Problem, Sequence[float]],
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
