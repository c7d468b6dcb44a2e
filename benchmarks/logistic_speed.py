"""A 5-fold cross-validated logistic lasso beside cv.glmnet at its default threshold.

The event is an outcome below its median. Both get the same dense matrix and folds: first with the
same 40 penalties, then each with its own default grid.
"""

import numpy as np
from scipy.special import expit

import sslmethods as ssl
from benchmarks.glmnet import time_glmnet
from benchmarks.inputs import Replicate
from benchmarks.lasso_speed import forty_alphas
from benchmarks.measure import Timing, in_fresh_process, median_time, print_table
from sslmethods._core.family import BINOMIAL
from sslmethods._core.features import as_features
from sslmethods._core.folds import validation_folds
from sslmethods._core.labels import check_labels
from sslmethods._solvers.glm_lasso import GlmPaths


def _task(replicate: Replicate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    X, outcome = replicate.X.toarray(), replicate.outcome
    scales = np.sqrt(np.maximum([x.var() for x in X.T], 1e-30))
    return X, (outcome < np.median(outcome)).astype(float), scales


def time_ours(replicate: Replicate, alphas: np.ndarray | None, repeats: int) -> Timing:
    X, y, scales = _task(replicate)
    model = ssl.SupervisedLogisticLasso(alphas=alphas, random_state=0).fit(X, y)
    path, reached = GlmPaths(BINOMIAL, as_features(X), y, np.ones((1, len(y)))), 0.0
    for alpha in model.alphas_:
        path.solve(alpha)
        coef = path.coefs[0]
        gradient = (y - expit(X @ coef + path.intercepts[0])) @ X / len(y)
        on_support = np.abs(gradient - alpha * np.sign(coef))
        excess = np.where(coef == 0, np.abs(gradient) - alpha, on_support)
        reached = max(reached, (excess / scales).max())
    note = f"{reached:.1e}; {model.cv_errors_.min():.4f}"
    return median_time(lambda: model.fit(X, y), repeats, note)


def run(replicate: Replicate, repeats: int) -> None:
    X, y, scales = _task(replicate)
    folds = validation_folds(check_labels(y, "binomial"), 5, seed=0)
    for grid, alphas in (("the same 40 penalties", forty_alphas(X, y)), ("default grids", None)):
        arrays = {"alphas": alphas, "folds": folds, "scales": scales}
        timings = {
            "ehrssl": in_fresh_process(time_ours, replicate, alphas, repeats),
            "ehrssl, one thread": in_fresh_process(
                time_ours, replicate, alphas, repeats, threads=1
            ),
            "cv.glmnet": time_glmnet(X, y, repeats, family="binomial", **arrays),
        }
        title = f"Cross-validated logistic lasso, {grid}: {replicate.label}"
        print_table(title, timings, "KKT violation; least log loss")
