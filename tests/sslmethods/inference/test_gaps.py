"""Gaps in X: imputation, raking, their pooling, and the tipping point. All data is synthetic."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import fsolve
from scipy.special import expit

import sslmethods as ssl
from sslmethods._core.labels import Labels
from sslmethods._inference.pooling import pool, pool_tests
from sslmethods._inference.raking import rake
from sslmethods._inference.variance import Estimates, JointTest
from sslmethods._nuisance.imputation import Imputer
from sslmethods.exceptions import OverlapWarning, RakingWarning, SamplingWarning

Linear, Logistic = ssl.SemiSupervisedLinearRegression, ssl.SemiSupervisedLogisticRegression


def confounded(n=3000, seed=0):
    """The exposure's slope is 0 and the confounder's 1. Unadjusted, the exposure's is 0.5."""
    rng = np.random.default_rng(seed)
    confounder = rng.normal(size=n)
    X = np.column_stack([confounder + rng.normal(size=n), confounder])
    return X, confounder + rng.normal(size=n), rng


def blank(X, column, rows):
    X = X.copy()
    X[rows, column] = np.nan
    return X


def assert_near(fit, expected, errors=3):
    table = fit.summary()
    assert (np.abs(table["estimate"] - expected) < errors * table["std_error"]).all(), table


def test_rubins_rules_by_hand():
    found = pool(
        [Estimates(np.array([q]), np.array([[2.0]]), np.array([[99.0]])) for q in (1, 2, 3)]
    )
    total, share = 4 + 4 / 3, 0.25
    df = 1 / (share**2 / 2 + 1 / (100 / 102 * 99 * (1 - share)))
    assert_allclose([part.item() for part in found], [2, np.sqrt(total), df])


def test_the_pooled_joint_test_is_d1_in_any_coordinates():
    coefficients = np.random.default_rng(0).normal(2, 1, size=(5, 2))
    increase = 1.2 * np.trace(np.cov(coefficients.T)) / 2
    df = 4 + 4 * (1 + 0.75 / increase) ** 2
    statistic = (coefficients.mean(axis=0) ** 2).sum() / 2 / (1 + increase)
    tests = []
    for k, own in enumerate(coefficients):
        to_columns = np.array([[1.0, k], [0, 2]])
        back = np.linalg.inv(to_columns)
        tests.append(JointTest(back @ own, (back @ back.T)[None], np.array([1e12]), to_columns))
    expected = stats.f.sf(statistic * df / (df + 1), 2, df)
    assert pool_tests(tests).p_value == pytest.approx(expected)


def test_raking_solves_its_equations_and_has_the_two_phase_variance():
    X, y, rng = confounded(4000)
    chance = np.where(y > 1, 0.6, 0.2)
    own, design = rng.random(4000) < chance, sm.add_constant(X)
    auxiliaries = design * (y - X[:, 1])[:, None] + rng.normal(size=design.shape)
    found = rake(X, Labels(np.where(own, y, np.nan), chance), auxiliaries).estimates

    A = sm.add_constant(auxiliaries)
    tilt = fsolve(lambda t: np.exp(A[own] @ t) / chance[own] @ A[own] - A.sum(axis=0), np.zeros(4))
    weights = np.exp(A[own] @ tilt) / chance[own]
    theirs = sm.WLS(y[own], design[own], weights).fit()
    assert_allclose(found.estimates, theirs.params, atol=1e-7)
    influence = design[own] * theirs.resid[:, None] @ theirs.normalized_cov_params
    left = np.column_stack([sm.WLS(one, A[own], weights).fit().resid for one in influence.T])
    variance = weights @ influence**2 + (weights * (weights - 1)) @ left**2
    assert_allclose(found.errors[0], np.sqrt(variance), rtol=0.03)


@pytest.mark.parametrize("mechanism", ["random", "exposure", "outcome"])
def test_scattered_gaps_in_a_confounder_leave_no_confounding(mechanism):
    X, y, rng = confounded()
    score = {"random": 0 * y, "exposure": X[:, 0], "outcome": y}[mechanism]
    fit = Linear(random_state=0).fit(blank(X, 1, rng.random(3000) < expit(score - 1)), y)
    assert not fit.raked_.any()
    assert_near(fit, [0, 1])
    assert fit.summary()["std_error"].iloc[0] < min(
        0.025, fit.summary()["supervised_std_error"].iloc[0]
    )


def test_an_h_that_saw_the_measured_values_does_not_bias_the_imputations():
    X, y, rng = confounded(12_000)
    X = blank(X, 1, rng.random(12_000) < 0.4)
    h = np.where(np.isnan(X[:, 1]), X[:, 0] / 2, X[:, 1])
    y[rng.random(12_000) < 0.75] = np.nan
    assert_near(Linear(random_state=0).fit(X, y, h_predictions=h), [0, 1])


def test_a_surrogate_from_the_same_panel_does_not_bias_them_either():
    X, y, rng = confounded(6000)
    gaps = rng.random(6000) < 0.4
    # It tells the confounder almost exactly, but is rarely there when it is needed.
    mate = np.where(gaps & (rng.random(6000) < 0.85), np.nan, X[:, 1] + rng.normal(0, 0.1, 6000))
    assert_near(Linear(random_state=0).fit(blank(X, 1, gaps), y, surrogates=mate), [0, 1])


def test_imputed_values_are_ones_that_the_column_takes():
    X, y, rng = confounded(500)
    table = np.column_stack([X[:, 0] > 1, np.exp(X[:, 1]).round(), y])
    holes = np.where(rng.random(table.shape) < [0.3, 0.3, 0], np.nan, table)
    first, second = Imputer(holes, np.empty((500, 0)), Labels(y, None), 0).draws(2)
    assert_allclose(first[~np.isnan(holes)], table[~np.isnan(holes)])
    assert all(np.isin(first[:, j], holes[:, j]).all() for j in (0, 1))
    assert (first != second).any()


def two_phase(seed, n=2500):
    """Every event and every positive code is measured, and few others. The truth is 1.5."""
    rng = np.random.default_rng(seed)
    x = 1.0 * (rng.random(n) < 0.15)
    y, code = 1.0 * (rng.random(n) < expit(1.5 * x - 2)), 1.0 * (x != (rng.random(n) < 0.08))
    strata = 2 * y + code
    chance = np.where(strata > 0, 1.0, 0.15)
    return np.where(rng.random(n) < chance, x, np.nan)[:, None], y, code, chance, strata


@pytest.mark.parametrize("stated", ["chances", "strata", "nothing"])
def test_a_two_phase_exposure_is_raked_however_the_draw_is_given(stated):
    X, y, code, chance, strata = two_phase(0)
    design = {"chances": {"propensity": chance}, "strata": {"strata": strata}, "nothing": {}}[
        stated
    ]
    fit = Logistic(random_state=0).fit(X, y, surrogates=code, **design)
    assert fit.raked_.all()
    assert (fit.raking_propensity_ is not None) == (stated == "nothing")
    assert_near(fit, [1.5])
    assert sm.Logit(y, sm.add_constant(X), missing="drop").fit(disp=0).params[1] < 0.7


def test_raked_intervals_cover_and_a_surrogate_shortens_them():
    covered, ratios = [], []
    for seed in range(60):
        X, y, rng = confounded(1000, seed)
        chance = np.where(y > 0.5, 0.4, 0.15)
        holes, proxy = blank(X, 1, rng.random(1000) > chance), X[:, 1] + rng.normal(0, 0.3, 1000)
        row = Linear(random_state=0).fit(holes, y, chance, surrogates=proxy).summary().iloc[0]
        covered.append(row["ci_low"] < 0 < row["ci_high"])
        ratios.append(row["std_error"] / row["supervised_std_error"])
    assert np.mean(covered) >= 0.88
    assert np.mean(ratios) < 0.7


def test_columns_measured_with_the_outcome_are_raked_and_other_gaps_imputed():
    X, y, rng = confounded(2500)
    proxies = np.column_stack([X[:, 1], y]) + rng.normal(0, 0.4, (2500, 2))
    unread = rng.random(2500) > 0.2
    holes = blank(blank(X, 1, unread), 0, rng.random(2500) < 0.1)
    fit = Linear(random_state=0).fit(holes, np.where(unread, np.nan, y), surrogates=proxies)
    assert fit.raked_.tolist() == [False, True]
    assert_near(fit, [0, 1])
    assert (fit.summary()["extra_labels"] > 300).all()


def test_a_subsample_of_whole_clusters_gets_clustered_errors():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(240), 10)
    x = rng.normal(size=240)[groups]
    y = x + rng.normal(size=240)[groups] + 0.3 * rng.normal(size=2400)
    X, own = np.where(groups < 80, x, np.nan)[:, None], groups < 80
    fit = Linear(random_state=0).fit(X, y, np.full(2400, 1 / 3), groups=groups)
    theirs = sm.OLS(y[own], sm.add_constant(x[own])).fit(
        cov_type="cluster", cov_kwds={"groups": groups[own]}
    )
    assert fit.summary()["std_error"].item() == pytest.approx(theirs.bse[1], rel=0.25)


def test_the_design_is_given_to_the_column_whose_gaps_it_explains():
    rng = np.random.default_rng(0)
    strata = rng.integers(2, size=3000)
    chance = np.where(strata, 0.6, 0.1)
    drawn, few, many = (rng.random(3000) < share for share in (chance, 0.97, 0.2))
    design = ssl.SamplingDesign(chance)
    assert design.drawn_column(np.column_stack([many, drawn, few])) == 1
    assert design.drawn_column(np.column_stack([many, few, drawn])) == 2
    assert design.drawn_column(np.column_stack([drawn, drawn])) == 1
    assert ssl.SamplingDesign().drawn_column(drawn[:, None]) is None

    # Strata cannot tell a draw at one rate from gaps that follow them.
    design, both = ssl.SamplingDesign(strata=strata), np.column_stack([many, drawn, few])
    assert design.drawn_column(np.column_stack([few, drawn, few])) == 1
    with pytest.warns(SamplingWarning, match="do not tell"):
        assert design.drawn_column(both) == 2
    assert ssl.SamplingDesign(strata=strata, column=0).drawn_column(both) == 0


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("carriers", [0, 1])
def test_a_rare_confounder_leaves_the_raked_interval_short(carriers):
    X, y, rng = confounded()
    rare, measured = np.arange(len(y)) < 15, rng.random(len(y)) < 0.1
    measured[:15] = np.arange(15) < carriers
    X = blank(np.column_stack([X, rare]), 0, ~measured)
    table = Linear(random_state=0).fit(X, y, np.full(len(y), 0.1)).summary()
    assert table["std_error"].iloc[0] < 1.3 / np.sqrt(measured.sum())


def test_what_cannot_be_trusted_is_said():
    X, y, rng = confounded(1500)
    with pytest.warns(OverlapWarning):
        assert not Linear(random_state=0).fit(blank(X, 1, X[:, 0] > -0.3), y).raked_.any()
    with pytest.warns(SamplingWarning):
        Linear().fit(blank(X, 1, rng.random(1500) > expit(y - 1)), y, np.full(1500, 0.3))
    with pytest.warns(RakingWarning, match="1 of 3"):
        Linear(random_state=0).fit(blank(X, 1, slice(25, None)), y, np.full(1500, 1 / 60))
    with pytest.raises(ValueError, match="'x1' has a value in 3 labelled"):
        Linear().fit(blank(X, 1, slice(3, None)), y)
    with pytest.raises(ValueError, match="missing must be"):
        Linear(missing="drop").fit(X, y)


def test_a_fit_is_reproducible_and_can_be_saved_without_its_rows():
    X, y, code, *_ = two_phase(1, 900)
    first, second = (Logistic(random_state=3).fit(X, y, surrogates=code) for _ in range(2))
    bare = pickle.loads(pickle.dumps(ssl.without_data(second)))
    assert first.summary().equals(bare.summary())
    assert not hasattr(bare, "raking_propensity_")
    assert_allclose(bare.predict_proba(X), first.predict_proba(np.nan_to_num(X, nan=np.nanmean(X))))


def test_the_tipping_point_is_the_shift_that_undoes_the_finding():
    rng = np.random.default_rng(0)
    x = rng.normal(size=8000)
    y, gaps = 0.15 * x + rng.normal(size=8000), rng.random(8000) < 0.4
    X = np.where(gaps, np.nan, x)[:, None]
    fit = Linear(random_state=0).fit(X, y)
    points = ssl.tipping_points(fit, X, y).set_index("among")
    moved = x + points.loc["high", "shift"] * (gaps & (y > np.median(y)))
    fall = np.polyfit(x, y, 1)[0] - np.polyfit(moved, y, 1)[0]
    assert fall == pytest.approx(fit.conf_int()[0, 0], rel=0.1)
    assert not abs(points.loc["all", "shift"]) < abs(points.loc["high", "shift"])
    noise = rng.normal(size=8000)
    assert ssl.tipping_points(Linear(random_state=0).fit(X, noise), X, noise).empty


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("n_others", [0, 14])
def test_a_bystander_does_not_take_the_place_of_a_variable_with_gaps(family, n_others):
    X, y, rng = confounded(2500)
    y = y if family == "gaussian" else 1.0 * (rng.random(2500) < expit(X[:, 1] - 1))
    others = rng.normal(size=(2500, n_others))
    others[rng.random(others.shape) < 0.3] = np.nan
    holes = np.hstack([blank(X, 1, rng.random(2500) < expit(y - 0.5)), others])
    table = ssl.associate_variables(holes, y, family=family).table
    assert (np.abs(table["estimate"][:2] - [0, 1]) < 3 * table["std_error"][:2]).all()
    assert np.flatnonzero(table["p_adjusted"] < 0.01).tolist() == [1]
    assert np.flatnonzero(table["p_any_shape_adjusted"] < 0.01).tolist() == [1]
    marked = ssl.associate_variables(holes, y, family=family, missing="indicator").table
    assert marked["p_adjusted"][0] < 1e-3


def test_a_plan_for_an_exposure_favours_events_and_uncertain_patients():
    X, y, code, *_ = two_phase(0, 3000)
    options = {"measure": [0], "family": "binomial", "random_state": 0}
    first = ssl.plan_labels(np.full((3000, 1), np.nan), y, 200, **options)
    assert not first.uses_labels
    assert first.probabilities[y == 1].mean() > 2 * first.probabilities[y == 0].mean()
    rng = np.random.default_rng(0)
    x = 1.0 * (rng.random(3000) < np.where(code, 0.5, 0.01))
    X = np.where(np.arange(3000) < 400, x, np.nan)[:, None]
    second = ssl.plan_labels(X, y, 200, surrogates=code, **options)
    chances, kind = second.probabilities[400:], code[400:]
    assert second.uses_labels
    assert second.rows.min() >= 400
    assert chances[kind == 1].mean() > 2 * chances[kind == 0].mean()
    assert (second.widths["planned"] < second.widths["random"]).all()
