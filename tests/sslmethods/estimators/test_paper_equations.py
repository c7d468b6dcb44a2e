import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Lasso, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

import sslmethods as ssl

from .. import oracles

ALPHA = 0.15
H = KNeighborsRegressor(3)
ALL_H = [H, Ridge(5.0), DecisionTreeRegressor(max_depth=2, random_state=0)]


@pytest.fixture(params=[(60, 120, 12), (24, 24, 70)], ids=["p<n", "p>n+N"])
def data(request):
    return oracles.make_data(*request.param)


def assert_coef(fit, expected):
    assert np.count_nonzero(expected) > 1
    assert_allclose(fit.coef_, expected, atol=1e-6, rtol=0)


def moments(X, y, fit, h=H):
    return oracles.semi_supervised_moments(
        X, y, oracles.cross_fitted(h, X, y, fit.folds_), fit.folds_
    )


def test_supervised_estimators(data):
    sigma, xi = oracles.supervised_moments(*data)
    assert_coef(ssl.SupervisedLasso(ALPHA).fit(*data), oracles.quadratic_lasso(sigma, xi, ALPHA))
    assert_coef(ssl.DantzigSelector(ALPHA).fit(*data), oracles.dantzig(sigma, xi, ALPHA))


@pytest.mark.parametrize("folding", [{}, {"n_folds": 3}, {"split_ratio": 0.7}], ids=str)
@pytest.mark.parametrize(
    ("estimator", "solve"),
    [
        (ssl.SemiSupervisedLasso, oracles.quadratic_lasso),
        (ssl.SemiSupervisedDantzig, oracles.dantzig),
    ],
)
def test_semi_supervised_estimators(data, estimator, solve, folding):
    X, y = data
    fit = estimator(ALPHA, h=H, random_state=1, **folding).fit(X, y)
    sigma, xi = moments(X, y, fit)
    assert_coef(fit, solve(sigma, xi, ALPHA))
    assert_allclose((X - X.mean(axis=0)).T @ fit.pseudo_outcome_ / len(y), xi, atol=1e-10)
    assert fit.predict(X).mean() == pytest.approx(fit.pseudo_outcome_.mean())


def test_split_ratio_divides_both_groups():
    X, y = oracles.make_data(40, 100, 5)
    folds = ssl.SemiSupervisedLasso(ALPHA, h=H, split_ratio=0.7).fit(X, y).folds_
    assert np.bincount(folds[~np.isnan(y)]).tolist() == [28, 12]
    assert np.bincount(folds[np.isnan(y)]).tolist() == [70, 30]


def test_u_dantzig(data):
    X, y = data
    labeled, centred = ~np.isnan(y), X - X.mean(axis=0)
    xi = centred[labeled].T @ (y[labeled] - np.nanmean(y)) / labeled.sum()
    assert_coef(
        ssl.UDantzig(ALPHA).fit(X, y), oracles.dantzig(centred.T @ centred / len(y), xi, ALPHA)
    )


def test_transductive(data):
    X, y = data
    fit = ssl.TransductiveDantzig(ALPHA, h=H, random_state=0).fit(X, y)
    imputed = oracles.cross_fitted(H, X, y, fit.folds_)
    assert_coef(fit, oracles.dantzig(*oracles.supervised_moments(X, imputed), ALPHA))


@pytest.mark.parametrize("family", ["lasso", "dantzig"])
def test_safe_step(data, family):
    X, y = data
    if family == "lasso":
        solve, settings = oracles.quadratic_lasso, {"h": H}
    else:
        solve, settings = oracles.dantzig, {"initial": ssl.SemiSupervisedDantzig(ALPHA, h=H)}
    fit = ssl.SafeSemiSupervisedLasso(ALPHA, random_state=2, **settings).fit(X, y)
    labeled = oracles.supervised_moments(X, y)
    initial = solve(*moments(X, y, fit.initial_), ALPHA)
    assert_coef(fit, oracles.corrected(initial, solve(*labeled, ALPHA), *labeled, ALPHA))
    assert not np.allclose(fit.coef_, initial)
    assert np.nanmean(y - fit.predict(X)) == pytest.approx(0, abs=1e-9)


def test_safe_step_on_an_estimator_from_another_library(data):
    fit = ssl.SafeSemiSupervisedLasso(ALPHA, initial=Lasso(1.0)).fit(*data)
    labeled = oracles.supervised_moments(*data)
    lasso = oracles.quadratic_lasso(*labeled, ALPHA)
    assert_coef(fit, oracles.corrected(fit.initial_.coef_, lasso, *labeled, ALPHA))


def test_safe_step_takes_the_supervised_penalty(data):
    fit = ssl.SafeSemiSupervisedLasso(h=H, random_state=3).fit(*data)
    assert fit.alpha_ == ssl.SupervisedLasso(random_state=3).fit(*data).alpha_
    assert_allclose(
        fit.initial_.coef_, ssl.SemiSupervisedLasso(h=H, random_state=3).fit(*data).coef_
    )


@pytest.mark.parametrize("order", [(0, 1), (1, 0), (2, 0, 1)])
def test_aggregation(data, order):
    X, y = data
    models = [ALL_H[index] for index in order]
    fit = ssl.AggregatedLasso(ALPHA, h=models, random_state=4).fit(X, y)
    each = [moments(X, y, member, h) for member, h in zip(fit.estimators_, models, strict=True)]
    theta = oracles.quadratic_lasso(*each[0], ALPHA)
    for sigma, xi in each[1:]:
        theta = oracles.corrected(
            theta, oracles.quadratic_lasso(sigma, xi, ALPHA), sigma, xi, ALPHA
        )
    assert_coef(fit, theta)


def test_cross_validated_aggregation_of_fitted_dantzig_estimators():
    X, y = oracles.make_data(60, 120, 12)
    members = [ssl.SemiSupervisedDantzig(h=h, random_state=0).fit(X, y) for h in ALL_H[:2]]
    fit = ssl.AggregatedLasso(estimators=[FrozenEstimator(m) for m in members]).fit(X, y)
    sigma, xi = moments(X, y, members[1], ALL_H[1])
    assert_coef(fit, oracles.corrected(members[0].coef_, members[1].coef_, sigma, xi, fit.alpha_))
    safe = ssl.SafeSemiSupervisedLasso(initial=FrozenEstimator(fit)).fit(X, y)
    assert isinstance(safe.supervised_, ssl.DantzigSelector)


def test_plug_in_estimates(data):
    X, y = data
    fit = ssl.SemiSupervisedDantzig(h=H, random_state=0).fit(X, y)
    h = oracles.cross_fitted(H, X, y, fit.folds_)
    linear = ssl.DantzigSelector(random_state=0).fit(X, y).predict(X)
    assert fit.sigma_**2 == pytest.approx(np.nanmean((y - h) ** 2))
    assert fit.phi_**2 == pytest.approx(np.mean((h - linear) ** 2))
    assert fit.h_r2_ == pytest.approx(1 - np.nanmean((y - h) ** 2) / np.nanvar(y))


def test_without_unlabelled_rows_all_are_the_lasso():
    X, y = oracles.make_data(150, 0, 20)
    expected = ssl.SupervisedLasso(random_state=0).fit(X, y).coef_
    for estimator in (ssl.SemiSupervisedLasso, ssl.SafeSemiSupervisedLasso):
        assert_coef(estimator(h=H, random_state=0).fit(X, y), expected)
