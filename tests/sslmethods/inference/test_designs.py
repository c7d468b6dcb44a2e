"""Known probabilities, strata and clusters: in the folds, the weights and the variance."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

import sslmethods as ssl

COHORTS = Path(__file__).resolve().parents[4] / "shared" / "data" / "cohorts"
LINEAR = ssl.SemiSupervisedLinearRegression(h="precomputed")
LOGISTIC = ssl.SemiSupervisedLogisticRegression(h="precomputed")


def cohort(name):
    if not (path := COHORTS / f"{name}.csv.gz").exists():
        pytest.skip(f"the open data set {name} is not in ../shared/data")
    return pd.read_csv(path)


def clustered(n_clusters=60, size=10, seed=0):
    """The first column and half of the noise belong to the cluster. The slopes are 1 and 1."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(n_clusters), size)
    X = np.column_stack([rng.normal(size=n_clusters)[groups], rng.normal(size=len(groups))])
    return X, X.sum(axis=1) + rng.normal(size=n_clusters)[groups] + rng.normal(size=len(X)), groups


def test_strata_give_the_two_phase_fit_of_the_survey_package():
    """benchmarks/review/twophase.R prints these figures."""
    wilms = cohort("nwtco")
    y = (wilms["histol"] - 1).where(wilms["in.subcohort"] | (wilms["rel"] == 1))
    design = {"strata": 2 * wilms["rel"] + wilms["instit"], "surrogates": np.full(len(y), 0.1)}
    table = LOGISTIC.fit(wilms[["rel", "stage", "age"]], y, **design).summary(intercept=True)
    assert_allclose(
        table["supervised_estimate"], [-2.875803, 1.640920, 0.278142, -0.002646], atol=1e-6
    )
    assert_allclose(
        table["supervised_std_error"], [0.241679, 0.158839, 0.096346, 0.003565], rtol=0.025
    )
    mean = LINEAR.fit(np.ones((len(y), 1)), y, **design).summary(intercept=True).iloc[0]
    assert mean["estimate"] == pytest.approx(0.119509, abs=1e-6)
    assert mean["std_error"] == pytest.approx(0.008632, rel=0.02)


def test_hospitals_give_the_clustered_errors_of_statsmodels():
    stroke = cohort("ist_predictions").dropna(subset="dead_6m")
    X, y, hospital = stroke[["AGE", "RSBP", "RDELAY"]], stroke["dead_6m"], stroke["HOSPNUM"]
    for ours, model in ((LINEAR, sm.OLS), (LOGISTIC, sm.Logit)):
        table = ours.fit(X, y, surrogates=y * 0 + 0.5, groups=hospital).summary(intercept=True)
        quiet = {"disp": 0} if model is sm.Logit else {}
        theirs = model(y, sm.add_constant(X)).fit(
            cov_type="cluster", cov_kwds={"groups": hospital}, **quiet
        )
        assert_allclose(table["estimate"], theirs.params, rtol=1e-6)
        assert_allclose(table["std_error"], theirs.bse, rtol=0.03)


def test_a_stratified_mean_by_hand():
    y = np.r_[np.arange(6.0), [np.nan] * 54, 10 + 2 * np.arange(5.0), [np.nan] * 5]
    strata = np.repeat(["large", "small"], [60, 10])
    fit = LINEAR.fit(np.ones((70, 1)), y, surrogates=np.zeros(70), strata=strata)
    row = fit.summary(intercept=True).iloc[0]
    mean = (60 * 2.5 + 10 * 14) / 70
    within = 60**2 * 3.5 / 6 + 10**2 * 10 / 5
    between = 60 * (2.5 - mean) ** 2 + 10 * (14 - mean) ** 2
    assert row["estimate"] == pytest.approx(mean)
    assert row["std_error"] == pytest.approx(np.sqrt(within + between) / 70, rel=0.08)


def test_every_kind_of_interval_follows_the_clusters():
    X, y, groups = clustered(150, 6)
    theirs = sm.OLS(y, sm.add_constant(X)).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert theirs.bse[1] > 1.5 * sm.OLS(y, sm.add_constant(X)).fit().bse[1]
    for table in (
        LINEAR.fit(X, y, surrogates=y * 0, groups=groups).summary(),
        ssl.associate_variables(X, y, groups=groups).table,
        ssl.SupervisedLasso(random_state=0).fit(X, y, groups=groups).summary(),
    ):
        assert_allclose(table["std_error"], theirs.bse[1:], rtol=0.06)


def test_intervals_cover_when_whole_clusters_are_labelled():
    covered = []
    for seed in range(100):
        X, y, groups = clustered(150, 5, seed)
        h = y + np.random.default_rng(seed + 999).normal(size=len(y))
        fit = LINEAR.fit(X, np.where(groups < 50, y, np.nan), surrogates=h, groups=groups)
        covered.append(np.prod(fit.conf_int() - 1, axis=1) < 0)
    assert np.mean(covered, axis=0).min() >= 0.9


@pytest.mark.parametrize(
    "model",
    [
        ssl.SemiSupervisedLasso(h=KNeighborsRegressor(10), random_state=0),
        ssl.SemiSupervisedLinearRegression(random_state=0),
    ],
)
def test_h_never_sees_a_label_of_the_cluster_that_it_predicts(model):
    X, y, groups = clustered(50, 4)
    y[::4] = np.nan
    before = model.fit(X, y, groups=groups).h_predictions_
    after = model.fit(X, y + 0.01 * (groups == 7), groups=groups).h_predictions_
    assert_allclose(before[groups == 7], after[groups == 7], atol=2e-4)
    assert np.abs(before - after).max() > 2e-4


def test_chances_need_only_be_known_for_the_labelled_rows():
    X, y, _ = clustered()
    chance = np.where(X[:, 1] > 0, 0.6, 0.2)
    y[np.random.default_rng(1).random(len(y)) > chance] = np.nan
    model = ssl.SemiSupervisedLasso(h=Ridge(), random_state=0)
    expected = model.fit(X, y, chance).conf_int()
    assert_allclose(model.fit(X, y, np.where(np.isnan(y), np.nan, chance)).conf_int(), expected)


def test_faults_of_the_design_are_named():
    X, y, groups = clustered()
    y[groups >= 42] = np.nan
    with pytest.warns(UserWarning, match="only 42 clusters"):
        LINEAR.fit(X, y, surrogates=X[:, 0], groups=groups)
    for design, cause in [
        ({"groups": groups % 3}, "3 cluster"),
        ({"groups": groups[1:]}, "each of the 600 rows"),
        ({"groups": np.where(groups == 1, None, groups)}, "missing in row 10"),
        ({"strata": np.where(groups < 50, "early", "late")}, "'late' has no labelled row"),
        ({"propensity": np.where(groups == 0, np.nan, 0.5)}, "Only an unlabelled row"),
    ]:
        with pytest.raises(ValueError, match=cause):
            LINEAR.fit(X, y, surrogates=X[:, 0], **design)
