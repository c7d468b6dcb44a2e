"""A frozen estimator lends its h and its intervals only to a fit on the very same sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge

import sslmethods as ssl


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 4))
    y = np.where(np.arange(600) < 300, 2 * X[:, 0] + rng.standard_normal(600), np.nan)
    return X, y, ssl.SemiSupervisedLasso(h=Ridge(), random_state=0).fit(X, y)


def safe(initial):
    return ssl.SafeSemiSupervisedLasso(initial=FrozenEstimator(initial), random_state=0)


def test_the_same_sample_shares_them_in_either_form(fitted):
    X, y, initial = fitted
    lazy = ssl.ProductFeatures(3 * X, [[j, -1] for j in range(4)], scale=3)
    for rows in (X, lazy):
        assert_array_equal(safe(initial).fit(rows, y).conf_int(), initial.conf_int())


def test_other_columns_get_intervals_of_their_own(fitted):
    X, y, initial = fitted
    fit = safe(initial).fit(2 * X, y)
    low, high = fit.conf_int()[0]
    assert 0.8 < low < 1 < high < 1.2
    assert fit.supervised_.coef_[0] == pytest.approx(1, abs=0.1)
    assert not hasattr(fit, "h_predictions_")


def test_another_propensity_gets_intervals_of_its_own(fitted):
    X, y, initial = fitted
    propensity = np.where(X[:, 1] > 0, 0.9, 0.1)
    weighted = ssl.SupervisedLasso(random_state=0).fit(X, y, propensity)
    assert_allclose(safe(initial).fit(X, y, propensity).conf_int(), weighted.conf_int(), atol=0.01)
    assert np.abs(weighted.conf_int() - initial.conf_int()).max() > 0.03


def test_aggregating_fits_of_other_columns_is_refused(fitted):
    X, y, initial = fitted
    with pytest.raises(ValueError, match="of these rows"):
        ssl.AggregatedLasso(estimators=[FrozenEstimator(initial)] * 2).fit(2 * X, y)
