import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from sslmethods import make_simulation


@pytest.mark.parametrize("model", [1, 2, 3])
def test_true_coefficients_match_least_squares_on_many_draws(model):
    # With 16 columns Model 3's sets are neighbours, where the paper's 0.75 does not hold.
    data = make_simulation(model, 1_000_000, 0, 16, random_state=0)
    assert_allclose(LinearRegression().fit(data.X, data.y).coef_, data.coef, atol=0.025)
    assert np.var(data.y - data.conditional_mean) == pytest.approx(1, abs=0.01)
    assert_allclose(np.corrcoef(data.X[:, 1:4].T)[0], [1, 0.3, 0.09], atol=0.005)


def test_coefficients_match_the_printed_ones_but_for_the_erratum():
    assert_allclose(make_simulation(1, 1, 0, 7).coef, [1.1, 0, 2.4, 4, 4, 2, 0], atol=0.005)
    assert_allclose(make_simulation(2, 1, 0, 7).coef, [1.436, 1.04, 0, 1.2, -1, 2, 0], atol=0.005)


def test_fewer_unlabelled_rows_are_the_first_rows_of_the_same_data():
    small, large = (make_simulation(3, 20, size, 30, random_state=5) for size in (10, 50))
    assert_array_equal(small.X, large.X[:30])
    assert_array_equal(small.y, large.y[:30])
    assert np.isnan(large.y).tolist() == [False] * 20 + [True] * 50


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((4, 9, 9, 20), "model"), ((3, 9, 9, 15), "16"), ((1, 0, 9, 9), "n_labeled")],
)
def test_bad_settings(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        make_simulation(*arguments)
