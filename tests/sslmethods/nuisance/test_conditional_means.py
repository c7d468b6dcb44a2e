import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

import sslmethods as ssl
from sslmethods._nuisance.splines import SplineBasis
from sslmethods._solvers import pairwise_lasso
from sslmethods._solvers.group_lasso import GroupLassoPath

from .. import oracles


def test_basis_is_orthonormal_and_spans_the_cubic_splines():
    x = np.random.default_rng(0).gamma(2, size=(301, 1))
    ours = SplineBasis(x, df=5).transform(x, np.arange(1))[0].T
    theirs = SplineTransformer(n_knots=4, knots="quantile").fit(x)
    theirs.set_params(knots=np.quantile(x, [0, 1 / 3, 2 / 3, 1])[:, None])
    splines = theirs.fit_transform(x)
    splines -= splines.mean(axis=0)
    assert_allclose(ours.T @ ours / 301, np.eye(5), atol=1e-8)
    assert_allclose(ours @ (ours.T @ splines) / 301, splines, atol=1e-8)


@pytest.mark.parametrize("n", [50, 300])
def test_group_lasso_meets_the_kkt_conditions(n):
    rng = np.random.default_rng(0)
    groups = rng.standard_normal((30, 4, n)) * rng.uniform(0.2, 2, (30, 4, 1))
    y, weights = groups[0, 0] - groups[1, 2] + rng.standard_normal(n), rng.uniform(0.5, 2, 30)
    coef = GroupLassoPath(groups, y, weights, tol=1e-10).solve(0.2)
    gradient = groups @ (y - np.tensordot(coef, groups)) / n
    norms = np.linalg.norm(coef, axis=1)
    active = norms > 0
    assert 1 < active.sum() < 30
    expected = 0.2 * weights[active, None] * coef[active] / norms[active, None]
    assert_allclose(gradient[active], expected, atol=1e-8)
    assert (np.linalg.norm(gradient[~active], axis=1) <= 0.2 * weights[~active]).all()


def test_additive_model_finds_curves_with_no_linear_trend():
    rng = np.random.default_rng(0)
    X = rng.uniform(-2, 2, (1000, 100))
    X[:, 2], X[:, 3] = X[:, 2] > 0, 1.5
    truth = 2 * np.cos(1.5 * X[:, 0]) + 2 * np.abs(X[:, 1]) + 2 * X[:, 2]
    y = np.where(np.arange(1000) < 200, truth + 0.5 * rng.standard_normal(1000), np.nan)
    fit = ssl.SparseAdditiveRegressor().fit(X, y)
    assert fit.support_.tolist() == [0, 1, 2]
    assert fit.score(X[200:], truth[200:]) > 0.98


@pytest.mark.parametrize("ratio", [1.0, 1.4])
def test_pairwise_lasso_equals_the_lasso_on_all_columns(ratio, monkeypatch):
    monkeypatch.setattr(pairwise_lasso, "_BLOCK_COLUMNS", 7)
    monkeypatch.setattr(pairwise_lasso, "_CANDIDATES", 5)
    X, y = oracles.make_data(60, 40, 25)
    expanded = PolynomialFeatures(2, include_bias=False).fit_transform((X - X.mean(0)) / X.std(0))
    expanded[:, 25:] /= ratio
    known = ~np.isnan(y)
    theirs = Lasso(0.05, tol=1e-13, max_iter=1_000_000).fit(expanded[known], y[known])
    ours = ssl.PairwiseInteractionRegressor(0.05, interaction_penalty=ratio).fit(X, y)
    assert_allclose(ours.predict(X), theirs.predict(expanded), atol=1e-6)


def test_pairwise_model_finds_a_product_among_half_a_million_without_building_them():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 1000))
    y = 2 * X[:, 3] * X[:, 900] + X[:, 5] ** 2 - X[:, 7] + 0.5 * rng.standard_normal(300)
    ssl.PairwiseInteractionRegressor().fit(X[:, :9], y)  # Compiling takes memory too.
    tracemalloc.start()
    fit = ssl.PairwiseInteractionRegressor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    large = np.abs(fit.term_coef_) > 0.3
    assert sorted(fit.terms_[large].tolist()) == [[3, 900], [5, 5], [7, -1]]
    assert len(fit.terms_) < 8
    assert peak < 300 * 501_500 * 8 / 10
