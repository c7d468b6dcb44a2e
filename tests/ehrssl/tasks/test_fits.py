"""The experiments report the errors of the public estimators, under the right names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import sslmethods as ssl
from ehrssl._tasks.masking import fit_replicate
from ehrssl._tasks.simulation import estimation_errors, interval_coverage


def test_a_replicate_gives_each_size_its_own_rows():
    data = ssl.make_simulation(1, 60, 120, 10, random_state=0)
    X = ssl.ProductFeatures(data.X, [(j, -1) for j in range(10)])
    settings = {"h": Ridge(), "h_features": range(6)}
    methods = ["lasso", "ssl", "safe_ssl"]
    fits = fit_replicate(X, data.y, [40, 120], methods=methods, seed=3, **settings)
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
