import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import norm, t
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

import sslmethods as ssl
from sslmethods._core.labels import Labels
from sslmethods._inference.balance import imbalance_bound
from sslmethods._inference.variance import holm

from .. import oracles


def test_low_dimensional_intervals_are_those_of_least_squares_with_a_sandwich():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20_000, 3))
    X[:, 1] += X[:, 0]
    y = X @ [1, 2, -1] + (1 + X[:, 2] ** 2) * rng.standard_normal(len(X))
    design = np.column_stack([X, np.ones(len(X))])
    bread = np.linalg.inv(design.T @ design)
    coef = bread @ design.T @ y
    meat = design.T * (y - design @ coef) ** 2 @ design
    table = ssl.SupervisedLasso(0.3).fit(X, y).summary(0.9)
    assert_allclose(table["debiased"], coef[:3], atol=1e-6)
    assert_allclose(table["std_error"], np.sqrt(np.diag(bread @ meat @ bread))[:3], rtol=0.04)
    assert_allclose(
        table["ci_high"] - table["debiased"], norm.ppf(0.95) * table["std_error"], rtol=0.02
    )


def test_intervals_cover_and_a_good_h_shortens_them_and_a_useless_one_does_no_harm():
    estimators = {
        "lasso": ssl.SupervisedLasso(),
        "good": ssl.SemiSupervisedLasso(h=ssl.SparseAdditiveRegressor()),
        "useless": ssl.SemiSupervisedLasso(h=DummyRegressor()),
    }
    records = []
    for seed in range(40):
        data = ssl.make_simulation(1, 200, 1000, 30, random_state=seed)
        for name, estimator in estimators.items():
            low, high = estimator.set_params(random_state=seed).fit(data.X, data.y).conf_int().T
            covered, support = (low < data.coef) & (data.coef < high), data.coef != 0
            records.append(
                (name, covered[support].mean(), covered[~support].mean(), np.mean(high - low))
            )
    means = (
        pd.DataFrame(records, columns=["name", "support", "null", "length"]).groupby("name").mean()
    )
    assert means["support"].between(0.89, 0.99).all()
    assert means["null"].between(0.92, 0.98).all()
    assert means["length"]["good"] < 0.7 * means["length"]["lasso"]
    # Nodewise regressions on more rows shrink less, which alone lengthens intervals a little.
    assert means["length"]["useless"] < 1.15 * means["length"]["lasso"]


def test_holm_by_hand():
    adjusted = holm(np.array([0.04, 0.01, np.nan, 0.012, 0.6]))
    assert_allclose(adjusted, [0.12, 0.05, np.nan, 0.05, 1.0])


def test_summary_names_terms_and_gives_a_constant_one_no_interval():
    X, y = oracles.make_data(60, 60, 4)
    X = pd.DataFrame(X, columns=list("abcd")).assign(d=2.5)
    fit = ssl.SafeSemiSupervisedLasso(h=Ridge(), random_state=0).fit(X, y)
    table = fit.summary()
    assert table.index.tolist() == list("abcd")
    assert table["ci_low"].isna().tolist() == [False, False, False, True]
    assert_allclose(table[["ci_low", "ci_high"]], fit.conf_int())
    assert_allclose(
        table["p_value"], 2 * t.sf(np.abs(table["debiased"] / table["std_error"]), table["df"])
    )


def test_term_that_no_labelled_row_has_gets_no_interval():
    X, y = oracles.make_data(60, 300, 5)
    X[:, 4] = np.isnan(y) & (X[:, 0] > np.median(X[:, 0]))
    table = ssl.SemiSupervisedLasso(h=Ridge(), random_state=0).fit(X, y, "estimate").summary()
    assert table["p_value"].isna().tolist() == [False] * 4 + [True]


def test_intervals_belong_to_the_latest_fit_whatever_happens_to_the_arrays():
    X, y = oracles.make_data(60, 60, 5)
    model = ssl.SemiSupervisedLasso(h=Ridge(), random_state=0)
    expected = model.fit(X, y).conf_int()
    model.fit(X, -y)
    X[:] = 0
    assert_allclose(model.conf_int(), -expected[:, ::-1], atol=1e-6)


def test_misuse():
    with pytest.raises(NotFittedError):
        ssl.SupervisedLasso().conf_int()
    with pytest.raises(ValueError, match="level"):
        ssl.SupervisedLasso().fit(*oracles.make_data(30, 0, 3)).conf_int(95)


def missing_at_random(seed):
    """The slope of x0 is 1 over all rows, and far more among the labelled, whose x0 is high."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((3000, 5))
    y = X[:, 0] + X[:, 0] ** 2 + rng.standard_normal(len(X))
    chance = 0.1 + 0.6 * expit(2 * X[:, 0])
    return X, np.where(rng.random(len(X)) < chance, y, np.nan), chance


def test_shift_is_measured():
    X, y, chance = missing_at_random(0)
    labeled = ~np.isnan(y)
    shift = ssl.measure_shift(X, labeled, random_state=0)
    groups = X[labeled, 0], X[~labeled, 0]
    pooled = np.sqrt(sum(group.var(ddof=1) for group in groups) / 2)
    assert shift.standardized_differences[0] == pytest.approx(
        (groups[0].mean() - groups[1].mean()) / pooled
    )
    assert shift.auc == pytest.approx(np.mean(groups[0][:, None] > groups[1]), abs=0.02)
    assert np.abs(shift.propensity - chance).mean() < 0.04
    unrelated = ssl.measure_shift(X[:, 1:], labeled, random_state=0)
    assert unrelated.auc == pytest.approx(0.5, abs=0.04)
    assert unrelated.effective_labels > 0.98 * labeled.sum() > shift.effective_labels


@pytest.mark.filterwarnings("ignore:The labelled rows were plainly not drawn at random")
@pytest.mark.parametrize(
    "estimator",
    [
        ssl.SupervisedLasso(),
        ssl.SemiSupervisedLasso(h=Ridge()),
        ssl.SafeSemiSupervisedLasso(h=Ridge()),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_weighting_removes_the_bias_of_labels_missing_at_random(estimator):
    plain, weighted, covered = [], [], []
    for seed in range(30):
        X, y, chance = missing_at_random(seed)
        estimator.set_params(random_state=seed)
        plain.append(estimator.fit(X, y).coef_[0])
        weighted.append(estimator.fit(X, y, propensity=chance).coef_[0])
        low, high = estimator.conf_int()[0]
        covered.append(low < 1 < high)
    assert np.mean(plain) > 1.3
    assert np.mean(weighted) == pytest.approx(1, abs=0.1)
    assert np.mean(covered) >= 0.8


def test_weighting_with_estimated_propensities():
    X, y, _ = missing_at_random(0)
    propensity = ssl.measure_shift(X, ~np.isnan(y), random_state=0).propensity
    for estimator in (ssl.SupervisedLasso, ssl.AutoSemiSupervisedLasso):
        fit = estimator(random_state=0).fit(X, y, propensity=propensity)
        assert fit.coef_[0] == pytest.approx(1, abs=0.3)


class TrueMean(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return X[:, 0] + X[:, 0] ** 2


@pytest.mark.parametrize("claim", ["at random", "with the given propensity"])
def test_a_false_claim_on_the_labels_is_warned_of_and_a_right_h_still_covers(claim):
    covered = []
    for seed in range(30):
        X, y, chance = missing_at_random(seed)
        propensity = None if claim == "at random" else 0.8 - chance
        with pytest.warns(UserWarning, match=claim):
            fit = ssl.SemiSupervisedLasso(h=TrueMean(), random_state=seed).fit(X, y, propensity)
        low, high = fit.conf_int()[0]
        covered.append(low < 1 < high)
    assert np.mean(covered) >= 0.85


def test_labels_drawn_as_stated_are_seldom_doubted():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.lognormal(size=(1000, 5)), rng.random((1000, 20)) < 0.01])
    doubted = []
    for propensity in [None, 0.02 + 0.3 * (X[:, 0] > 2)] * 50:
        y = np.where(rng.random(1000) < (0.05 if propensity is None else propensity), 1, np.nan)
        doubted.append(imbalance_bound(Labels(y, propensity), [X]) < 0.01)
    assert sum(doubted) <= 2


def test_a_rare_strong_exposure_is_found_and_rare_null_ones_keep_the_level():
    found, rejected = [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.permuted(np.tile(np.arange(300)[:, None] < 15, (1, 100)), axis=0).astype(float)
        y = 2 * X[:, 0] + rng.standard_normal(300)
        table = ssl.SupervisedLasso(random_state=seed).fit(X, y).summary()
        found.append(table["p_adjusted"].iloc[0] < 0.05)
        rejected.append((table["p_value"].iloc[1:] < 0.05).mean())
    assert np.mean(found) >= 0.85
    assert 0.02 < np.mean(rejected) < 0.06
