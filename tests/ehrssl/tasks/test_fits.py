"""The experiments report the errors of the public estimators, under the right names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sslmethods as ssl
from ehrssl._config.families import BINOMIAL
from ehrssl._config.methods import METHODS, estimators_of
from ehrssl._reports.comparison.statistics import labels_to_match
from ehrssl._tasks.arrays import DesignArrays
from ehrssl._tasks.estimators import Estimator, fit_estimators
from ehrssl._tasks.masking import _draw, fit_replicate
from ehrssl._tasks.simulation import estimation_errors, interval_coverage


def test_a_replicate_gives_each_size_its_own_rows():
    data = ssl.make_simulation(1, 60, 120, 10, random_state=0)
    X = ssl.ProductFeatures(data.X, [(j, -1) for j in range(10)])
    settings = {"h": ssl.SparseAdditiveRegressor(), "h_features": range(6)}
    methods = ["lasso", "ssl", "safe_ssl"]
    fits = fit_replicate(
        X,
        data.y,
        [40, 120],
        estimators=estimators_of(methods, "additive"),
        h_features=range(6),
        seed=3,
    )
    estimators = [
        ssl.SupervisedLasso(),
        ssl.SemiSupervisedLasso(**settings),
        ssl.SafeSemiSupervisedLasso(**settings),
    ]
    for method, estimator in zip(methods, estimators, strict=True):
        for size in (40, 120):
            estimator.set_params(random_state=3).fit(data.X[: 60 + size], data.y[: 60 + size])
            assert_allclose(fits[method, size].coef, estimator.coef_, atol=1e-9)
            assert fits[method, size].intercept == pytest.approx(estimator.intercept_)


@pytest.fixture(scope="module")
def products():
    data = ssl.make_simulation(2, 60, 40, 10, random_state=0)
    return ssl.ProductFeatures(data.X, [*((j, -1) for j in range(10)), (0, 1), (2, 2)]), data.y


def test_a_fit_taken_from_the_safe_lasso_is_the_one_made_alone(products):
    estimators = estimators_of(["lasso", "ssl", "safe_ssl"], "additive")
    estimators["firm"] = Estimator("SupervisedLasso", {"alpha": 2.0})
    settings = {"h_features": range(10), "seed": 1, "propensity": np.linspace(0.4, 0.8, 100)}
    together = fit_estimators(estimators, *products, **settings)
    assert together["lasso"] is together["safe_ssl"].supervised_
    assert together["ssl"] is together["safe_ssl"].initial_
    for name, estimator in estimators.items():
        alone = fit_estimators({name: estimator}, *products, **settings)[name]
        pd.testing.assert_frame_equal(together[name].summary(), alone.summary())


def test_a_baseline_can_be_kept_to_the_linear_terms(products):
    X, y = products
    estimators = {"main": Estimator("SupervisedElasticNet", linear_terms_only=True)}
    fit = fit_replicate(X, y, [40], estimators=estimators, h_features=None, seed=1)["main", 40]
    expected = ssl.SupervisedElasticNet(random_state=1).fit(X.base[:60], y[:60]).coef_
    assert expected.any()
    assert_allclose(fit.coef, [*expected, 0, 0])


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_record_says_truly_whether_its_estimator_reads_unlabelled_rows(method):
    model = estimators_of([method.name], "forest")[method.name].build()
    assert method.estimator.uses_unlabeled == ("h_features" in model.get_params())
    assert method.role == "baseline" or not method.estimator.linear_terms_only


def test_simulated_errors_are_on_the_original_scale():
    found = pd.DataFrame(estimation_errors(1, 80, 20, [2], seed=1)).set_index("method")
    data = ssl.make_simulation(1, 80, 160, 20, random_state=1)
    scale = data.X.std(axis=0)
    models = [ssl.SparseAdditiveRegressor(), ssl.PairwiseInteractionRegressor()]
    ssl1, ssl2 = (ssl.SemiSupervisedDantzig(h=h) for h in models)
    for method, estimator in {
        "ssl2": ssl2,
        "ssl21": ssl.AggregatedLasso(estimators=[ssl2, ssl1]),
        "safe_ssl1": ssl.SafeSemiSupervisedLasso(initial=ssl1),
    }.items():
        error = (
            estimator.set_params(random_state=1).fit(data.X / scale, data.y).coef_ / scale
            - data.coef
        )
        assert_allclose(
            found.loc[method, ["l1_error", "l2_error_squared"]],
            [np.abs(error).sum(), error @ error],
        )


def test_coverage_counts_the_true_terms_apart():
    found = interval_coverage(2, 80, 20, 80, seed=1)[0]
    data = ssl.make_simulation(2, 80, 80, 20, random_state=1)
    scale = data.X.std(axis=0)
    low, high = ssl.SupervisedLasso(random_state=1).fit(data.X / scale, data.y).conf_int().T / scale
    support = [0, 1, 3, 4, 5]
    covered = (low < data.coef) & (data.coef < high)
    assert found["support_coverage"] == covered[support].mean()
    assert found["null_coverage"] == np.delete(covered, support).mean()
    assert found["support_length"] == pytest.approx((high - low)[support].mean())


def test_the_studys_h_and_folds_reach_the_papers_estimators():
    for estimator in estimators_of(["ssl", "safe_ssl"], "stack", 4).values():
        model = estimator.build()
        assert (type(model.h), model.n_folds) == (ssl.StackedRegressor, 4)


def test_labels_to_match_reads_the_learning_curve_on_a_log_scale():
    curve = pd.Series({100: 4.0, 400: 2.0, 1600: 2.5, 3200: 1.0})
    found = [labels_to_match(curve, error) for error in (3.0, 4.5, 0.5)]
    assert found == pytest.approx([200, 0, np.inf])


def test_the_test_patients_of_a_replicate_are_from_other_clusters():
    clusters, y = np.arange(200) // 7, (np.arange(200) % 5 == 0).astype(float)
    arrays = DesignArrays(np.zeros((200, 1)), [[0, -1]], 0, 1, y, BINOMIAL.model, clusters=clusters)
    drawn, test = _draw(arrays, 150, np.random.default_rng(0))
    assert len(drawn) == 150 and len(test) > 40
    assert not set(clusters[drawn]) & set(clusters[test])
    assert y[drawn[:50]].sum() == pytest.approx(y[drawn].sum() / 3, abs=1)
