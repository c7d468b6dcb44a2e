"""One replicate (lasso, SSL and S-SSL at three N) beside the same steps with scikit-learn."""

import numpy as np
from sklearn.linear_model import Lasso, LassoCV

from benchmarks.inputs import N_LABELED, Replicate
from benchmarks.lasso_speed import Task, forty_alphas, scikit_learn_gram_path
from benchmarks.measure import Timing, in_fresh_process, median_time, print_table
from ehrssl._config.methods import estimators_of
from ehrssl._tasks.masking import fit_replicate
from sslmethods._nuisance.cross_fit import default_forest

SIZES = (500, 1500, 3000)


def time_ours(replicate: Replicate, repeats: int) -> Timing:
    def fit(sizes: tuple[int, ...] = SIZES) -> None:
        estimators = estimators_of(("lasso", "ssl", "safe_ssl"), "forest")
        settings = {"h_features": replicate.h_features, "seed": 0}
        fit_replicate(replicate.X, replicate.y, sizes, estimators=estimators, **settings)

    fit((10,))  # Loads the kernels.
    return median_time(fit, repeats)


def time_scikit_learn(replicate: Replicate, repeats: int) -> Timing:
    tol, _ = Task(replicate).loosest_tolerance(scikit_learn_gram_path)
    X, base, n = replicate.X.toarray(), replicate.X.base, N_LABELED
    y = replicate.y[:n]

    def lasso_cv(X: np.ndarray, y: np.ndarray) -> LassoCV:
        return LassoCV(alphas=forty_alphas(X, y), cv=5, tol=tol, max_iter=100_000).fit(X, y)

    def fit() -> None:
        lasso = lasso_cv(X[:n], y)
        folds, h = np.arange(len(X)) % 2, np.empty(len(X))
        for fold in (0, 1):
            training = folds[:n] != fold
            forest = (
                default_forest().set_params(random_state=0).fit(base[:n][training], y[training])
            )
            h[folds == fold] = forest.predict(base[folds == fold])
        residuals = y - h[:n]
        for size in SIZES:
            z = h[: n + size] + residuals.mean()
            z[:n] += len(z) / n * (residuals - residuals.mean())
            order = np.random.default_rng(0).permutation(len(z))
            initial = lasso_cv(X[order], z[order]).coef_
            union = (initial != 0) | (lasso.coef_ != 0)
            Lasso(lasso.alpha_, tol=tol, max_iter=100_000).fit(X[:n, union], y - X[:n] @ initial)

    return median_time(fit, repeats, f"40 penalties, tol {tol:.0e}")


def run(replicate: Replicate, repeats: int) -> None:
    timings: dict[str, Timing | None] = {
        "ehrssl": in_fresh_process(time_ours, replicate, repeats),
        "ehrssl, one thread": in_fresh_process(time_ours, replicate, repeats, threads=1),
        "scikit-learn": in_fresh_process(time_scikit_learn, replicate, repeats),
    }
    print_table(f"One replicate: {replicate.label}", timings, "Settings")
