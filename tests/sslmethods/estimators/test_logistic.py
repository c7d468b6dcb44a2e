import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from ppi_py import ppi, ppi_logistic_ci
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.utils.estimator_checks import check_estimator

import sslmethods as ssl
from sslmethods._core.folds import validation_folds
from sslmethods._core.labels import check_labels

SLOPES = np.array([1.0, -0.7, 0.0])


def make_data(n, n_rows, p=3, seed=0):
    """Returns X, y, and the chance of an event given X and a code that is wrong in 5%."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, p))
    risk = expit(X[:, :3] @ SLOPES - 1)
    truth = rng.random(n_rows) < risk
    likelihood = np.where(truth ^ (rng.random(n_rows) < 0.05), 0.95, 0.05)
    h = risk * likelihood / (risk * likelihood + (1 - risk) * (1 - likelihood))
    return X, np.where(np.arange(n_rows) < n, truth, np.nan), h


def their_lasso(alpha, n):
    return LogisticRegression(
        C=1 / (alpha * n), l1_ratio=1, solver="saga", tol=1e-11, max_iter=10**5
    )


def regress(X, y, h, **design):
    return ssl.SemiSupervisedLogisticRegression(h="precomputed").fit(X, y, surrogates=h, **design)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_lasso_of_products_is_scikit_learns(weighted):
    base, y, _ = make_data(150, 200, 5)
    pairs = [(j, -1) for j in range(5)] + [(i, j) for i in range(5) for j in range(i, 5)]
    X = ssl.ProductFeatures(base, pairs, center=0.3, scale=np.linspace(0.8, 1.5, 20))
    chance = np.linspace(0.3, 0.9, 200) if weighted else np.ones(200)
    ours = ssl.SupervisedLogisticLasso(0.02).fit(X, y, chance)
    weights = 1 / chance[:150] / np.mean(1 / chance[:150])
    theirs = their_lasso(0.02, 150).fit(X.toarray()[:150], y[:150], weights)
    assert 2 < np.count_nonzero(ours.coef_) < 20
    assert_allclose(ours.coef_, theirs.coef_[0], atol=1e-6)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X.toarray()), atol=1e-6)


def test_held_out_losses_are_those_of_refitting_each_fold():
    X, y, _ = make_data(100, 100, 8)
    ours = ssl.SupervisedLogisticLasso(alphas=[0.1, 0.02], random_state=3).fit(X, y)
    folds = validation_folds(check_labels(y, "binomial"), 5, 3)
    assert np.ptp(np.bincount(folds, y)) <= 1
    for alpha, loss in zip(ours.alphas_, ours.cv_errors_, strict=True):
        held_out = cross_val_predict(
            their_lasso(alpha, 80), X, y, cv=PredefinedSplit(folds), method="predict_proba"
        )
        assert loss == pytest.approx(log_loss(y, held_out), abs=1e-3)


def test_more_columns_than_rows_meet_the_optimality_conditions():
    X, y, _ = make_data(60, 60, 400)
    X[:, 5], X[:, 6] = 7.0, X[:, 0]
    fit = ssl.SupervisedLogisticLasso(0.005).fit(X, y)
    gradient = (y - fit.predict_proba(X)[:, 1]) @ X / 60
    assert np.abs(gradient).max() < 0.005 + 1e-6
    assert_allclose(gradient[fit.coef_ != 0], 0.005 * np.sign(fit.coef_[fit.coef_ != 0]), atol=1e-6)


def test_a_surrogate_improves_the_sparse_fit_and_shortens_its_intervals():
    X, y, h = make_data(200, 2000, 20)
    test_X, test_y, _ = make_data(5000, 5000, 20, seed=1)
    lasso = ssl.SupervisedLogisticLasso(random_state=0).fit(X, y)
    ours = ssl.SemiSupervisedLogisticLasso(random_state=0).fit(X, y, surrogates=h)
    assert ours.uses_unlabeled_
    losses = [log_loss(test_y, fit.predict_proba(test_X)) for fit in (ours, lasso)]
    assert losses[0] < losses[1]
    assert np.diff(ours.conf_int()).mean() < 0.8 * np.diff(lasso.conf_int()).mean()


def test_debiased_terms_approach_the_maximum_likelihood_fit():
    X, y, _ = make_data(3000, 3000, 6)
    table = ssl.SupervisedLogisticLasso(0.03).fit(X, y).summary()
    theirs = sm.Logit(y, sm.add_constant(X)).fit(disp=0, cov_type="HC0")
    assert np.abs(table["estimate"] - theirs.params[1:]).max() > 0.1
    assert_allclose(table["debiased"], theirs.params[1:], atol=0.01)
    assert_allclose(table["std_error"], theirs.bse[1:], rtol=0.06)


def test_the_labelled_only_regression_is_statsmodels():
    X, y, h = make_data(400, 1000)
    X = X * [1, 30, 0.01] + [0, 100, 0]
    chance = np.random.default_rng(1).uniform(0.3, 0.5, 1000)
    table = regress(X, y, h, propensity=chance).summary(intercept=True)
    family, design = sm.families.Binomial(), sm.add_constant(X[:400])
    theirs = sm.GLM(y[:400], design, family, var_weights=1 / chance[:400]).fit(cov_type="HC0")
    assert_allclose(table["supervised_estimate"], theirs.params, rtol=1e-6)
    assert_allclose(table["supervised_std_error"], theirs.bse, rtol=0.02)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # ppi_py's own call of scikit-learn
def test_the_regression_agrees_with_ppi_py(monkeypatch):
    monkeypatch.setattr(ppi, "_logistic_get_stats", ppi._logistic_get_stats.py_func)
    X, y, h = make_data(1000, 12_000)
    model, design = regress(X, y, h), sm.add_constant(X)
    arguments = design[:1000], y[:1000].astype(int), h[:1000], design[1000:], h[1000:]
    theirs = np.transpose(ppi_logistic_ci(*arguments, alpha=0.05))[1:]
    assert_allclose(model.coef_, theirs.mean(axis=1), atol=0.01)
    assert_allclose(np.diff(model.conf_int()), np.diff(theirs), rtol=0.03)


def test_intervals_cover_and_a_useless_or_reversed_h_does_no_harm():
    covered, ratios = [], []
    for seed in range(60):
        X, y, h = make_data(300, 1200, seed=seed)
        low, high = regress(X, y, h).conf_int().T
        covered += [*((low < SLOPES) & (high > SLOPES))]
        for wrong in (h[::-1], 1 - h):
            table = regress(X, y, wrong).summary()
            ratios += [*(table["std_error"] / table["supervised_std_error"])]
    assert 0.9 < np.mean(covered) < 0.99
    assert max(ratios) <= 1 + 1e-9


def test_named_levels_and_none_for_no_label():
    X, y, h = make_data(200, 400)
    words = pd.Series(y).map({0: "no", 1: "yes"}).astype("string")
    model = regress(X, words, h)
    assert model.classes_.tolist() == ["no", "yes"]
    assert_allclose(model.coef_, regress(X, y, h).coef_)
    assert model.score(X, words) == np.mean((model.predict(X) == "yes")[:200] == y[:200])


def test_separation_is_named_and_leaves_the_other_columns_their_intervals():
    X, y, h = make_data(200, 400)
    X[:, 2] = (np.arange(400) % 10 == 0) & (y != 1)
    with pytest.warns(UserWarning, match=r"\['x2'\] part the events"):
        model = regress(X, y, h)
    assert np.abs(model.coef_).max() < 20
    assert np.isnan(model.conf_int()).any(axis=1).tolist() == [False, False, True]


def test_few_events_get_a_warning_and_fewer_an_error():
    X, _, h = make_data(100, 100)
    with pytest.warns(UserWarning, match="Few events: the rarer class has 8"):
        regress(X, np.arange(100) < 8, h)
    for events in (0, 2):
        with pytest.raises(ValueError, match=f"Too few events: one class of y has {events}"):
            ssl.SemiSupervisedLogisticLasso().fit(X, np.arange(100) < events)


def test_variables_are_the_log_odds_ratios_of_statsmodels():
    X, y, h = make_data(1500, 4000, 5)
    theirs = sm.Logit(y[:1500], sm.add_constant(X[:1500])).fit(disp=0)
    own = ssl.associate_variables(X, y, family="binomial").table
    assert_allclose(own["estimate"], theirs.params[1:], atol=2e-3)
    assert_allclose(own["std_error"], theirs.bse[1:], rtol=0.06)
    everyone = ssl.associate_variables(X, y, h_predictions=h, family="binomial").table
    assert (everyone["std_error"] < 0.85 * own["std_error"]).all()
    assert_allclose(everyone["estimate"], regress(X, y, h).coef_, atol=0.03)


def test_a_variable_that_separates_gets_no_slope():
    X, y, _ = make_data(200, 200)
    X[:, 2] = (np.arange(200) % 10 == 0) & (y == 0)
    table = ssl.associate_variables(X, y, family="binomial").table
    assert table["estimate"].isna().tolist() == [False, False, True]


@pytest.mark.filterwarnings("ignore:Few events", "ignore:Among the labelled rows")
@pytest.mark.parametrize(
    "estimator",
    [
        ssl.SupervisedLogisticLasso(random_state=0),
        ssl.SemiSupervisedLogisticRegression(h=LogisticRegression(), random_state=0),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learn_checks(estimator):
    check_estimator(estimator, on_skip=None)
