"""Why some simulation errors differ from the paper's: one change at a time, on synthetic data.

Run with ``python -m benchmarks.paper_gaps``.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import sslmethods as ssl
from sslmethods._core.labels import Labels
from sslmethods._core.score import pseudo_outcome
from sslmethods._nuisance.splines import SplineBasis
from sslmethods._solvers.group_lasso import GroupLassoPath

REPLICATES = 20
Errors = Iterator[tuple[str, np.ndarray]]


def dantzig(X: np.ndarray, z: np.ndarray, alpha: float | None = None) -> np.ndarray:
    scale = X.std(axis=0)
    return ssl.DantzigSelector(alpha, random_state=0).fit(X / scale, z).coef_ / scale


def u_dantzig(seed: int) -> Errors:
    data = ssl.make_simulation(3, 300, 1500, 1000, seed)
    in_s1 = (data.coef == 2) & (np.arange(1000) > 5)
    for slope in (2.0, 1.0):
        change = (slope - 2) * in_s1
        z = pseudo_outcome(Labels(data.y + data.X @ change, None), np.zeros(1800))
        yield (
            f"U-Dantzig, Model 3 with slope {slope:g} on S1",
            dantzig(data.X, z) - data.coef - change,
        )
        if slope == 2:
            errors = [dantzig(data.X, z, alpha) - data.coef for alpha in (1.8, 1.5, 1.25, 1.05)]
            yield "the same, at the penalty best for the truth", min(errors, key=np.linalg.norm)


def penalty_and_split(seed: int) -> Errors:
    data = ssl.make_simulation(3, 400, 1200, 1000, seed)
    scale, h = data.X.std(axis=0), ssl.PairwiseInteractionRegressor()
    for name, ratio in (("50-50", None), ("70-30", 0.7)):
        fit = ssl.SemiSupervisedDantzig(h=h, split_ratio=ratio, random_state=seed)
        fit.fit(data.X / scale, data.y)
        yield f"SSL2, Model 3, {name}", fit.coef_ / scale - data.coef
        if ratio is None:
            larger = dantzig(data.X, fit.pseudo_outcome_, 1.25 * fit.alpha_)
            yield "the same, at 1.25 times the penalty", larger - data.coef
        else:
            pooled = pseudo_outcome(Labels(data.y, None), fit.h_predictions_)
            yield "the same, with folds weighted by size", dantzig(data.X, pooled) - data.coef


def additive_model(seed: int) -> Errors:
    data = ssl.make_simulation(3, 400, 1200, 1000, seed)
    scale = data.X.std(axis=0)
    fit = ssl.SemiSupervisedDantzig(h=ssl.SparseAdditiveRegressor(), random_state=seed)
    yield "SSL1, Model 3, 50-50", fit.fit(data.X / scale, data.y).coef_ / scale - data.coef
    splines, h = SplineBasis(data.X, 5).transform(data.X, np.arange(1000)), np.empty(1600)
    for fold in (0, 1):
        training = (fit.folds_ != fold) & ~np.isnan(data.y)
        centred, y = splines - splines[:, :, training].mean(axis=2, keepdims=True), data.y[training]
        path, fits = GroupLassoPath(centred[:, :, training], y - y.mean(), np.ones(1000)), []
        for alpha in path.alpha_max * 0.85 ** np.arange(14):
            coef = path.solve(alpha)
            bic = np.log(path.mean_squared_error) + np.count_nonzero(coef) * np.log(len(y)) / len(y)
            fits.append((bic, coef))
        predictions = np.tensordot(min(fits, key=lambda fit: fit[0])[1], centred) + y.mean()
        h[fit.folds_ == fold] = predictions[fit.folds_ == fold]
    plain = dantzig(data.X, pseudo_outcome(Labels(data.y, None), h))
    yield "the same, with one plain group lasso as h", plain - data.coef


def main() -> None:
    print("| Fit (synthetic) | Squared L2 | L1 |\n|---|---|---|")
    for experiment in (additive_model, penalty_and_split, u_dantzig):
        errors = defaultdict(list)
        for seed in range(REPLICATES):
            for name, error in experiment(seed):
                errors[name].append([error @ error, np.abs(error).sum()])
        for name, values in errors.items():
            means, spreads = np.mean(values, axis=0), np.std(values, axis=0, ddof=1)
            cells = [
                f"{m:.2f} ({s / np.sqrt(REPLICATES):.2f})"
                for m, s in zip(means, spreads, strict=True)
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
