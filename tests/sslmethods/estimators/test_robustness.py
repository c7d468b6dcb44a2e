"""Extreme rows, raw units, other marks for no label, and saving a model without its data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

import sslmethods as ssl

SLOPES = [1, -0.8, 0.5]
SCALED = [
    ssl.SupervisedLasso(),
    ssl.DantzigSelector(),
    ssl.SupervisedElasticNet(),
    ssl.RefittedLasso(),
    ssl.SemiSupervisedLasso(h=ssl.PairwiseInteractionRegressor()),
    ssl.SafeSemiSupervisedLasso(h=ssl.PairwiseInteractionRegressor()),
    ssl.AggregatedLasso(),
    ssl.AutoSemiSupervisedLasso(),
]


def make_data(n=100, n_rows=400, p=8):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((n_rows, p)), columns=[f"lab{j}" for j in range(p)])
    y = X.iloc[:, :3].to_numpy() @ SLOPES + rng.standard_normal(n_rows)
    return X, np.where(np.arange(n_rows) < n, y, np.nan)


@pytest.mark.parametrize("value", [30, -1e7])
def test_one_extreme_unlabelled_row_hardly_moves_auto(value):
    X, y = make_data()
    before = ssl.AutoSemiSupervisedLasso(random_state=0).fit(X, y)
    X.loc[300, "lab0"] = value
    after = clone(before).fit(X, y)
    assert after.ignored_rows_.tolist() == [300]
    assert_allclose(after.coef_, before.coef_, atol=0.03)


@pytest.mark.parametrize("estimator", [ssl.SemiSupervisedLasso, ssl.SafeSemiSupervisedLasso])
def test_the_papers_estimators_name_an_extreme_row_but_not_a_long_tail(estimator):
    X, y = make_data()
    X["lab5"] = np.exp(X["lab5"])
    estimator(h=Ridge(), random_state=0).fit(X, y)
    X.loc[300, "lab0"] = 30
    with pytest.warns(UserWarning, match="row 300 in column 'lab0'"):
        estimator(h=Ridge(), random_state=0).fit(X, y)


@pytest.mark.parametrize("estimator", SCALED, ids=lambda e: type(e).__name__)
def test_with_standardize_units_do_not_matter(estimator):
    X, y = make_data(60, 150)
    units = np.geomspace(0.01, 200, 8)
    model = clone(estimator).set_params(standardize=True, random_state=0)
    expected = model.fit(X, y).coef_
    assert np.abs(expected[:2]).min() > 0.1
    assert_allclose(model.fit(X * units + 5, y).coef_ * units, expected, atol=5e-3)


def test_unlike_scales_are_named():
    X, y = make_data()
    with pytest.warns(UserWarning, match=r"column 'lab0' and .* column 'lab7'.*standardize=True"):
        ssl.SupervisedLasso().fit(X * np.geomspace(0.01, 200, 8), y)


def test_a_mask_none_and_na_mean_unlabelled():
    X, y = make_data()
    model = ssl.SemiSupervisedLasso(h=Ridge(), random_state=0)
    expected = model.fit(X, y).coef_
    for marked in (
        np.ma.masked_array(np.nan_to_num(y, nan=-999), np.isnan(y)),
        pd.Series([*y[:100], *[pd.NA] * 300], dtype=object),
        [*y[:100], *[None, pd.NA] * 150],
    ):
        assert_array_equal(model.fit(X, marked).coef_, expected)


def test_the_transductive_selector_keeps_few_terms_of_pure_noise():
    rng, kept = np.random.default_rng(0), []
    for seed in range(5):
        X, y = rng.standard_normal((400, 30)), np.r_[rng.standard_normal(80), [np.nan] * 320]
        fit = ssl.TransductiveDantzig(h=Ridge(), random_state=seed).fit(X, y)
        kept.append(np.count_nonzero(fit.coef_))
    assert np.median(kept) <= 5


def test_a_model_without_data_answers_as_before_and_holds_no_row():
    X, y = make_data()
    initial = ssl.SemiSupervisedLasso(h=KNeighborsRegressor(), random_state=0).fit(X, y)
    for model, outcome in [
        (ssl.AutoSemiSupervisedLasso(random_state=0), y),
        (ssl.SafeSemiSupervisedLasso(initial=FrozenEstimator(initial), random_state=0), y),
        (ssl.SemiSupervisedLinearRegression(h=Ridge(), random_state=0), y),
        (ssl.SupervisedLogisticLasso(random_state=0), np.sign(y)),
    ]:
        saved = pickle.dumps(ssl.without_data(model.fit(X, outcome)))
        per_row = [X.to_numpy().ravel(), y[:100], getattr(model, "h_predictions_", [])]
        assert not any(value.tobytes() in saved for value in np.concatenate(per_row))
        assert_array_equal(pickle.loads(saved).predict(X), model.predict(X))
        pd.testing.assert_frame_equal(pickle.loads(saved).summary(0.9), model.summary(0.9))
    with pytest.raises(TypeError, match="StackedRegressor is not"):
        ssl.without_data(ssl.StackedRegressor().fit(X, y))
