"""One replicate of each part of the simulation study.

Every method sees columns scaled to unit variance, as the paper's software scales them, and is
judged on the original scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

import sslmethods as ssl

Record = dict[str, Any]

_SPLITS = {"50-50": None, "70-30": 0.7}
_LEVEL = 0.95
_STREAMS = {"errors": 0, "split": 1, "coverage": 2}


def simulate_cell(
    plan_seed: int, replicate: int, part: str, model: int, n: int, p: int, sizes: Sequence[int]
) -> list[Record]:
    """The result rows at these sizes N. They do not depend on which other cells the plan holds."""
    entropy = [plan_seed, _STREAMS[part], model, n, p, replicate]
    seed = int(np.random.default_rng(entropy).integers(2**31))
    if part == "errors":
        rows = estimation_errors(model, n, p, [size // n for size in sizes], seed)
    else:
        fit = split_errors if part == "split" else interval_coverage
        rows = fit(model, n, p, sizes[0], seed)
    return [{key: np.asarray(value).item() for key, value in row.items()} for row in rows]


class _Draw:
    """The first rows of one synthetic data set, standardised."""

    def __init__(self, model: int, n: int, p: int, n_unlabeled: int, seed: int) -> None:
        data = ssl.make_simulation(model, n, n_unlabeled, p, seed)
        self.scale = data.X.std(axis=0)
        self.X, self.y, self.truth, self.seed = data.X / self.scale, data.y, data.coef, seed

    def fit(self, estimator: Any) -> Any:
        return estimator.set_params(random_state=self.seed).fit(self.X, self.y)

    def errors(self, fit: Any) -> Record:
        error = fit.coef_ / self.scale - self.truth
        return {"l1_error": float(np.abs(error).sum()), "l2_error_squared": float(error @ error)}


def estimation_errors(
    model: int, n: int, p: int, ratios: Sequence[float], seed: int
) -> list[Record]:
    """Return the errors of every method at each ratio N / n."""
    labeled = _Draw(model, n, p, 0, seed)
    supervised = {
        "dantzig": ssl.DantzigSelector(),
        "lasso": ssl.SupervisedLasso(),
        "elastic_net": ssl.SupervisedElasticNet(),
        "refitted_lasso": ssl.RefittedLasso(),
    }
    with ssl.reuse_fits():
        baselines = {method: labeled.errors(labeled.fit(fit)) for method, fit in supervised.items()}
    records = []
    for n_unlabeled in (round(ratio * n) for ratio in ratios):
        draw = _Draw(model, n, p, n_unlabeled, seed)
        errors = {method: draw.errors(fit) for method, fit in _semi_supervised(draw).items()}
        records += [
            {"method": method, "n_unlabeled": n_unlabeled, **values}
            for method, values in (baselines | errors).items()
        ]
    return records


@ssl.reuse_fits()
def split_errors(model: int, n: int, p: int, n_unlabeled: int, seed: int) -> list[Record]:
    """Return the errors of SSL1 and SSL2 with equal and with unequal cross-fitting folds."""
    draw = _Draw(model, n, p, n_unlabeled, seed)
    return [
        {"method": method, "split": split, **draw.errors(fit)}
        for split, ratio in _SPLITS.items()
        for method, fit in _with_each_h(draw, ratio).items()
    ]


@ssl.reuse_fits()
def interval_coverage(model: int, n: int, p: int, n_unlabeled: int, seed: int) -> list[Record]:
    """Return the coverage and mean length of 95% intervals, on and off the true support."""
    draw = _Draw(model, n, p, n_unlabeled, seed)
    estimators = {
        "lasso": ssl.SupervisedLasso(),
        "ssl": ssl.SemiSupervisedLasso(h=ssl.SparseAdditiveRegressor()),
        "auto_ssl": ssl.AutoSemiSupervisedLasso(),
    }
    records = []
    for method, estimator in estimators.items():
        low, high = draw.fit(estimator).conf_int(_LEVEL).T / draw.scale
        covered = (low <= draw.truth) & (draw.truth <= high)
        record: Record = {"method": method}
        for name, terms in (("support", draw.truth != 0), ("null", draw.truth == 0)):
            record[f"{name}_coverage"] = float(covered[terms].mean())
            record[f"{name}_length"] = float((high - low)[terms].mean())
        records.append(record)
    return records


def _with_each_h(draw: _Draw, split_ratio: float | None = None) -> dict[str, Any]:
    models = {"ssl1": ssl.SparseAdditiveRegressor(), "ssl2": ssl.PairwiseInteractionRegressor()}
    return {
        method: draw.fit(ssl.SemiSupervisedDantzig(h=h, split_ratio=split_ratio))
        for method, h in models.items()
    }


@ssl.reuse_fits()
def _semi_supervised(draw: _Draw) -> dict[str, Any]:
    fits = _with_each_h(draw)
    first, second = FrozenEstimator(fits["ssl1"]), FrozenEstimator(fits["ssl2"])
    fits["ssl12"] = draw.fit(ssl.AggregatedLasso(estimators=[first, second]))
    fits["ssl21"] = draw.fit(ssl.AggregatedLasso(estimators=[second, first]))
    for initial in ("ssl1", "ssl12"):
        safe = ssl.SafeSemiSupervisedLasso(initial=FrozenEstimator(fits[initial]))
        fits[f"safe_{initial}"] = draw.fit(safe)
    fits["u_dantzig"] = draw.fit(ssl.UDantzig())
    fits["transductive"] = draw.fit(ssl.TransductiveDantzig(h=ssl.SparseAdditiveRegressor()))
    fits["auto_ssl"] = draw.fit(ssl.AutoSemiSupervisedLasso())
    return fits
