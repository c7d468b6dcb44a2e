"""Time and memory with 30,000 and 300,000 synthetic unlabelled rows."""

import numpy as np

import sslmethods as ssl
from benchmarks.inputs import N_LABELED, Replicate
from benchmarks.measure import Timing, in_fresh_process, median_time, print_table


def time_fit(estimator: type, replicate: Replicate, n_unlabeled: int) -> Timing:
    rng, X = np.random.default_rng(0), replicate.X
    extra = X.base[rng.integers(len(X), size=n_unlabeled)]
    extra += 0.1 * rng.standard_normal(extra.shape)
    large = ssl.ProductFeatures(
        np.vstack([X.base[:N_LABELED], extra]), X.factors, X.center, X.scale
    )
    y = np.append(replicate.y[:N_LABELED], np.full(n_unlabeled, np.nan))
    model = estimator(random_state=0).fit(X[450:600], replicate.y[450:600])  # Loads the kernels.
    timing = median_time(lambda: model.fit(large, y), repeats=1)
    return Timing(timing.seconds, timing.peak_gb, f"{timing.seconds / n_unlabeled * 1e3:.3f}")


def run(replicate: Replicate) -> None:
    for estimator in (ssl.SafeSemiSupervisedLasso, ssl.AutoSemiSupervisedLasso):
        timings: dict[str, Timing | None] = {
            f"N = {size:,}": in_fresh_process(time_fit, estimator, replicate, size)
            for size in (30_000, 300_000)
        }
        title = f"{estimator.__name__}, p = {replicate.X.shape[1]:,}, synthetic unlabelled rows"
        print_table(title, timings, "Seconds per 1,000 rows")
