import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score
from statsmodels.stats.proportion import proportion_confint

from sslmethods import measure_accuracy


def test_a_two_by_two_table_by_hand():
    code = np.repeat([1, 0, 1, 0, np.nan, 1], [40, 10, 20, 130, 5, 100])
    y = np.repeat([1, 1, 0, 0, 1, np.nan], [40, 10, 20, 130, 5, 100])
    table = measure_accuracy(code, y)
    assert_allclose(
        table["estimate"], [40 / 50, 130 / 150, 40 / 60, 130 / 140, (0.8 + 13 / 15) / 2]
    )
    assert table["n_labeled"].tolist() == [50, 150, 60, 140, 200]
    wilson = proportion_confint(40, 50, method="wilson")
    assert_allclose(table.loc["sensitivity", ["ci_low", "ci_high"]], wilson, atol=2e-3)


def test_a_perfect_code_still_gets_an_interval():
    y = np.arange(100) < 20
    row = measure_accuracy(y, y).loc["sensitivity"]
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(
        proportion_confint(20, 20, method="wilson")
    )


def test_a_sample_enriched_by_the_score_gives_the_whole_cohorts_figures():
    covered = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        truth = rng.random(3000) < 0.2
        score = truth + rng.normal(size=3000)
        chance = np.where(score > 1, 0.3, 0.08)
        y = np.where(rng.random(3000) < chance, truth, np.nan)
        auc = measure_accuracy(score, y, propensity=chance).loc["auc"]
        flag = measure_accuracy(score > 1, y, propensity=chance).loc["sensitivity"]
        covered.append(
            [auc["ci_low"] < 0.7602 < auc["ci_high"], flag["ci_low"] < 0.5 < flag["ci_high"]]
        )
    known = ~np.isnan(y)
    theirs = roc_auc_score(y[known], score[known], sample_weight=1 / chance[known])
    assert auc["estimate"] == pytest.approx(theirs)
    assert np.mean(covered, axis=0).min() >= 0.9


def test_with_equal_clusters_the_error_is_that_of_their_means():
    rng = np.random.default_rng(0)
    flags = rng.random((12, 50)) < rng.uniform(0.3, 0.9, (12, 1))
    truth, groups = np.tile(np.arange(50) < 40, 12), np.repeat(np.arange(12), 50)
    with pytest.warns(UserWarning, match="12 clusters"):
        row = measure_accuracy(flags.ravel(), truth, groups=groups).loc["sensitivity"]
    means = flags[:, :40].mean(axis=1)
    assert row["std_error"] == pytest.approx(means.std(ddof=1) / np.sqrt(12), rel=2e-3)
