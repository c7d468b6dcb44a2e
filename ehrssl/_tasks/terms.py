"""The sparse fits of all terms to the whole cohort."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.arrays import CohortArrays, DesignArrays
from ehrssl._tasks.estimators import Estimator, diagnostics, fit_estimators
from ehrssl._tasks.records import SparseFit
from sslmethods import SamplingDesign


def fit_terms(
    arrays: CohortArrays, estimators: Mapping[str, Estimator], seed: int, sampling: SamplingDesign
) -> dict[str, Any]:
    """Fit each estimator. The paper's h sees the base columns and the surrogates, as it does there.

    An estimator that builds its own h gets everything, which values are missing included.
    """
    design = arrays.design
    own_h = {n: e for n, e in estimators.items() if e.uses_unlabeled and "h" not in e.parameters}
    others = {name: estimators[name] for name in estimators if name not in own_h}
    fits: dict[str, Any] = {}
    for group, surrogates in ((others, design.surrogates), (own_h, arrays.surrogates_and_gaps())):
        fits |= fit_estimators(
            group,
            design.features(),
            design.y,
            h_features=design.base_columns,
            seed=seed,
            surrogates=surrogates,
            propensity=sampling,
        )
    return {name: fits[name] for name in estimators}


def describe_fit(fit: Any, level: float, population: str) -> SparseFit:
    terms = fit.summary(level=level).to_dict("list")
    h_weights = {name: float(w) for name, w in getattr(fit, "h_weights_", {}).items()}
    return SparseFit(population, terms, float(fit.intercept_), h_weights, diagnostics(fit))


def stability(
    arrays: DesignArrays, alpha: float, propensity: np.ndarray | None, draws: int, seed: int
) -> list[float] | None:
    """The share of half-samples of the labelled patients in which the lasso selects each term."""
    if draws == 0:
        return None
    rng = np.random.default_rng([seed, 0])
    X, labeled = arrays.features(), ~np.isnan(arrays.y)
    model = getattr(sslmethods, arrays.model.lasso)
    # The right penalty grows as 1 / sqrt(n), and n is halved.
    lasso, selected = model(alpha=alpha * np.sqrt(2)), np.zeros(X.shape[1])
    kinds = [arrays.y == 0, arrays.y == 1] if arrays.model.has_events else [labeled]
    for _ in range(draws):
        halves = [rng.choice(np.flatnonzero(k), k.sum() // 2, replace=False) for k in kinds]
        rows = np.concatenate(halves)
        chances = None if propensity is None else propensity[rows]
        selected += lasso.fit(X[rows], arrays.y[rows], propensity=chances).coef_ != 0
    return (selected / draws).tolist()
