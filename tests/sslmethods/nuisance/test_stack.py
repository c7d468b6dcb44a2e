import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri
from scipy.stats import rankdata
from sklearn.kernel_ridge import KernelRidge as TheirKernelRidge
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.metrics.pairwise import pairwise_distances
from sklearn.preprocessing import KernelCenterer, scale

import sslmethods as ssl
from sslmethods._core.folds import validation_folds
from sslmethods._core.labels import Labels
from sslmethods._nuisance import stack
from sslmethods._nuisance.kernel_ridge import KernelRidge, fit_ridge
from sslmethods._nuisance.scaling import Scaling

from .. import oracles


def fit(X, y):
    folds = validation_folds(Labels(y, None), 5, 0)
    return folds, stack.Stack(X, Labels(y, None), folds, 0, n_jobs=1)


@pytest.mark.parametrize("n_columns", [6, 60])
def test_ridge_is_scikit_learns_with_leave_one_out(n_columns):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, n_columns)) + 3
    y = X[:, :3].sum(axis=1) + rng.standard_normal(40)
    theirs = RidgeCV(10 ** np.arange(4, -3, -0.25) * X.var(axis=0).sum()).fit(X, y)
    coef, intercept = fit_ridge(X, y, 1e-3)
    assert_allclose(X @ coef + intercept, theirs.predict(X), atol=1e-8)


@pytest.mark.parametrize(
    ("kernel", "metric", "width"), [("gaussian", "sqeuclidean", 3), ("laplacian", "cityblock", 1)]
)
def test_kernel_ridge_is_scikit_learns_at_one_of_its_penalties(kernel, metric, width):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((90, 8))
    y = np.abs(X[:60, 0]) + X[:60, 1] + rng.standard_normal(60) / 2
    distances = pairwise_distances(X, X[:60], metric=metric)
    K = np.exp(-distances / (width * distances[:60].mean()))
    K = KernelCenterer().fit(K[:60]).transform(K)
    ours = KernelRidge(kernel, X[:60], y, 0).predict(X[60:]) - y.mean()
    models = (
        TheirKernelRidge(alpha, kernel="precomputed").fit(K[:60], y - y.mean())
        for alpha in 10 ** np.arange(4, -3, -0.25) * np.trace(K) / 60
    )
    assert min(np.abs(model.predict(K[60:]) - ours).max() for model in models) < 1e-3


def test_scores_are_those_of_the_ranks_and_one_wild_value_is_clipped():
    X = np.random.default_rng(0).exponential(size=(150, 2)).round(1)
    X[0, 0] = 1e9
    columns = Scaling(X).transform(X)
    assert_allclose(columns.scores, scale(ndtri(rankdata(X, axis=0) / 151)), atol=1e-12)
    assert columns.clipped[0, 0] == columns.clipped[1:, 0].max()
    assert columns.clipped[0, 0] < columns.fenced[0, 0] < 10


@pytest.mark.parametrize("slopes", [[100, 100, 100, 100], [100, 0, 0, 0], [1, 1, 0, 0]])
def test_a_linear_outcome_is_predicted_about_as_well_as_by_least_squares(slopes):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((500, 4))
    X = np.exp(X) if max(slopes) > 1 else X
    truth = X @ slopes + rng.standard_normal(500)
    _, result = fit(X, np.where(np.arange(500) < 80, truth, np.nan))
    theirs = LinearRegression().fit(X[:80], truth[:80]).predict(X)
    assert np.mean((result.predictions - truth) ** 2) < 1.15 * np.mean((theirs - truth) ** 2)


def test_pure_noise_is_predicted_about_as_well_as_by_its_mean():
    rng = np.random.default_rng(0)
    X, truth = rng.standard_normal((500, 30)), rng.standard_normal(500)
    _, result = fit(X, np.where(np.arange(500) < 100, truth, np.nan))
    assert np.mean((result.predictions - truth) ** 2) < 1.06 * np.mean(
        (truth[:100].mean() - truth) ** 2
    )


def test_no_learner_sees_the_labels_of_the_fold_that_it_predicts_for(monkeypatch):
    monkeypatch.setattr(stack, "_SMALLEST_WEIGHT", -1)  # Which learners to refit is chosen once.
    X, y = oracles.make_data(60, 40, 5)
    folds, before = fit(X, y)
    _, after = fit(X, np.where(folds == 2, 50 - y, y))
    assert_allclose(before.nested()[2], after.nested()[2], atol=1e-9)
    assert not np.allclose(before.nested()[1], after.nested()[1], atol=1e-3)
    assert sum(before.weights.values()) == pytest.approx(1)


@pytest.mark.parametrize("y", [np.ones(10), np.arange(10.0) == 3, np.arange(10) * 1e-30])
def test_ten_labels_and_degenerate_columns_give_finite_predictions(y):
    X = np.column_stack([np.ones(20), np.arange(20) == 15, np.arange(20) % 2])
    _, result = fit(X, np.append(y, [np.nan] * 10))
    assert np.isfinite([result.predictions, *result.nested()]).all()


def test_the_regressor_is_the_stack_and_serves_as_h():
    X, y = oracles.make_data(60, 40, 5)
    model = pickle.loads(pickle.dumps(ssl.StackedRegressor(random_state=0).fit(X, y)))
    unlabeled = np.isnan(y)
    assert_allclose(model.predict(X[unlabeled]), fit(X, y)[1].predictions[unlabeled], atol=1e-5)
    threaded = ssl.StackedRegressor(n_jobs=2, random_state=0).fit(X, y)
    assert_array_equal(threaded.predict(X), model.predict(X))
    assert ssl.SemiSupervisedLasso(h=ssl.StackedRegressor(), random_state=0).fit(X, y).h_r2_ > 0.3
