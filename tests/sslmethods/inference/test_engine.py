"""What every kind of interval owes to the one variance engine."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.dummy import DummyRegressor

import sslmethods as ssl
from sslmethods.exceptions import SamplingWarning


def lengths(table):
    return (table["ci_high"] - table["ci_low"]).to_numpy()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_shuffled_h_lengthens_no_variables_interval_and_a_good_one_shortens_them(family):
    data = ssl.make_simulation(2, 300, 1700, 6, random_state=0)  # synthetic
    y, h = data.y, data.conditional_mean
    if family == "binomial":
        y, h = np.where(np.isnan(y), np.nan, y > 2), expit(1.7 * (h - 2))
    shuffled = np.random.default_rng(0).permutation(h)
    alone, useless, good = (
        ssl.associate_variables(data.X, y, h_predictions=given, family=family)
        for given in (None, shuffled, h)
    )
    assert (lengths(useless.table) < 1.001 * lengths(alone.table)).all()
    assert lengths(useless.curves).mean() < 1.03 * lengths(alone.curves).mean()
    assert lengths(good.table).mean() < 0.9 * lengths(alone.table).mean()


def test_a_useless_h_lengthens_no_terms_interval():
    data = ssl.make_simulation(2, 200, 800, 60, random_state=0)  # synthetic
    alone = ssl.SupervisedLasso(random_state=0).fit(data.X, data.y)
    useless = ssl.SemiSupervisedLasso(h=DummyRegressor(), random_state=0).fit(data.X, data.y)
    assert (lengths(useless.summary()) < 1.001 * lengths(alone.summary())).all()


def test_strata_reach_variables_and_terms_as_they_do_exposures():
    """The strata are the sign of each row's influence, so they remove much of the variance."""
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(4000, 2)), rng.normal(size=4000)
    strata, h = X[:, 0] * noise > 0, np.zeros(4000)
    y = np.where(np.arange(4000) < 400, X[:, 1] + noise, np.nan)

    def errors(**design):
        tables = (
            ssl.SemiSupervisedLinearRegression().fit(X, y, h_predictions=h, **design).summary(),
            ssl.associate_variables(X, y, h_predictions=h, **design).table,
            ssl.SupervisedLasso(random_state=0).fit(X, y, **design).summary(),
            ssl.SemiSupervisedLasso(h=DummyRegressor(), random_state=0)
            .fit(X, y, **design)
            .summary(),
        )
        return np.array([table["std_error"].iloc[0] for table in tables])

    # E|x e| = 2 / pi is what the strata explain, of the nine tenths that is sampling variance.
    expected = np.sqrt(1 - 0.9 * (2 / np.pi) ** 2)
    assert_allclose(errors(strata=strata) / errors(), expected, rtol=0.06)


def test_without_h_a_variables_slope_is_weighted_least_squares():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 3))
    chance = np.where(X[:, 0] > 0, 0.4, 0.15)
    labeled = rng.random(1500) < chance
    y = np.where(labeled, 5 * X.sum(axis=1) + rng.normal(size=1500), np.nan)
    h = 100 * rng.normal(size=1500)
    table = ssl.associate_variables(X, y, h_predictions=h, propensity=chance).table
    theirs = sm.WLS(y[labeled], sm.add_constant(X[labeled]), 1 / chance[labeled]).fit()
    assert_allclose(table["estimate"], theirs.params[1:])
    assert_allclose(table["std_error"], theirs.HC2_se[1:], rtol=0.1)
    assert (table["std_error"] >= theirs.HC2_se[1:] - 1e-12).all()


def test_a_sampling_design_stands_for_the_three_arguments():
    rng = np.random.default_rng(0)
    X, groups = rng.normal(size=(600, 2)), np.arange(600) % 100
    chance = np.where(X[:, 0] > 0, 0.6, 0.15)
    y = np.where(rng.random(600) < chance, X[:, 0] + rng.normal(size=600), np.nan)
    model, h = ssl.SemiSupervisedLinearRegression(), rng.normal(size=600)
    apart = model.fit(X, y, chance, groups=groups, h_predictions=h).summary()
    design = ssl.SamplingDesign(chance, groups=groups)
    assert_allclose(model.fit(X, y, design, h_predictions=h).summary(), apart)
    assert model.h_shares_.max() < 1
    estimated = ssl.SamplingDesign(chance, estimated=True)
    assert model.fit(X, y, estimated, h_predictions=h).h_shares_.tolist() == [1, 1]
    with pytest.warns(SamplingWarning):
        model.fit(X, y, h_predictions=h)
    with pytest.raises(ValueError, match="not beside it"):
        model.fit(X, y, design, groups=groups)
