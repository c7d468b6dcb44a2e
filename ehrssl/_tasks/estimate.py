"""The fits behind the estimate report: all labelled patients and all truly unlabelled ones."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.arrays import CohortArrays
from ehrssl._tasks.estimators import Estimator
from ehrssl._tasks.exposures import outcome_mean
from ehrssl._tasks.terms import describe_fit, fit_terms, stability

_FEWEST_UNLABELED_FOR_SHIFT = 20
_NOT_AT_RANDOM = "The labelled rows were plainly not drawn"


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
    y = arrays.design.y
    shift = _measure_shift(arrays, seed, weighting)
    propensity = None if weighting == "none" else shift

    def described(semi_supervised: bool, given: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        chosen = {n: e for n, e in estimators.items() if e.uses_unlabeled == semi_supervised}
        fits = fit_terms(arrays, chosen, seed, given)
        population = "all" if semi_supervised or given else "labeled"
        return fits, {name: describe_fit(fit, level, population) for name, fit in fits.items()}

    def from_labeled() -> tuple[dict[str, Any], Any, dict[str, Any]]:
        given = propensity if weighting == "inverse_propensity" else None
        fits, descriptions = described(False, given)
        chances = given and given.propensity
        shares = stability(arrays.design, fits["lasso"].alpha_, chances, stability_draws, seed)
        return descriptions, shares, _associate(arrays, variables, level)

    with _in_a_studys_words(weighting), ThreadPoolExecutor(1) as pool:
        beside = pool.submit(from_labeled)
        if threads == 1:
            beside.result()
        fits, descriptions = described(True, propensity)
        h = _predict_outcome(arrays, fits, seed, propensity)
        mean = outcome_mean(y, h, propensity, level)
        everyone = (
            _associate(arrays, variables, level, h, propensity) if np.isnan(y).any() else None
        )
        supervised, shares, own = beside.result()
    return {
        "fits": {name: (descriptions | supervised)[name] for name in estimators},
        "weighted": propensity is not None,
        "stability": shares,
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
        "predictions": _predictions(h, y, propensity, level, seed),
    }


def _measure_shift(arrays: CohortArrays, seed: int, weighting: str) -> Any:
    labeled = ~np.isnan(arrays.design.y)
    if (~labeled).sum() >= _FEWEST_UNLABELED_FOR_SHIFT:
        return sslmethods.measure_shift(arrays.everything(), labeled, random_state=seed)
    if weighting == "inverse_propensity":
        warnings.warn(
            f"No weighting was applied: fewer than {_FEWEST_UNLABELED_FOR_SHIFT} patients lack "
            "the outcome.",
            stacklevel=1,
        )
    return None


def _predict_outcome(
    arrays: CohortArrays, fits: Mapping[str, Any], seed: int, propensity: Any
) -> np.ndarray:
    """The stack's predictions from everything that is known. Auto has made the same ones."""
    for fit in fits.values():
        if isinstance(fit, sslmethods.AutoSemiSupervisedLasso):
            return fit.h_predictions_
    model, y = sslmethods.SemiSupervisedLinearRegression(random_state=seed), arrays.design.y
    model.fit(np.ones((len(y), 1)), y, propensity, surrogates=arrays.everything())
    return model.h_predictions_


def _associate(
    arrays: CohortArrays,
    variables: Sequence[tuple[Sequence[int], bool]],
    level: float,
    h: np.ndarray | None = None,
    propensity: Any = None,
) -> dict[str, Any]:
    """Variables are known by their position, and slopes are per standard deviation."""
    found = sslmethods.associate_variables(
        np.where(arrays.observed, arrays.design.base, np.nan),
        arrays.design.y,
        variables={place: columns for place, (columns, _) in enumerate(variables)},
        categorical=[place for place, (_, is_category) in enumerate(variables) if is_category],
        h_predictions=h,
        propensity=propensity,
        level=level,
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


@contextmanager
def _in_a_studys_words(weighting: str) -> Iterator[None]:
    """Replace the estimators' advice on an argument by that on the study's key."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for warning in caught:
        if not str(warning.message).startswith(_NOT_AT_RANDOM):
            warnings.warn(warning.message, stacklevel=1)
        elif weighting == "none":
            warnings.warn(
                'The study says weighting = "none", but the patients with the outcome are plainly '
                "no random sample. The results for all patients hold only as far as the prediction "
                'model is right. Set weighting = "auto" under [estimate].',
                stacklevel=1,
            )
