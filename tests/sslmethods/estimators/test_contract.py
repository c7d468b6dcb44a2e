import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import sslmethods as ssl

from .. import oracles

SMALL_FOREST = RandomForestRegressor(5, n_jobs=2)
LINEAR = [
    ssl.SupervisedLasso(),
    ssl.DantzigSelector(),
    ssl.UDantzig(),
    ssl.SupervisedElasticNet(),
    ssl.RefittedLasso(),
    ssl.SemiSupervisedLasso(),
    ssl.SemiSupervisedDantzig(h=Ridge()),
    ssl.TransductiveDantzig(h=Ridge()),
    ssl.SafeSemiSupervisedLasso(h=Ridge()),
    ssl.AggregatedLasso(),
    ssl.AutoSemiSupervisedLasso(),
]
ALL = [
    *LINEAR,
    ssl.SparseAdditiveRegressor(),
    ssl.PairwiseInteractionRegressor(),
    ssl.StackedRegressor(),
]


def each(estimators):
    return pytest.mark.parametrize("estimator", estimators, ids=lambda e: type(e).__name__)


def seeded(estimator):
    estimator = clone(estimator)
    return estimator.set_params(random_state=0) if hasattr(estimator, "random_state") else estimator


@each(ALL)
def test_scikit_learn_checks(estimator):
    check_estimator(seeded(estimator), on_skip=None)
    check_dataframe_column_names_consistency(type(estimator).__name__, seeded(estimator))


@each(ALL)
def test_in_a_pipeline_with_unlabelled_rows(estimator):
    X, y = oracles.make_data(60, 60, 5)
    known = ~np.isnan(y)
    pipeline = pickle.loads(
        pickle.dumps(make_pipeline(StandardScaler(), seeded(estimator)).fit(X, y))
    )
    assert pipeline.score(X, y) == pytest.approx(r2_score(y[known], pipeline.predict(X[known])))
    assert pipeline.score(X, y) > 0.3


@each(ALL)
@pytest.mark.parametrize("constant", ["X", "y"])
def test_nothing_to_fit_gives_the_mean(estimator, constant):
    X, y = oracles.make_data(20, 20, 4)
    X, y = (np.full_like(X, 0.1), y) if constant == "X" else (X, y * 0 + 0.1)
    predictions = seeded(estimator).fit(X, y).predict(X)
    assert np.ptp(predictions) < 1e-9
    assert predictions[0] == pytest.approx(np.nanmean(y), abs=0.2 * np.nanstd(y) + 1e-9)


@each(
    [
        ssl.SafeSemiSupervisedLasso(h=make_pipeline(StandardScaler(), SMALL_FOREST)),
        ssl.AggregatedLasso(h=[SMALL_FOREST, None]),
        ssl.AutoSemiSupervisedLasso(),
    ]
)
def test_seed_fixes_the_result_whatever_the_number_of_jobs(estimator):
    X, y = oracles.make_data(60, 120, 8)
    one, two, other = (
        clone(estimator).set_params(n_jobs=jobs, random_state=seed).fit(X, y)
        for jobs, seed in [(1, 0), (2, 0), (1, 1)]
    )
    assert_array_equal(one.coef_, two.coef_)
    assert_array_equal(one.h_predictions_, two.h_predictions_)
    assert not np.array_equal(one.h_predictions_, other.h_predictions_)


def test_frames_with_missing_outcomes_and_named_h_features():
    X, y = oracles.make_data(40, 40, 4)
    model = ssl.SafeSemiSupervisedLasso(h=Ridge(), h_features=[0, 2], random_state=0)
    expected = model.fit(X, y).coef_
    assert not np.allclose(clone(model).set_params(h_features=None).fit(X, y).coef_, expected)
    model.set_params(h_features=["a", "c"])
    for frame, outcome in [
        (pd.DataFrame(X, columns=list("abcd")), pd.Series(y).astype("Float64")),
        (pl.DataFrame(X, schema=list("abcd")), pl.Series(y, nan_to_null=True)),
    ]:
        assert_allclose(model.fit(frame, outcome).coef_, expected)
        with pytest.raises(ValueError, match="order"):
            model.predict(frame[list("bacd")])


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (ssl.SupervisedLasso(-1), "alpha"),
        (ssl.SupervisedLasso(np.nan), "alpha"),
        (ssl.SupervisedLasso(alphas=[]), "alphas"),
        (ssl.SupervisedLasso(cv=1), "cv"),
        (ssl.SupervisedLasso(cv=30), "20 labelled"),
        (ssl.SupervisedLasso(tol=0), "tol"),
        (ssl.SemiSupervisedLasso(n_folds=21), "20 labelled"),
        (ssl.SemiSupervisedLasso(split_ratio=70), "split_ratio"),
        (ssl.SemiSupervisedLasso(split_ratio=0.7, n_folds=3), "n_folds=2"),
        (ssl.SemiSupervisedLasso(h_features=[9]), "h_features"),
        (ssl.SemiSupervisedLasso(h_features=["age"]), "age"),
        (ssl.SafeSemiSupervisedLasso(initial=ssl.UDantzig(), h=Ridge()), "initial"),
        (ssl.SafeSemiSupervisedLasso(initial=SMALL_FOREST), "coef_"),
        (ssl.AggregatedLasso(h=[Ridge()]), "two or more"),
        (ssl.AggregatedLasso(estimators=[Ridge(), Ridge()]), "cross-fitted"),
    ],
)
def test_bad_settings_are_named(estimator, cause):
    with pytest.raises(ValueError, match=cause):
        estimator.fit(*oracles.make_data(20, 20, 4))


def test_bad_data_is_named():
    X, y = oracles.make_data(20, 20, 4)
    holed = pd.DataFrame(X, columns=list("abcd"))
    holed.loc[3, "c"] = np.nan
    for arguments, cause in [
        ((holed, y), r"\['c'\]"),
        ((X, y[:20]), "as NaN"),
        (oracles.make_data(9, 30, 4), "at least 10 labelled"),
        ((X, y, np.zeros(40)), "propensity"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ssl.SemiSupervisedLasso().fit(*arguments)


def test_kernels_are_cached_between_processes_when_the_installation_is_read_only(tmp_path):
    package = tmp_path / "site" / "sslmethods"
    shutil.copytree(
        Path(ssl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "__pycache__").touch()  # Unlike permissions, a file in the way also stops root.
    script = (
        "from sslmethods._core.features import as_features, _fill; import numpy as np;"
        "as_features(np.eye(2)).toarray(); print(sum(_fill.stats.cache_hits.values()))"
    )
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment = {**os.environ, **home, "PYTHONPATH": str(package.parent), "NUMBA_CACHE_DIR": ""}
    hits = [
        subprocess.check_output(
            [sys.executable, "-c", script], env=environment, cwd=tmp_path
        ).strip()
        for _ in range(2)
    ]
    assert hits == [b"0", b"1"]
