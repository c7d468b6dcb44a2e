from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from ppi_py import ppi, ppi_ols_ci, ppi_ols_pointestimate
from scipy.special import expit
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from sslmethods import SemiSupervisedLinearRegression, measure_shift


def make_data(n, n_rows, seed=0):
    """The hidden column explains most of what X leaves. The slopes over all rows are 1 and -0.1."""
    rng = np.random.default_rng(seed)
    X, hidden = rng.normal([0, 50], [1, 10], (n_rows, 2)), rng.standard_normal(n_rows)
    mean = X[:, 0] + X[:, 0] ** 2 - 0.1 * X[:, 1] + 2 * hidden
    y = mean + (1 + np.abs(X[:, 0])) * rng.standard_normal(n_rows) / 2
    return X, np.where(np.arange(n_rows) < n, y, np.nan), mean, hidden


def fit(X, y, h, propensity=None):
    return SemiSupervisedLinearRegression(h="precomputed").fit(X, y, propensity, surrogates=h)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_labelled_only_fit_is_statsmodels(weighted):
    X, y, h, _ = make_data(80, 400)
    chance = np.random.default_rng(1).uniform(0.15, 0.25, 400) if weighted else np.ones(400)
    table = fit(X, y, h, chance if weighted else None).summary(intercept=True)
    theirs = sm.WLS(y[:80], sm.add_constant(X[:80]), 1 / chance[:80]).fit(cov_type="HC2")
    assert_allclose(table["supervised_estimate"], theirs.params)
    assert_allclose(table["supervised_std_error"], theirs.bse)


def test_estimates_and_variances_are_those_of_ppi_py(monkeypatch):
    monkeypatch.setattr(ppi, "_ols_get_stats", ppi._ols_get_stats.py_func)  # Slow to compile.
    n = 600
    X, y, h, _ = make_data(n, 20_000)
    h += 2 * np.random.default_rng(1).standard_normal(len(h))
    model, design = fit(X, y, h), sm.add_constant(X)
    assert ((model.h_shares_ > 0.4) & (model.h_shares_ < 0.9)).all()
    for j, share in enumerate(model.h_shares_):
        # ppi_py takes its unlabelled rows to be other rows; ours are all rows.
        arguments = design[:n], y[:n], h[:n], design, h
        theirs = ppi_ols_pointestimate(*arguments, lam=share)[j + 1]
        length = np.ptp(ppi_ols_ci(*arguments, alpha=0.05, lam=share), axis=0)[j + 1]
        # It solves the labelled and the other rows' equations apart, which agrees in the limit.
        assert model.coef_[j] == pytest.approx(theirs, abs=length / 20)
        assert np.ptp(model.conf_int()[j]) == pytest.approx(length, rel=0.05)


def test_the_estimate_solves_the_score():
    X, y, h, _ = make_data(100, 500)
    chance = np.random.default_rng(1).uniform(0.15, 0.25, 500)
    estimated = replace(measure_shift(X, ~np.isnan(y)), propensity=chance)
    weights = 500 / chance[:100] / (1 / chance[:100]).sum()
    h += weights @ (y - h)[:100] / 500
    z = h + np.r_[weights * (y - h)[:100], np.zeros(400)]
    assert_allclose(
        fit(X, y, h - 3, estimated).coef_, sm.OLS(z, sm.add_constant(X)).fit().params[1:]
    )


def test_the_mean_by_hand():
    y, h = np.r_[np.arange(10.0), [np.nan] * 10], np.r_[np.arange(10.0), np.arange(10.0) + 2]
    equal = replace(measure_shift(h[:, None], ~np.isnan(y)), propensity=np.full(20, 0.5))
    row = fit(np.ones((20, 1)), y, h, equal).summary(intercept=True).loc["intercept"]
    assert (row["estimate"], row["supervised_estimate"]) == pytest.approx((5.5, 4.5))
    assert row["supervised_std_error"] == pytest.approx(y[:10].std(ddof=1) / np.sqrt(10))
    # With a perfect h, all 20 rows are as good as labelled.
    assert row["std_error"] == pytest.approx(h.std(ddof=1) / np.sqrt(20))
    assert row["extra_labels"] == pytest.approx(20 * y[:10].var(ddof=1) / h.var(ddof=1) - 10)


def test_three_against_many_has_the_two_degrees_of_freedom_of_welch():
    rng = np.random.default_rng(0)
    X, y = (np.arange(300) < 3)[:, None], np.r_[-1, 0, 1, rng.standard_normal(297)]
    assert fit(X, y, np.zeros(300)).summary()["df"].item() == pytest.approx(2, abs=0.1)


def test_intervals_cover_and_only_a_good_h_changes_their_length():
    covered, ratios = [], []
    for seed in range(100):
        X, y, h, _ = make_data(200, 1400, seed)
        tables = [fit(X, y, given).summary() for given in (h, h[::-1], -h)]
        covered.append([(t["ci_low"] < [1, -0.1]) & (t["ci_high"] > [1, -0.1]) for t in tables])
        lengths = [t["ci_high"] - t["ci_low"] for t in tables]
        ratios.append(lengths / np.array(tables[0].eval("supervised_ci_high - supervised_ci_low")))
    assert_allclose(np.mean(covered, axis=(0, 2)), 0.95, atol=0.03)
    good, useless, reversed_ = np.mean(ratios, axis=(0, 2))
    assert good < 0.6
    assert 0.97 < useless <= reversed_ + 0.01 < 1.02


@pytest.mark.filterwarnings("ignore:The labelled rows were plainly not drawn")
@pytest.mark.parametrize("right", ["h", "propensity"])
def test_one_right_model_of_two_is_enough(right):
    covered = []
    for seed in range(150):
        X, y, h, hidden = make_data(2000, 2000, seed)
        chance = 0.05 + 0.4 * expit(2 * X[:, 0] + hidden)
        y[np.random.default_rng([seed, 1]).random(2000) > chance] = np.nan
        model = fit(X, y, h, 0.5 - chance) if right == "h" else fit(X, y, X[:, 0] ** 2 / 2, chance)
        low, high = model.conf_int()[0]
        covered.append(low < 1 < high)
    assert 0.9 < np.mean(covered) < 0.99


def test_the_default_h_and_an_estimated_propensity_use_the_surrogates():
    X, y, _, hidden = make_data(1500, 1500)
    y[np.random.default_rng(1).random(1500) > 0.1 + 0.4 * (X[:, 0] > 0)] = np.nan
    surrogates = pd.DataFrame({"score": hidden, "band": pd.qcut(hidden, 3, labels=list("abc"))})
    surrogates.loc[::10, "score"] = np.nan
    model = SemiSupervisedLinearRegression(random_state=0)
    table = model.fit(X, y, "estimate", surrogates=surrogates).summary()
    assert_array_equal(model.h_shares_, 1)
    assert (np.abs(table["estimate"] - [1, -0.1]) < 3 * table["std_error"]).all()
    assert (table["std_error"] < 0.8 * table["supervised_std_error"]).all()


def test_redundant_columns_are_named_and_get_no_interval():
    X, y, h, _ = make_data(50, 100)
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "twice_b": 2 * X[:, 1]})
    with pytest.warns(UserWarning, match=r"\['b', 'twice_b'\]"):
        intervals = fit(frame, y, h).conf_int()
    assert_allclose(intervals[0], fit(X, y, h).conf_int()[0])
    assert np.isnan(intervals[1:]).all()


def test_misuse_is_named():
    X, y, h, _ = make_data(12, 40)
    for arguments, cause in [
        ((np.tile(X, 6), y, h), "too few"),
        ((X, y, None), "one finite number"),
        ((X, y, h, "guess"), '"estimate"'),
    ]:
        with pytest.raises(ValueError, match=cause):
            fit(*arguments)


@pytest.mark.filterwarnings("ignore:Among the labelled rows")
def test_scikit_learn_checks():
    estimator = SemiSupervisedLinearRegression(h=Ridge(), random_state=0)
    check_estimator(estimator, on_skip=None)
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
