"""Errors, calibration and the ROC curve, against scikit-learn and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import metrics

from sslmethods import assess_predictions


def test_a_gaussian_outcome_has_plain_errors_and_students_intervals():
    rng = np.random.default_rng(0)
    predicted = rng.normal(size=300)
    y = predicted + rng.normal(size=300)
    found = assess_predictions(predicted, np.where(np.arange(300) < 200, y, np.nan), level=0.9)
    predicted, y = predicted[:200], y[:200]
    others = (y.sum() - y) / 199
    scores = metrics.r2_score, metrics.root_mean_squared_error, metrics.mean_absolute_error
    assert_allclose(found.errors, [[score(y, p) for score in scores] for p in (predicted, others)])
    lowest = np.argsort(predicted)[:20]
    interval = stats.ttest_1samp(y[lowest], 0).confidence_interval(0.9)
    expected = predicted[lowest].mean(), y[lowest].mean(), *interval
    assert_allclose(found.calibration.iloc[0], expected)
    assert len(found.calibration) == 10 and found.roc is None


def test_weighted_risks_lie_on_scikit_learns_curve():
    rng = np.random.default_rng(0)
    risks = rng.uniform(0.05, 0.95, 2000)
    y, chances = 1.0 * (rng.random(2000) < risks), np.where(risks > 0.5, 0.8, 0.2)
    own = rng.random(2000) < chances
    found = assess_predictions(
        risks, np.where(own, y, np.nan), family="binomial", propensity=chances
    )
    given = {"y_true": y[own], "sample_weight": 1 / chances[own]}
    scores = metrics.log_loss, metrics.brier_score_loss
    expected = [score(y[own], risks[own], sample_weight=1 / chances[own]) for score in scores]
    assert_allclose(found.errors.loc["model"], expected)
    curve = np.column_stack(
        metrics.roc_curve(y_score=risks[own], drop_intermediate=False, **given)[:2]
    )
    assert len(found.roc) > 40
    for point in found.roc.to_numpy():
        assert np.abs(curve - point).sum(axis=1).min() < 1e-9
    assert found.calibration.eval("ci_low < predicted < ci_high").sum() >= 8


def test_no_step_of_the_curve_holds_a_small_count():
    rng = np.random.default_rng(0)
    risks = rng.uniform(0.01, 0.6, 600)
    y = 1.0 * (rng.random(600) < risks)
    roc = assess_predictions(risks, y, family="binomial", min_count=11).roc
    counts = np.round(np.diff(roc, axis=0) * [(1 - y).sum(), y.sum()])
    assert len(counts) > 3 and ((counts == 0) | (counts >= 11)).all()


@pytest.mark.parametrize(
    ("predictions", "options", "cause"),
    [
        ([0.2, np.nan, 0.5], {}, "a prediction"),
        ([0.2, 1.5, 0.5], {"family": "binomial"}, "probabilities"),
        ([0.2, 0.7, 0.5], {"level": 95}, "level"),
    ],
)
def test_wrong_arguments_are_named(predictions, options, cause):
    with pytest.raises(ValueError, match=cause):
        assess_predictions(predictions, [0, 1, 1], **options)
