import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

from sslmethods import associate_variables


def make_table(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        rng.standard_normal((n_rows, 4)), columns=["line", "bowl", "bystander", "null"]
    )
    X["bystander"] += X["line"]
    return X, 2 * X["line"] + X["bowl"] ** 2 + rng.standard_normal(n_rows), rng


def test_slopes_and_errors_are_those_of_statsmodels():
    X, y, rng = make_table(200)
    X["line_max"] = X["line"] + rng.exponential(size=200)
    X.loc[:39, "bowl"] = np.nan
    variables = {"line": ["line", "line_max"], **{name: [name] for name in X.columns[1:4]}}
    table = associate_variables(X, y, variables=variables, missing="indicator").table
    complete = sm.add_constant(X.fillna(X.mean()).assign(gap=X["bowl"].isna() * 1.0))
    for name, own in variables.items():
        theirs = sm.OLS(y, complete.drop(columns=own[1:])).fit()
        assert table.loc[name, "estimate"] == pytest.approx(theirs.params[name])
        larger = max(theirs.HC2_se[name], theirs.bse[name])
        assert table.loc[name, "std_error"] == pytest.approx(larger)
        alone = sm.OLS(y, sm.add_constant(X[name]), missing="drop").fit()
        assert table.loc[name, "unadjusted_estimate"] == pytest.approx(alone.params[name])


def test_a_bowl_has_no_slope_but_a_shape_and_its_curve_is_drawn():
    X, y, _ = make_table(3000)
    found = associate_variables(X, y)
    assert (found.table["p_adjusted"] < 1e-4).tolist() == [True, False, False, False]
    assert (found.table["p_any_shape_adjusted"] < 1e-4).tolist() == [True, True, False, False]
    assert found.table.loc["bystander", "unadjusted_p_value"] < 1e-4
    bowl = found.curves.query("variable == 'bowl'")
    assert_allclose(bowl["estimate"], bowl["value"] ** 2 - 1, atol=0.3)


def test_indicators_allow_for_a_measurement_made_for_the_sick():
    rng = np.random.default_rng(0)
    sick, marker = rng.random(4000) < 0.4, rng.standard_normal(4000)
    X = np.column_stack([np.where(sick, marker, np.nan), sick + rng.standard_normal(4000)])
    y = 3 * sick + marker + rng.standard_normal(4000)
    table = associate_variables(X, y, missing="indicator").table
    assert_allclose(table["estimate"], [1, 0], atol=0.08)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_near_copies_do_not_hide_each_other(noise):
    X, y, rng = make_table(300)
    X["twin"] = 3 * X["line"] + noise * rng.standard_normal(300)
    table = associate_variables(X, y).table
    assert table["near_copies"].tolist() == [["twin"], [], [], [], ["line"]]
    assert (table.loc[["line", "twin"], ["p_adjusted", "p_with_copies"]] < 1e-6).all(axis=None)


def test_a_sum_of_others_and_a_constant_have_no_adjusted_slope():
    X, y, _ = make_table(300)
    table = associate_variables(X.assign(total=X["bowl"] + X["null"], same=1.0), y).table
    assert table["estimate"].isna().tolist() == [False, True, False, True, True, True]
    assert table["unadjusted_estimate"].isna().tolist() == [False] * 5 + [True]


def test_a_category_is_tested_as_a_whole():
    rng = np.random.default_rng(0)
    level = rng.integers(3, size=600)
    X = pd.DataFrame({"b": level == 1, "c": level == 2, "x": rng.standard_normal(600)}) * 1.0
    y = 0.3 * X["c"] + rng.standard_normal(600)
    variables = {"ward": ["b", "c"], "x": ["x"]}
    found = associate_variables(X, y, variables=variables, categorical=["ward"])
    theirs = sm.OLS(y, sm.add_constant(X)).fit(cov_type="HC2")
    p_value = theirs.f_test("b = 0, c = 0").pvalue
    assert np.log(found.table.loc["ward", "p_value"]) == pytest.approx(np.log(p_value), rel=0.1)
    assert_allclose(found.curves.query("variable == 'ward'")["estimate"], theirs.params[["b", "c"]])


def test_each_population_gets_its_own_slope():
    """The slope of x^2 is 0 over all rows, and positive among the labelled, whose x is high."""
    covered, labeled = [], []
    for seed in range(40):
        X, y, rng = make_table(1000, seed)
        chance = 0.1 + 0.5 * expit(2 * X["bowl"].to_numpy())
        X, y = X[["line", "bowl"]], y.where(rng.random(1000) < chance)
        rows = [
            associate_variables(X, y, h_predictions=h, propensity=given).table.loc["bowl"]
            for h, given in ((2 * X["line"] + X["bowl"] ** 2, None), (X["line"], chance))
        ]
        covered.append([row["ci_low"] < 0 < row["ci_high"] for row in rows])
        labeled.append(associate_variables(X, y).table.loc["bowl", "estimate"])
    assert (np.mean(covered, axis=0) >= 0.85).all()
    assert np.mean(labeled) > 0.25


def test_with_more_variables_than_rows_the_confounder_is_still_found():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((80, 100))
    X[:, 1] += X[:, 0]
    found = associate_variables(X, 2 * X[:, 0] + rng.standard_normal(80))
    assert found.controls_selected
    assert np.flatnonzero(found.table["p_adjusted"] < 0.05).tolist() == [0]
    assert found.table["unadjusted_p_value"][1] < 1e-4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"variables": {"a": ["absent"]}}, "columns that X has"),
        ({"categorical": ["absent"]}, "not variables"),
        ({"propensity": np.full(50, 0.5)}, "needs h_predictions"),
        ({"h_predictions": np.zeros(3)}, "each row"),
        ({"level": 95}, "level"),
    ],
)
def test_misuse_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        associate_variables(*make_table(50)[:2], **options)
