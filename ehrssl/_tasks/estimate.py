"""The fits behind the estimate report: all labelled patients and all truly unlabelled ones."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.advice import NOT_AS_PLANNED, NOT_AT_RANDOM, in_a_studys_words
from ehrssl._tasks.arrays import CohortArrays
from ehrssl._tasks.estimators import Estimator
from ehrssl._tasks.exposures import outcome_mean, regression
from ehrssl._tasks.sampling import FEWEST_FOR_SHIFT, Weighting, weigh_labels
from ehrssl._tasks.surrogates import accuracy
from ehrssl._tasks.terms import describe_fit, fit_terms, stability


def estimate(
    shared: tuple[CohortArrays, int],
    seed: int,
    estimators: Mapping[str, Estimator],
    weighting: str,
    level: float,
    stability_draws: int,
    variables: Sequence[tuple[Sequence[int], bool]],
) -> dict[str, Any]:
    """``shared`` has the arrays and a number of threads, on which the result does not depend.

    ``variables`` holds each one's base columns, and whether those are a category's levels.
    """
    arrays, threads = shared
    y, is_binary = arrays.design.y, arrays.design.is_binary
    weights, shift = weigh_labels(arrays, weighting, seed)
    if weighting == "inverse_propensity" and weights.kind == "none":
        warnings.warn(
            f"No weighting was applied: fewer than {FEWEST_FOR_SHIFT} patients have an unknown "
            "outcome.",
            stacklevel=1,
        )
    unweighted = Weighting("none", clusters=weights.clusters)

    def fitted(semi_supervised: bool, given: Weighting) -> dict[str, Any]:
        chosen = {n: e for n, e in estimators.items() if e.uses_unlabeled == semi_supervised}
        return fit_terms(arrays, chosen, seed, given.arguments())

    def described(fits: Mapping[str, Any], population: str) -> dict[str, Any]:
        return {name: describe_fit(fit, level, population) for name, fit in fits.items()}

    def from_labeled() -> tuple[dict[str, Any], Any, dict[str, Any]]:
        given = weights if weighting == "inverse_propensity" else unweighted
        fits = fitted(False, given)
        descriptions = described(fits, "labeled" if given.kind == "none" else "all")
        shares = stability(
            arrays.design, fits["lasso"].alpha_, given.chances, stability_draws, seed
        )
        return descriptions, shares, _associate(arrays, variables, level, unweighted)

    advice = (
        NOT_AS_PLANNED
        if weights.kind == "known"
        else NOT_AT_RANDOM
        if weighting == "none"
        else None
    )
    with in_a_studys_words(advice) as extreme, ThreadPoolExecutor(1) as pool:
        beside = pool.submit(from_labeled)
        if threads == 1:
            beside.result()
        fits = fitted(True, weights)
        # A fit with a stack of its own shares its intervals with no other.
        apart = {n: fit for n, fit in fits.items() if threads > 1 and hasattr(fit, "h_weights_")}
        later = pool.submit(described, apart, "all")
        descriptions = described({n: fits[n] for n in fits if n not in apart}, "all")
        h = _predict_outcome(arrays, fits, seed, weights)
        mean = outcome_mean(y, h, weights, is_binary, level)
        everyone = _associate(arrays, variables, level, weights, h) if np.isnan(y).any() else None
        predictions = (
            {"prediction": h.tolist(), "auc": accuracy(h, y, weights, level)}
            if is_binary
            else _predictions(h, y, weights.chances, level, seed)
        )
        supervised, shares, own = beside.result()
        descriptions |= later.result()
    return {
        "fits": {name: (descriptions | supervised)[name] for name in estimators},
        "weighting": weights.stored(),
        "stability": shares,
        "extreme_columns": sorted(extreme),
        "shift": shift
        and {
            "auc": shift.auc,
            "differences": shift.standardized_differences[arrays.design.base_columns].tolist(),
            "effective_labels": shift.effective_labels,
            "unsupported_share": shift.unsupported_share,
            "propensity": shift.propensity.tolist(),
        },
        "outcome": mean,
        "variables": {"all": everyone or own, "labeled": own},
        "predictions": predictions,
    }


def _predict_outcome(
    arrays: CohortArrays, fits: Mapping[str, Any], seed: int, weights: Weighting
) -> np.ndarray:
    """The stack's predictions from everything that is known. Auto has made the same ones."""
    for fit in fits.values():
        if hasattr(fit, "h_weights_"):
            return fit.h_predictions_
    model, y = regression(arrays.design.is_binary, random_state=seed), arrays.design.y
    model.fit(np.ones((len(y), 1)), y, surrogates=arrays.everything(), **weights.arguments())
    return model.h_predictions_


def _associate(
    arrays: CohortArrays,
    variables: Sequence[tuple[Sequence[int], bool]],
    level: float,
    weights: Weighting,
    h: np.ndarray | None = None,
) -> dict[str, Any]:
    """Variables are known by their position, and slopes are per standard deviation."""
    found = sslmethods.associate_variables(
        np.where(arrays.observed, arrays.design.base, np.nan),
        arrays.design.y,
        variables={place: columns for place, (columns, _) in enumerate(variables)},
        categorical=[place for place, (_, is_category) in enumerate(variables) if is_category],
        h_predictions=h,
        family="binomial" if arrays.design.is_binary else "gaussian",
        level=level,
        **weights.arguments(),
    )
    return {
        "table": found.table.to_dict("list"),
        "curves": found.curves.to_dict("list"),
        "controls_selected": found.controls_selected,
    }


def _predictions(
    h: np.ndarray, y: np.ndarray, propensity: Any, level: float, seed: int
) -> dict[str, Any]:
    low, high = sslmethods.conformal_intervals(h, y, propensity=propensity, level=level).T
    # Intervals cover the outcomes that set them by construction, so each half checks the other's.
    own_h, own_y = h[~np.isnan(y)], y[~np.isnan(y)]
    first = np.random.default_rng([seed, 1]).permutation(len(own_y)) % 2 == 0
    covered = 0
    for checked in (first, ~first):
        ends = sslmethods.conformal_intervals(own_h, np.where(checked, np.nan, own_y), level=level)
        covered += int(((ends[:, 0] <= own_y) & (own_y <= ends[:, 1]))[checked].sum())
    return {
        "prediction": h.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
        "coverage": covered / len(own_y),
    }
