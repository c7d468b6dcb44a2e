import numpy as np
import pytest
from numpy.testing import assert_allclose

import sslmethods as ssl

CONSTANT, UNKNOWN = np.ones((400, 1)), np.full(400, np.nan)


def test_rows_are_drawn_with_the_stated_chances():
    code = np.arange(400) < 20
    plans = [ssl.plan_labels(CONSTANT, UNKNOWN, 150, guess=code, random_state=s) for s in range(60)]
    chances = plans[0].probabilities
    assert chances.max() == 1 and chances.sum() == pytest.approx(150)
    assert all(len(set(plan.rows)) == 150 for plan in plans)
    frequency = np.bincount(np.concatenate([plan.rows for plan in plans]), minlength=400) / 60
    assert (frequency[code] == 1).all()
    assert np.std(frequency[~code]) < 1.2 * np.sqrt(chances[-1] * (1 - chances[-1]) / 60)


def test_without_labels_the_width_of_a_mean_is_the_textbooks():
    plan = ssl.plan_labels(CONSTANT, UNKNOWN, 100, random_state=0)
    assert not plan.uses_labels
    assert_allclose(plan.widths["planned"], 2 * 1.959964 / np.sqrt(plan.widths["new_labels"]))


def test_labels_go_where_the_noise_is_and_the_width_comes_true():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (3000, 1))
    truth = 2 * x[:, 0] + np.where(x[:, 0] > 0.6, 4, 0.5) * rng.normal(size=3000)
    y = np.where(np.arange(3000) < 200, truth, np.nan)
    eligible = np.arange(3000) % 2 == 0
    plan = ssl.plan_labels(np.ones_like(x), y, 300, surrogates=x, random_state=0)
    chances = plan.probabilities
    assert not chances[:200].any()
    assert chances[x[:, 0] > 0.7].mean() > 2 * chances[x[:, 0] < 0.4].mean()
    row = plan.widths.query("new_labels == 300").iloc[0]
    noise = np.where(x[:, 0] > 0.6, 16, 0.25)
    drawn = 0.4**2 * 14 * noise.sum() + 0.6**2 * noise[200:] @ (1 / chances[200:] - 1)
    exact = 2 * 1.96 * np.sqrt(drawn / 3000**2 + truth.var() / 3000)
    assert row["planned"] == pytest.approx(exact, rel=0.2)
    assert row["planned"] < row["random"]
    assert eligible[ssl.plan_labels(x, y * np.nan, 50, eligible=eligible).rows].all()


def test_too_many_labels_are_refused():
    with pytest.raises(ValueError, match="the 400 rows"):
        ssl.plan_labels(CONSTANT, UNKNOWN, 401)
