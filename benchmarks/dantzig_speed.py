"""The Dantzig selector's path on synthetic data (Model 1, 1,800 x 1,000) beside pyprimal."""

import numpy as np

import sslmethods as ssl
from benchmarks.measure import Timing, in_fresh_process, installed, median_time, print_table
from sslmethods._core.features import as_features
from sslmethods._solvers.dantzig import DantzigPath
from sslmethods._solvers.gram import FoldedGram


def task() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    data = ssl.make_simulation(1, 300, 1500, 1000, random_state=0)
    fit = ssl.SemiSupervisedLasso(h=ssl.SparseAdditiveRegressor(), random_state=0).fit(
        data.X, data.y
    )
    X, z = data.X - data.X.mean(axis=0), fit.pseudo_outcome_ - fit.pseudo_outcome_.mean()
    return X, z, np.abs(z @ X).max() / len(z) * np.geomspace(1, 0.03, 40)


def describe(X: np.ndarray, z: np.ndarray, coef: np.ndarray) -> str:
    bound = np.abs((z - X @ coef) @ X).max() / len(z)
    return (
        f"{np.sum(np.abs(coef) > 1e-10)} terms, L1 norm {np.abs(coef).sum():.8f}, bound {bound:.8f}"
    )


def time_ours(X: np.ndarray, z: np.ndarray, alphas: np.ndarray, repeats: int) -> Timing:
    def solve() -> list[np.ndarray]:
        path = DantzigPath(FoldedGram(as_features(X)).problem(z))
        return [path.solve(alpha) for alpha in alphas]

    return median_time(solve, repeats, describe(X, z, solve()[-1]))


def time_pyprimal(X: np.ndarray, z: np.ndarray, alphas: np.ndarray, repeats: int) -> Timing:
    import pyprimal

    end, results = alphas[-1] * len(z), []
    timing = median_time(
        lambda: results.append(pyprimal.dantzig_solver(X, z, max_it=2000, lambda_threshold=end)),
        repeats,
    )
    # It returns the path's corners; the path is straight between them.
    bounds, corners = results[0].lambda_[::-1], np.asarray(results[0].beta)[:, ::-1]
    coef = np.array([np.interp(end, bounds, values) for values in corners])
    return Timing(timing.seconds, timing.peak_gb, describe(X, z, coef))


def run(repeats: int) -> None:
    inputs = (*task(), repeats)
    timings = {
        "ehrssl": in_fresh_process(time_ours, *inputs),
        "pyprimal": in_fresh_process(time_pyprimal, *inputs) if installed("pyprimal") else None,
    }
    print_table("Dantzig path: synthetic, 1,800 x 1,000", timings, "End of the path")
