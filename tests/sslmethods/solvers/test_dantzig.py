import numpy as np
import pytest
from numpy.testing import assert_allclose

import sslmethods as ssl
from sslmethods._core.features import as_features
from sslmethods._solvers import dantzig as dantzig_solver
from sslmethods._solvers.gram import FoldedGram

from .. import oracles


def design(kind, seed):
    rng = np.random.default_rng(seed)
    X, y = oracles.make_data(25, 0, 40, seed)
    if kind == "duplicates":
        X[:, 10:20], X[:, 20:25], X[:, 25] = X[:, :10], -X[:, :5], X[:, 0] + X[:, 1]
    elif kind == "ties":
        X, y = rng.integers(0, 2, (12, 40)).astype(float), rng.integers(0, 3, 12).astype(float)
    elif kind == "scales":
        X *= 10 ** rng.uniform(-1.5, 1.5, 40)
        X[:, 7] = 4.2
    return X, y


def assert_path_is_optimal(X, y):
    sigma, xi = oracles.supervised_moments(X, y)
    path = dantzig_solver.DantzigPath(FoldedGram(as_features(X)).problem(y))
    for alpha in np.abs(xi).max() * np.geomspace(0.9, 1e-3, 6):
        coef = path.solve(alpha)
        assert np.abs(xi - sigma @ coef).max() <= alpha * (1 + 1e-6)
        assert np.abs(coef).sum() == pytest.approx(
            np.abs(oracles.dantzig(sigma, xi, alpha)).sum(), 1e-6
        )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["plain", "duplicates", "ties", "scales"])
def test_path_is_optimal(kind, seed):
    assert_path_is_optimal(*design(kind, seed))


@pytest.mark.parametrize("kind", ["plain", "duplicates"])
def test_homotopy_needs_no_help(kind, monkeypatch):
    monkeypatch.delattr(dantzig_solver, "solve_by_generation")
    assert_path_is_optimal(*design(kind, 0))


@pytest.mark.parametrize("kind", ["plain", "duplicates", "ties"])
def test_fallback_is_optimal_too(kind, monkeypatch):
    monkeypatch.setattr(dantzig_solver.DantzigPath, "_follow", lambda *_: False)
    assert_path_is_optimal(*design(kind, 1))


def test_cross_validation_matches_one_lp_per_fold_and_bound():
    X, y = oracles.make_data(40, 0, 60)
    alphas = [2.0, 1.0, 0.5, 0.2]
    fit = ssl.DantzigSelector(alphas=alphas, cv=4, random_state=0).fit(X, y)
    folds, errors = fit._validation[0], np.zeros(4)
    for k in range(4):
        train = folds != k
        for index, alpha in enumerate(alphas):
            coef = oracles.dantzig(*oracles.supervised_moments(X[train], y[train]), alpha)
            residuals = y - X @ coef
            errors[index] += np.sum((residuals[~train] - residuals[train].mean()) ** 2) / 40
    assert_allclose(fit.cv_errors_, errors, rtol=1e-6)
    assert fit.alpha_ == alphas[errors.argmin()]
