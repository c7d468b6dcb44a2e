"""Does the self-tuning estimator ever lose to the lasso? Synthetic cases built to tempt it.

Run with ``python -m benchmarks.safety``.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

import sslmethods as ssl


@dataclass(frozen=True)
class Case:
    name: str
    signal: tuple[float, ...] = (2.0, -1.5, 1.0, 0.75, -0.5)
    heavy_tails: bool = False
    useless_h: bool = False
    unlabeled_per_label: int = 5
    correlation: float = 0.3


CASES = (
    Case("Linear, five strong terms"),
    Case("Linear, 30 weak terms", signal=(0.2, -0.2, 0.15) * 10),
    Case("Linear, decaying terms", signal=tuple(1 / np.arange(1, 51))),
    Case("Linear, correlation 0.8", correlation=0.8),
    Case("Pure noise", signal=()),
    Case("Heavy-tailed errors (t, 3 df)", heavy_tails=True),
    Case("h sees only irrelevant columns", useless_h=True),
    Case("No unlabelled rows", unlabeled_per_label=0),
    Case("No unlabelled rows, 30 weak terms", (0.2, -0.2, 0.15) * 10, unlabeled_per_label=0),
)


def squared_errors(case: Case, n: int, p: int, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n * (1 + case.unlabeled_per_label), p))
    for j in range(1, p):
        X[:, j] = case.correlation * X[:, j - 1] + np.sqrt(1 - case.correlation**2) * X[:, j]
    coef = np.zeros(p)
    coef[: len(case.signal)] = case.signal
    y = np.full(len(X), np.nan)
    y[:n] = X[:n] @ coef + (rng.standard_t(3, n) if case.heavy_tails else rng.standard_normal(n))
    h_features = range(p - 20, p) if case.useless_h else None
    estimators = (
        ssl.SupervisedLasso(random_state=seed),
        ssl.AutoSemiSupervisedLasso(h_features=h_features, random_state=seed),
    )
    return [float(((estimator.fit(X, y).coef_ - coef) ** 2).sum()) for estimator in estimators]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=50)
    parser.add_argument("--labeled", type=int, default=200)
    parser.add_argument("--features", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print("| Case (synthetic) | Lasso | Auto | Change (standard error) |\n|---|---|---|---|")
    for case in CASES:
        lasso, auto = np.transpose(
            Parallel(options.jobs)(
                delayed(squared_errors)(case, options.labeled, options.features, options.seed + r)
                for r in range(options.replicates)
            )
        )
        ratio = auto.mean() / lasso.mean()
        error = (auto - ratio * lasso).std(ddof=1) / np.sqrt(len(auto)) / lasso.mean()
        cells = f"{lasso.mean():.4f} | {auto.mean():.4f} | {ratio - 1:+.0%} ({error:.0%})"
        print(f"| {case.name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
