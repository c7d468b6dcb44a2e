"""A 5-fold cross-validated lasso over 40 penalties, and the self-tuning estimator, beside peers.

All get the same dense matrix, folds and penalties. Each peer runs at the loosest of its tolerances
that brings its path on all rows within the KKT violation that our search guarantees.
"""

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.linear_model import lasso_path

import sslmethods as ssl
from benchmarks.glmnet import time_glmnet
from benchmarks.inputs import Replicate
from benchmarks.measure import Timing, in_fresh_process, installed, median_time, print_table
from sslmethods._core.features import as_features
from sslmethods._core.folds import validation_folds
from sslmethods._core.labels import Labels
from sslmethods._solvers.gram import FoldedGram
from sslmethods._solvers.lasso import SEARCH_TOL, LassoPath

PeerPath = Callable[[np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]


class Task:
    def __init__(self, replicate: Replicate) -> None:
        self.X, self.z = replicate.X.toarray(), replicate.pseudo_outcome
        self.alphas = forty_alphas(self.X, self.z)
        self.folds = validation_folds(Labels(self.z, None), 5, seed=0)
        self.scales = (
            np.sqrt(np.maximum(np.array([x.var() for x in self.X.T]), 1e-30)) * self.z.std()
        )

    def violation(self, coefs: np.ndarray) -> float:
        residuals = self.z[:, None] - self.X @ coefs
        gradient = self.X.T @ (residuals - residuals.mean(axis=0)) / len(self.z)
        on_support = np.abs(gradient - self.alphas * np.sign(coefs))
        excess = np.where(coefs == 0, np.abs(gradient) - self.alphas, on_support)
        return float((excess / self.scales[:, None]).max())

    def solve(self, path: PeerPath, rows: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
        X = np.asfortranarray(self.X[rows])
        X -= X.mean(axis=0)
        return path(X, self.z[rows] - self.z[rows].mean(), alphas, tol)

    def loosest_tolerance(self, path: PeerPath) -> tuple[float, float]:
        for tol in 10 ** -np.arange(2.5, 12, 0.5):
            reached = self.violation(self.solve(path, self.folds >= 0, self.alphas, tol))
            if reached <= SEARCH_TOL:
                break
        return tol, reached


def forty_alphas(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.abs((y - y.mean()) @ X).max() / len(y) * np.geomspace(1, 0.05, 40)


def scikit_learn_path(X: np.ndarray, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    return lasso_path(X, y, alphas=alphas, tol=tol, max_iter=100_000)[1]


def scikit_learn_gram_path(
    X: np.ndarray, y: np.ndarray, alphas: np.ndarray, tol: float
) -> np.ndarray:
    return lasso_path(X, y, alphas=alphas, tol=tol, max_iter=100_000, precompute=True)[1]


def celer_path(X: np.ndarray, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    import celer

    return celer.celer_path(X, y, "lasso", alphas=alphas, tol=tol, max_iter=100, prune=True)[1]


def skglm_path(X: np.ndarray, y: np.ndarray, alphas: np.ndarray, tol: float) -> np.ndarray:
    import skglm

    return skglm.Lasso(tol=tol, fit_intercept=False).path(X, y, alphas)[1]


def time_ours(replicate: Replicate, repeats: int) -> Timing:
    task = Task(replicate)
    path = LassoPath(FoldedGram(as_features(task.X), float32=True).problem(task.z))
    reached = task.violation(np.transpose([path.solve(alpha) for alpha in task.alphas]))
    model = ssl.SupervisedLasso(alphas=task.alphas, random_state=0).fit(task.X[:50], task.z[:50])
    return median_time(lambda: model.fit(task.X, task.z), repeats, f"{reached:.1e}")


def time_peer(path: PeerPath, replicate: Replicate, repeats: int) -> Timing:
    warnings.simplefilter("ignore")
    task = Task(replicate)
    tol, reached = task.loosest_tolerance(path)

    def cross_validate() -> None:
        errors = np.zeros(len(task.alphas))
        for training in (task.folds != fold for fold in range(5)):
            residuals = task.z[:, None] - task.X @ task.solve(path, training, task.alphas, tol)
            errors += ((residuals[~training] - residuals[training].mean(axis=0)) ** 2).sum(axis=0)
        task.solve(path, task.folds >= 0, task.alphas[[errors.argmin()]], tol)

    return median_time(cross_validate, repeats, f"{reached:.1e}")


def time_auto(replicate: Replicate, repeats: int) -> Timing:
    X, y = replicate.X.toarray(), replicate.y
    model = ssl.AutoSemiSupervisedLasso(h_features=replicate.h_features, random_state=0)
    model.fit(X[450:600], y[450:600])  # Loads the kernels.
    return median_time(lambda: model.fit(X, y), repeats)


def run(replicate: Replicate, repeats: int) -> None:
    task = Task(replicate)
    arrays = {"alphas": task.alphas, "folds": task.folds, "scales": task.scales}
    glmnet = time_glmnet(task.X, task.z, repeats, violation=SEARCH_TOL, **arrays)
    timings = {
        "ehrssl": in_fresh_process(time_ours, replicate, repeats),
        "ehrssl, one thread": in_fresh_process(time_ours, replicate, repeats, threads=1),
        "cv.glmnet": glmnet,
        "cv.glmnet, default threshold": time_glmnet(task.X, task.z, repeats, **arrays),
    }
    for name, package, path in [
        ("scikit-learn", "sklearn", scikit_learn_path),
        ("scikit-learn, Gram matrix", "sklearn", scikit_learn_gram_path),
        ("celer", "celer", celer_path),
        ("skglm", "skglm", skglm_path),
    ]:
        present = installed(package)
        timings[name] = in_fresh_process(time_peer, path, replicate, repeats) if present else None
    print_table(f"Cross-validated lasso: {replicate.label}", timings, "KKT violation")
    auto = {"AutoSemiSupervisedLasso": in_fresh_process(time_auto, replicate, repeats)}
    print_table(
        f"The self-tuning estimator: {replicate.label}",
        auto | {"cv.glmnet": glmnet},
        "KKT violation",
    )
