import numpy as np
import pytest
from numpy.testing import assert_allclose

from sslmethods import conformal_intervals


def test_symmetric_errors_by_hand():
    # Of 38 errors and the new one, the 90% point is the 36th smallest in size: 18.
    errors = np.r_[np.arange(1, 20), -np.arange(1, 20), np.nan]
    assert_allclose(conformal_intervals(np.full(39, 5.0), 5 + errors, level=0.9)[-1], [-13, 23])


def test_intervals_follow_a_skewed_outcome():
    rng = np.random.default_rng(0)
    mean = np.exp(rng.standard_normal(20_000))
    y = mean * rng.gamma(4, 1 / 4, 20_000)
    low, high = conformal_intervals(mean, np.where(np.arange(20_000) < 2000, y, np.nan)).T
    covered = ((low <= y) & (y <= high))[2000:]
    for half in (mean[2000:] < 1, mean[2000:] > 1):
        assert covered[half].mean() == pytest.approx(0.95, abs=0.035)


def test_a_propensity_restores_coverage_where_unlabelled_rows_are_noisier():
    rng = np.random.default_rng(0)
    noisy = rng.random(20_000) < 0.5
    y, chance = np.where(noisy, 3, 1) * rng.standard_normal(20_000), np.where(noisy, 0.05, 0.6)
    hidden = rng.random(20_000) > chance
    coverage = []
    for propensity in (None, chance):
        given = np.zeros(20_000), np.where(hidden, np.nan, y)
        low, high = conformal_intervals(*given, propensity=propensity).T
        coverage.append(((low <= y) & (y <= high))[hidden].mean())
    assert coverage[0] < 0.8
    assert coverage[1] == pytest.approx(0.95, abs=0.015)
