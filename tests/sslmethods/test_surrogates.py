import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge

import sslmethods as ssl
from sslmethods._core.surrogates import encode_surrogates


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_gaps_and_categories_by_hand(frame):
    columns = {"score": [1, None, 3, 8], "code": ["a", None, "b", "b"], "same": [2, 2, 2, 2]}
    expected = [[1, 3, 3, 8], [0, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0]]
    assert_array_equal(encode_surrogates(frame(columns), 4).T, expected)


@pytest.mark.parametrize(
    ("surrogates", "cause"), [(np.ones(3), "3 rows"), ([1, 2, np.inf, 4], "infinity"), (7, "table")]
)
def test_bad_surrogates_are_named(surrogates, cause):
    with pytest.raises(ValueError, match=cause):
        encode_surrogates(surrogates, 4)


def test_h_sees_them_and_the_fit_does_not():
    rng = np.random.default_rng(0)
    X, hidden = rng.standard_normal((600, 3)), rng.standard_normal(600)
    y = np.where(np.arange(600) < 100, X[:, 0] + 2 * hidden + 0.2 * rng.normal(size=600), np.nan)
    model = ssl.SafeSemiSupervisedLasso(h=Ridge(), random_state=0)
    without = np.diff(model.fit(X, y).conf_int())
    assert (np.diff(model.fit(X, y, surrogates=hidden).conf_int()) < 0.6 * without).all()
    assert model.predict(X).shape == (600,)


def test_a_column_that_only_the_labelled_rows_have_is_dropped():
    labeled, values = np.arange(100) < 30, np.arange(100.0)
    both = np.column_stack([np.where(labeled, -values, np.nan), values])
    assert encode_surrogates(both, 100, labeled).tolist() == values[:, None].tolist()
