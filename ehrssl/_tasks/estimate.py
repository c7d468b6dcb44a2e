"""The fits behind the estimate report: all labelled patients and all truly unlabelled ones."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.advice import NOT_AS_PLANNED, NOT_AT_RANDOM, translate_warnings
from ehrssl._tasks.arrays import CohortArrays, DesignArrays
from ehrssl._tasks.estimators import Estimator
from ehrssl._tasks.records import Associations, Predictions, Shift, SparseFit, StoredEstimate
from ehrssl._tasks.regression import outcome_mean
from ehrssl._tasks.sampling import FEWEST_FOR_SHIFT, to_record, weigh_measured
from ehrssl._tasks.surrogates import accuracy
from ehrssl._tasks.terms import describe_fit, fit_terms, stability
from sslmethods import SamplingDesign

# Of each kind: events, others, clusters, and threes of patients.
_FEWEST_COMPLETE = 10
_FEW_COMPLETE = (
    'The study says missing = "complete", but too few patients have every variable. The rows per '
    "variable rest on imputed values instead."
)


def estimate(
    shared: tuple[CohortArrays, int],
    seed: int,
    estimators: Mapping[str, Estimator],
    weighting: str,
    missing: str,
    level: float,
    stability_draws: int,
    variables: Sequence[tuple[Sequence[int], bool]],
) -> dict[str, Any]:
    """A `StoredEstimate`, as a dictionary.

    ``shared`` has the arrays and a number of threads, on which the result does not depend.
    ``variables`` holds each one's base columns, and whether those are a category's levels.
    """
    arrays, threads = shared
    y, has_events = arrays.design.y, arrays.design.model.has_events
    weights, measured = weigh_measured(
        ~np.isnan(y), arrays.sampling, arrays.everything(), arrays.design.clusters, weighting, seed
    )
    associate = partial(_associate, arrays, variables, level, missing, seed)
    if weighting == "inverse_propensity" and weights.kind == "none":
        warnings.warn(
            f"No weighting was applied: fewer than {FEWEST_FOR_SHIFT} patients have an unknown "
            "outcome.",
            stacklevel=1,
        )
    unweighted = SamplingDesign(groups=weights.groups)

    def fitted(semi_supervised: bool, given: SamplingDesign) -> dict[str, Any]:
        chosen = {n: e for n, e in estimators.items() if e.uses_unlabeled == semi_supervised}
        return fit_terms(arrays, chosen, seed, given)

    def described(fits: Mapping[str, Any], population: str) -> dict[str, SparseFit]:
        return {name: describe_fit(fit, level, population) for name, fit in fits.items()}

    def from_labeled() -> tuple[dict[str, SparseFit], list[float] | None, Associations]:
        given = weights if weighting == "inverse_propensity" else unweighted
        fits = fitted(False, given)
        descriptions = described(fits, "labeled" if given.kind == "none" else "all")
        shares = stability(
            arrays.design, fits["lasso"].alpha_, given.propensity, stability_draws, seed
        )
        return descriptions, shares, associate(unweighted)

    advice = NOT_AT_RANDOM if weighting == "none" else None
    if weights.kind == "known":
        advice = NOT_AS_PLANNED
    with translate_warnings(advice) as extreme, ThreadPoolExecutor(1) as pool:
        beside = pool.submit(from_labeled)
        if threads == 1:
            beside.result()
        fits = fitted(True, weights)
        # A fit with a stack of its own shares its intervals with no other.
        apart = {n: fit for n, fit in fits.items() if threads > 1 and hasattr(fit, "h_weights_")}
        later = pool.submit(described, apart, "all")
        descriptions = described({n: fits[n] for n in fits if n not in apart}, "all")
        h = _predict_outcome(arrays, fits, seed, weights)
        mean = outcome_mean(y, h, weights, has_events, level)
        everyone = associate(weights, h) if np.isnan(y).any() else None
        if has_events:
            predictions = Predictions(h.tolist(), auc=accuracy(h, y, weights, level))
        else:
            predictions = _with_intervals(h, y, weights.propensity, level, seed)
        supervised, shares, own = beside.result()
        descriptions |= later.result()
    shift = None
    if measured is not None:
        shift = Shift(
            measured.auc,
            measured.standardized_differences[arrays.design.base_columns].tolist(),
            measured.effective_labels,
            measured.unsupported_share,
            measured.overlap_fails,
            measured.propensity.tolist(),
        )
    stored = StoredEstimate(
        fits={name: (descriptions | supervised)[name] for name in estimators},
        weighting=to_record(weights),
        stability=shares,
        extreme_columns=sorted(extreme),
        shift=shift,
        outcome=mean,
        variables={"all": everyone or own, "labeled": own},
        predictions=predictions,
    )
    return asdict(stored)


def _predict_outcome(
    arrays: CohortArrays, fits: Mapping[str, Any], seed: int, weights: SamplingDesign
) -> np.ndarray:
    """The stack's predictions from everything that is known. Auto has made the same ones."""
    for fit in fits.values():
        if hasattr(fit, "h_weights_"):
            return fit.h_predictions_
    model = getattr(sslmethods, arrays.design.model.regression)(random_state=seed)
    y = arrays.design.y
    model.fit(np.ones((len(y), 1)), y, surrogates=arrays.everything(), propensity=weights)
    return model.h_predictions_


def _associate(
    arrays: CohortArrays,
    variables: Sequence[tuple[Sequence[int], bool]],
    level: float,
    missing: str,
    seed: int,
    weights: SamplingDesign,
    h: np.ndarray | None = None,
) -> Associations:
    values, y = np.hstack([arrays.values(), arrays.reviewed]), arrays.design.y
    labeled, rows = ~np.isnan(y), np.ones(len(y), dtype=bool)
    if arrays.observed.all():
        missing = "none"
    elif missing == "complete":
        rows = np.asarray(arrays.observed.all(axis=1))
        if not _are_enough(arrays.design.subset(rows & labeled)):
            warnings.warn(_FEW_COMPLETE, stacklevel=1)
            missing, rows = "auto", np.ones(len(y), dtype=bool)
    found = sslmethods.associate_variables(
        values[rows],
        y[rows],
        variables={place: columns for place, (columns, _) in enumerate(variables)},
        categorical=[place for place, (_, is_category) in enumerate(variables) if is_category],
        h_predictions=None if h is None else h[rows],
        family=arrays.design.model.family,
        level=level,
        propensity=weights.subset(rows, labeled),
        missing="indicator" if missing == "indicator" else "impute",
        surrogates=arrays.extras[rows],
        random_state=seed,
    )
    table, curves = found.table.to_dict("list"), found.curves.to_dict("list")
    n_patients = int((rows & labeled if h is None else rows).sum())
    return Associations(table, curves, found.controls_selected, missing, n_patients)


def _are_enough(labeled: DesignArrays) -> bool:
    counts = [len(labeled.y) / 3]
    if labeled.model.has_events:
        counts += [labeled.y.sum(), (1 - labeled.y).sum()]
    if labeled.clusters is not None:
        counts.append(len(set(labeled.clusters)))
    return min(counts) >= _FEWEST_COMPLETE


def _with_intervals(
    h: np.ndarray, y: np.ndarray, propensity: Any, level: float, seed: int
) -> Predictions:
    low, high = sslmethods.conformal_intervals(h, y, propensity=propensity, level=level).T
    # Intervals cover the outcomes that set them by construction, so each half checks the other's.
    own_h, own_y = h[~np.isnan(y)], y[~np.isnan(y)]
    first = np.random.default_rng([seed, 1]).permutation(len(own_y)) % 2 == 0
    covered = 0
    for checked in (first, ~first):
        ends = sslmethods.conformal_intervals(own_h, np.where(checked, np.nan, own_y), level=level)
        covered += int(((ends[:, 0] <= own_y) & (own_y <= ends[:, 1]))[checked].sum())
    return Predictions(h.tolist(), low.tolist(), high.tolist(), covered / len(own_y))
