import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, Lasso, LassoCV, LinearRegression, Ridge
from sklearn.model_selection import PredefinedSplit

import sslmethods as ssl
from sslmethods._core.features import as_features
from sslmethods._core.folds import validation_folds
from sslmethods._core.labels import Labels
from sslmethods._solvers import gram

from .. import oracles

TIGHT = {"tol": 1e-13, "max_iter": 1_000_000}


@pytest.mark.parametrize("seed", range(12))
def test_kkt_conditions_on_random_problems(seed):
    rng = np.random.default_rng(seed)
    X, y = oracles.make_data(rng.integers(10, 120), 0, rng.integers(3, 300), seed)
    alpha = 10 ** rng.uniform(-2, 0)
    assert oracles.kkt_violation(X, y, ssl.SupervisedLasso(alpha).fit(X, y).coef_, alpha) < 1e-7


def test_cross_validation_matches_scikit_learn():
    X, y = oracles.make_data(80, 0, 150)
    alphas = np.geomspace(3, 0.05, 20)
    folds = PredefinedSplit(validation_folds(Labels(y, None), 5, 7))
    theirs = LassoCV(alphas=alphas, cv=folds, **TIGHT).fit(X, y)
    ours = ssl.SupervisedLasso(alphas=alphas[::-1], random_state=7).fit(X, y)
    assert_allclose(ours.cv_errors_, theirs.mse_path_.mean(axis=1), rtol=3e-3)
    assert ours.alpha_ == theirs.alpha_
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)


@pytest.mark.filterwarnings("ignore:The columns of X are on very different scales")
def test_search_does_not_stop_while_a_useless_large_column_leads():
    X, y = oracles.make_data(100, 0, 30)
    X[:, -1] *= 300
    fit = ssl.SupervisedLasso(random_state=0).fit(X, y)
    whole_grid = fit.alphas_[0] * 0.9 ** np.arange(70)
    thorough = ssl.SupervisedLasso(alphas=whole_grid, random_state=0).fit(X, y)
    assert fit.alpha_ == pytest.approx(thorough.alpha_)
    assert fit.coef_[0] > 0


@pytest.mark.parametrize("sentinel", [999_999, 1e15])
@pytest.mark.filterwarnings("ignore:The columns of X are on very different scales")
def test_a_column_of_huge_scale_does_not_hide_the_others(sentinel):
    X, y = oracles.make_data(100, 0, 10)
    X[:, 5] *= sentinel
    fit = ssl.SupervisedLasso(0.1).fit(X, y)
    assert fit.coef_[0] == pytest.approx(
        ssl.SupervisedLasso(0.1).fit(X / X.std(0), y).coef_[0] / X[:, 0].std(), rel=0.2
    )
    if sentinel < 1e12:
        assert ssl.SupervisedLasso(random_state=0).fit(X, y).coef_[0] > 0.8 * fit.coef_[0]


def test_zero_penalty_is_least_squares():
    X, y = oracles.make_data(60, 0, 8)
    expected = LinearRegression().fit(X, y).coef_
    for estimator in (ssl.SupervisedLasso, ssl.DantzigSelector):
        assert_allclose(estimator(0).fit(X, y).coef_, expected, atol=1e-7)


@pytest.mark.parametrize("x_unit", [1e-25, 1e-6, 1e6, 1e25])
@pytest.mark.parametrize("estimator", [ssl.SupervisedLasso, ssl.DantzigSelector])
def test_units_do_not_matter(estimator, x_unit):
    X, y = oracles.make_data(60, 0, 20)
    expected = estimator(random_state=0).fit(X, y).coef_
    scaled = estimator(random_state=0).fit((X + 1e5) * x_unit, (y + 1e5) * 1e-20).coef_
    assert_allclose(scaled * x_unit * 1e20, expected, atol=1e-6)


def test_one_wild_value_leaves_the_folds_that_train_without_it_exact():
    X, y = oracles.make_data(50, 0, 6)
    X[0, 1] = 1e7
    folds = np.arange(50) % 5
    problem = gram.FoldedGram(as_features(X), folds, float32=True).fold_problems(y)[0]
    sigma, xi = oracles.supervised_moments(X[folds != 0], y[folds != 0])
    assert_allclose(problem.covariance(np.arange(6)), sigma, atol=1e-4)
    assert_allclose(problem.xi, xi, atol=1e-4)


@pytest.mark.parametrize("held_bytes", [0, 2**20])
@pytest.mark.parametrize("fewest_rows", [0, 10**6])
def test_gram_columns_fetched_in_any_order_are_each_folds_covariances(
    monkeypatch, held_bytes, fewest_rows
):
    monkeypatch.setattr(gram, "_MAX_HELD_BYTES", held_bytes)
    monkeypatch.setattr(gram, "_BLOCK_CELLS", 200)
    monkeypatch.setattr(gram, "_FEWEST_ROWS_TO_MIRROR", fewest_rows)
    X, y = oracles.make_data(60, 0, 30)
    rng, folds = np.random.default_rng(0), np.arange(60) % 3
    folded = gram.FoldedGram(as_features(X), folds)
    for batch in np.split(rng.permutation(30), [1, 8, 9, 20]):
        folded.fetch(batch)
        for problem in folded.fold_problems(y):
            training = folds != problem.fold
            sigma, xi = oracles.supervised_moments(X[training], y[training])
            assert_allclose(problem.covariance(batch), sigma[batch], atol=1e-12)
            assert_allclose(problem.xi, xi, atol=1e-12)
        for coef in (np.isin(np.arange(30), batch) * 1.5, rng.normal(size=30), np.zeros(30)):
            assert_allclose(folded.predict_held_out(1, coef), X[folds == 1] @ coef, atol=1e-12)


def test_mirroring_changes_no_cross_validated_fit(monkeypatch):
    X, y = oracles.make_data(80, 0, 200)
    plain = ssl.SupervisedLasso(random_state=0).fit(X, y)
    monkeypatch.setattr(gram, "_FEWEST_ROWS_TO_MIRROR", 0)
    mirrored = ssl.SupervisedLasso(random_state=0).fit(X, y)
    assert_allclose(mirrored.cv_errors_, plain.cv_errors_, rtol=1e-3)
    assert_allclose(mirrored.coef_, plain.coef_, atol=1e-7)


def test_constant_and_duplicate_columns():
    X, y = oracles.make_data(40, 40, 6)
    X[:, 3], X[:, 4] = 0.1, X[:, 0]
    X[~np.isnan(y), 5] = 7.3
    fit = ssl.SupervisedLasso(random_state=0).fit(X, y)
    labeled = ~np.isnan(y)
    assert fit.coef_[3] == fit.coef_[5] == 0
    assert oracles.kkt_violation(X[labeled], y[labeled], fit.coef_, fit.alpha_) < 1e-7


def test_weighted_fit_matches_scikit_learn():
    X, y = oracles.make_data(60, 30, 10)
    propensity = np.random.default_rng(0).uniform(0.1, 1, 90)
    known = ~np.isnan(y)
    theirs = Lasso(0.1, **TIGHT).fit(X[known], y[known], sample_weight=1 / propensity[known])
    ours = ssl.SupervisedLasso(0.1).fit(X, y, propensity=propensity)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)


def test_elastic_net_matches_scikit_learn_and_uses_its_ridge():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 60))
    y = 10 * (X.sum(axis=1) + 5 * rng.standard_normal(100))
    ours = ssl.SupervisedElasticNet(random_state=0).fit(X, y)
    alpha = ours.alpha_ / y.std() / ours.l1_ratio_
    theirs = ElasticNet(alpha, l1_ratio=ours.l1_ratio_, **TIGHT).fit(X, y / y.std())
    assert ours.l1_ratio_ < 1
    assert_allclose(ours.predict(X), theirs.predict(X) * y.std(), atol=1e-6)


def test_refitted_lasso_is_least_squares_on_the_true_terms():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((150, 200))
    y = X[:, :3] @ [2, -2, 1.5] + rng.standard_normal(150)
    fit = ssl.RefittedLasso(random_state=0).fit(X, y)
    assert_allclose(
        fit.predict(X), LinearRegression().fit(X[:, :3], y).predict(X[:, :3]), atol=1e-7
    )


@pytest.mark.parametrize(
    "estimator",
    [ssl.SupervisedLasso(max_iter=1), ssl.SafeSemiSupervisedLasso(h=Ridge(), max_iter=1, n_jobs=2)],
    ids=["lasso", "safe"],
)
def test_one_warning_per_fit(estimator):
    with pytest.warns(ConvergenceWarning, match="KKT violation") as caught:
        estimator.set_params(random_state=0).fit(*oracles.make_data(40, 40, 60))
    assert len(caught) == 1


def test_warning_states_the_true_violation():
    X, y = oracles.make_data(40, 0, 15)
    X = X / X.std(axis=0)
    with pytest.warns(ConvergenceWarning) as caught:
        fit = ssl.SupervisedLasso(0.01, max_iter=2).fit(X, y)
    violation = oracles.kkt_violation(X, y, fit.coef_, 0.01) / y.std()
    assert f"is {violation:.2g}, where 1e-09" in str(caught[0].message)


def product_data():
    base, y = oracles.make_data(60, 90, 7)
    factors = np.array(
        [(j, -1) for j in range(7)] + [(i, j) for i in range(7) for j in range(i, 7)]
    )
    dense = np.column_stack([base[:, i] * (1 if j < 0 else base[:, j]) for i, j in factors])
    center, scale = dense.mean(axis=0), dense.std(axis=0)
    return ssl.ProductFeatures(base, factors, center, scale), (dense - center) / scale, y


def test_product_features_expand_in_any_order_of_terms():
    lazy, dense, _ = product_data()
    order = np.random.default_rng(0).permutation(35)
    shuffled = ssl.ProductFeatures(
        lazy.base, lazy.factors[order], lazy.center[order], lazy.scale[order]
    )
    assert_allclose(lazy.toarray(), dense, atol=1e-12)
    assert_allclose(shuffled[5:9].toarray(), dense[5:9, order], atol=1e-12)
    assert_allclose(lazy @ np.arange(35), dense @ np.arange(35), atol=1e-10)


@pytest.mark.parametrize("factors", [[(7, -1)], [(-1, 0)], [(0, -2)], [0, 1]])
def test_product_features_refuse_factors_outside_the_base(factors):
    with pytest.raises(ValueError, match="factors"):
        ssl.ProductFeatures(np.ones((3, 7)), factors)


@pytest.mark.parametrize("estimator", [ssl.SafeSemiSupervisedLasso, ssl.SemiSupervisedDantzig])
def test_streamed_products_give_the_dense_result(estimator, monkeypatch):
    lazy, dense, y = product_data()
    model = estimator(h=Ridge(), h_features=range(7), random_state=0)
    expected = model.fit(dense, y).summary()
    monkeypatch.setattr(gram, "_MAX_HELD_BYTES", 0)
    monkeypatch.setattr(gram, "_BLOCK_CELLS", 400)
    assert_allclose(model.fit(lazy, y).summary(), expected, atol=1e-6)
