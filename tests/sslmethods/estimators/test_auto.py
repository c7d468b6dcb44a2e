import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet
from sklearn.preprocessing import PolynomialFeatures, scale

import sslmethods as ssl
from sslmethods._core.columns import is_product
from sslmethods._core.features import as_features

from .. import oracles


def fit_both(X, y, seed=0):
    return [
        estimator(random_state=seed).fit(X, y)
        for estimator in (ssl.AutoSemiSupervisedLasso, ssl.SupervisedLasso)
    ]


def test_sparse_nonlinear_truth_gets_the_additive_h_and_a_far_smaller_error():
    errors = []
    for seed in range(3):
        data = ssl.make_simulation(1, 150, 750, 60, random_state=seed)
        auto, lasso = fit_both(data.X, data.y, seed)
        assert auto.uses_unlabeled_
        assert auto.h_weights_["sparse_additive"] > 0.8
        assert auto.candidates_.query("chosen")["gain"].tolist() == [auto.cv_gain_]
        errors.append([np.sum((fit.coef_ - data.coef) ** 2) for fit in (auto, lasso)])
    auto_error, lasso_error = np.mean(errors, axis=0)
    assert auto_error < lasso_error / 2


def expanded_design():
    """Many weak, saturating effects of skewed variables, among all their products."""
    rng = np.random.default_rng(0)
    latent = rng.standard_normal((900, 25))
    base = scale(np.exp(0.6 * latent))
    y = latent.sum(axis=1) + 3 * rng.standard_normal(900)
    y[150:] = np.nan
    return scale(PolynomialFeatures(2, include_bias=False).fit_transform(base)), y


def test_products_are_recognised_and_nothing_else():
    X, _ = expanded_design()
    rescaled = -X * np.where(np.arange(350) < 25, 1, 3)
    raw = PolynomialFeatures(2, include_bias=False).fit_transform(X[:, :25] * 7 + 40)
    for matrix in (rescaled, raw, scale(raw)):
        assert is_product(as_features(matrix)).tolist() == [False] * 25 + [True] * 325
    unrelated = np.random.default_rng(0).standard_normal((100, 500))
    unrelated[:, 3], unrelated[:, 4] = unrelated[:, 3] > 0, 1.0
    assert not is_product(as_features(unrelated)).any()


def test_fit_is_the_one_its_attributes_describe():
    X, y = expanded_design()
    auto = ssl.AutoSemiSupervisedLasso(random_state=0).fit(X, y)
    assert auto.correction_weight_ < 1
    residuals = (y - auto.h_predictions_)[:150]
    z = auto.h_predictions_ + residuals.mean()
    z[:150] += auto.correction_weight_ * 6 * (residuals - residuals.mean())
    penalty = auto.alpha_ + auto.ridge_
    theirs = ElasticNet(penalty, l1_ratio=auto.alpha_ / penalty, tol=1e-12, max_iter=100_000)
    costed = X / np.where(np.arange(350) < 25, 1, 2)
    kept = np.setdiff1d(np.arange(900), auto.ignored_rows_)
    assert_allclose(auto.predict(X), theirs.fit(costed[kept], z[kept]).predict(costed), atol=1e-6)


def test_a_plain_matrix_of_products_gets_the_fit_of_its_lazy_form():
    base, y = oracles.make_data(80, 200, 6)
    pairs = [(j, -1) for j in range(6)] + [(i, j) for i in range(6) for j in range(i, 6)]
    lazy = ssl.ProductFeatures(scale(base), pairs)
    fits = [ssl.AutoSemiSupervisedLasso(random_state=0).fit(X, y) for X in (lazy, lazy.toarray())]
    assert_allclose(fits[0].coef_, fits[1].coef_, atol=1e-6)


def test_pure_noise_gets_the_supervised_lasso():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((400, 40)), np.append(rng.standard_normal(100), [np.nan] * 300)
    auto, lasso = fit_both(X, y)
    assert not auto.uses_unlabeled_
    assert np.isnan(auto.correction_weight_)
    assert_array_equal(auto.coef_, lasso.coef_)


def test_without_unlabelled_rows_no_fit_claims_to_use_them():
    auto, _ = fit_both(*oracles.make_data(80, 0, 10))
    assert not auto.uses_unlabeled_
    assert not (auto.candidates_["correction_weight"] > 0).any()
