"""The regression on the named exposures: its answer, its gaps, and other ways to treat them."""

import warnings
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.advice import COLUMN_NOT_AS_PLANNED, translate_warnings
from ehrssl._tasks.arrays import CohortArrays, ExposureArrays, SamplingArrays
from ehrssl._tasks.records import ColumnGaps, Rows, StoredEstimate, StoredExposures
from ehrssl._tasks.regression import FIGURES, Regression, by_population
from ehrssl._tasks.sampling import FEWEST_FOR_SHIFT, from_record, weigh_measured
from sslmethods import SamplingDesign

# Shares of the patients. Fewer gaps than the first cannot make overlap fail. From the second on,
# imputation and raking may differ, and both are shown.
_FEW_GAPS, _LARGE_GAP = 0.05, 0.5


def regress_on_exposures(
    shared: tuple[ExposureArrays, CohortArrays, StoredEstimate], level: float, seed: int
) -> dict[str, Any]:
    """A `StoredExposures`, as a dictionary."""
    arrays, cohort, estimate = shared
    h, auxiliary = np.array(estimate.predictions.prediction), cohort.with_gaps()
    design = from_record(estimate.weighting)
    if is_drawn := arrays.drawn is not None and arrays.missing == "auto":
        design = weigh_drawn(arrays, arrays.drawn or 0, auxiliary, design.groups, seed)
    design = replace(design, column=arrays.drawn if is_drawn else -1)
    whole = Regression(
        arrays.model.regression, arrays.matrix(), arrays.y, h, design, auxiliary, seed
    )
    everyone = whole.subset(arrays.included)
    labeled = everyone.subset(~np.isnan(everyone.y))
    labeled = labeled if is_drawn else labeled.unweighted()
    with translate_warnings(COLUMN_NOT_AS_PLANNED if is_drawn else None):
        fit = everyone.fit()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        is_same = not np.isnan(everyone.y).any() and (is_drawn or design.kind == "none")
        summaries = (
            one.summary(level, intercept=True) for one in (fit, fit if is_same else labeled.fit())
        )
        rows = [row for row in by_population(*summaries) if 0 <= row["column"] < len(arrays.owners)]
        stored = StoredExposures(
            rows,
            design.kind,
            list(_gaps(arrays, whole, fit)),
            list(_sensitivity(arrays, whole, everyone, fit, level)),
            _tipping_points(arrays, everyone, fit, level),
        )
    return asdict(stored)


def weigh_drawn(
    arrays: ExposureArrays,
    column: int,
    auxiliary: np.ndarray,
    clusters: np.ndarray | None,
    seed: int,
) -> SamplingDesign:
    """How the patients who have this column of X stand for all."""
    measured, known = ~np.isnan(arrays.values[:, column]), np.column_stack([arrays.y, auxiliary])
    known = _known_without(known, measured)
    sampling = arrays.sampling if arrays.drawn == column else SamplingArrays()
    return weigh_measured(measured, sampling, known, clusters, "auto", seed)[0]


def _known_without(known: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Less the columns that only the ``measured`` have, which would give them away."""
    has = np.column_stack([~np.isnan(known), measured])
    return known[:, ~SamplingDesign.measured_with(has, -1)[:-1]]


def _gaps(arrays: ExposureArrays, whole: Regression, fit: Any) -> Iterator[ColumnGaps]:
    """For each variable with gaps, by its first column."""
    assert whole.auxiliary is not None
    known, groups = np.column_stack([arrays.y, whole.auxiliary]), whole.design.groups
    for column in np.unique(arrays.owners, return_index=True)[1].tolist():
        has = ~np.isnan(arrays.values[:, column])
        if has.all():
            continue
        is_raked, by_design = bool(fit.raked_[column]), _is_by_design(arrays, whole, column)
        smaller_group = min(has.sum(), (~has).sum())
        is_in_doubt = (~has).mean() >= _FEW_GAPS and smaller_group >= FEWEST_FOR_SHIFT
        shift = fit.raking_propensity_ if is_raked else None
        if shift is None and is_in_doubt and not by_design:
            shift = sslmethods.measure_shift(
                _known_without(known, has), has, groups=groups, random_state=whole.seed
            )
        overlap = (shift.auc, shift.unsupported_share, shift.overlap_fails) if shift else ()
        yield ColumnGaps(column, is_raked, by_design, *overlap)


def _is_by_design(arrays: ExposureArrays, whole: Regression, column: int) -> bool:
    """Whether known chances decided who has this column; -1 is the outcome."""
    table = np.column_stack([arrays.values, arrays.y])
    drawn = -1 if arrays.drawn is None else arrays.drawn
    if whole.design.kind != "known" or (arrays.drawn is not None and arrays.missing != "auto"):
        return False
    if not SamplingDesign.measured_with(~np.isnan(table), drawn)[column]:
        return False
    has, in_draw = ~np.isnan(table[:, column]), ~np.isnan(table[:, drawn])
    is_whole = bool(has[in_draw].mean() >= 1 - _FEW_GAPS)
    return is_whole and not _has_nonresponse(arrays.sampling, has)


def _has_nonresponse(sampling: SamplingArrays, has: np.ndarray) -> bool:
    """Whether clearly fewer patients were measured than were drawn."""
    if sampling.waves is not None and sampling.waves.any():
        return bool(has[sampling.waves > 0].mean() < 1 - _FEW_GAPS)
    if sampling.chances is None:
        return False
    weights = 1 / sampling.chances[has]
    error = np.sqrt(np.nansum(weights * (weights - 1)))
    return bool(np.nansum(weights) + 3 * error < len(has))


def _sensitivity(
    arrays: ExposureArrays, whole: Regression, everyone: Regression, fit: Any, level: float
) -> Iterator[dict[str, Any]]:
    """A row for each analysis and column of an exposure."""
    exposures = np.flatnonzero(arrays.owners < arrays.n_exposures)
    n_included, groups = len(everyone.y), everyone.design.groups

    def rows(analysis: str, model: Any, n: int, columns: np.ndarray) -> Iterator[dict[str, Any]]:
        summary = None if model is None else model.summary(level)[FIGURES]
        for place, column in enumerate(columns.tolist()):
            figures = dict.fromkeys(FIGURES, np.nan)
            if summary is not None:
                figures = summary.iloc[place].to_dict()
            yield {"column": column, "analysis": analysis, **figures, "n_patients": n}

    yield from rows("main", fit, n_included, exposures)
    cases = replace(whole, X=arrays.values).subset(arrays.complete).unweighted()
    yield from rows("complete_cases", _fit_if_possible(cases), len(cases.y), exposures)
    for variable in range(arrays.n_exposures):
        own = np.flatnonzero(arrays.owners == variable)
        alone = replace(everyone, X=everyone.X[:, own])
        if fit.raked_[own[0]] and fit.raking_propensity_:  # This saves estimating them again.
            chances = np.where(np.isnan(alone.X[:, 0]), np.nan, fit.raking_propensity_.propensity)
            alone = replace(alone, design=SamplingDesign(chances, None, groups, estimated=True))
        elif arrays.drawn is not None and not fit.raked_[own[0]]:
            # The design of another column says nothing of this one's gaps, or of the outcome's.
            alone = replace(alone, design=SamplingDesign("estimate", groups=groups))
        elif arrays.drawn is not None:
            alone = replace(alone, design=replace(alone.design, column=0))
        is_alone = len(own) == everyone.X.shape[1]
        yield from rows("unadjusted", fit if is_alone else _fit_if_possible(alone), n_included, own)
    if np.isnan(fit.summary(level)["std_error"].to_numpy()[exposures]).all():
        return
    if fit.raked_.any():
        yield from rows("imputation", _fit_if_possible(everyone, "impute"), n_included, exposures)
    elif np.isnan(everyone.X).mean(axis=0).max() >= _LARGE_GAP:
        yield from rows("raking", _fit_if_possible(everyone, "rake"), n_included, exposures)


def _fit_if_possible(regression: Regression, missing: str = "auto") -> Any:
    """None if the patients, their events or their clusters are too few."""
    try:
        return regression.fit(missing)
    except ValueError:
        return None


def _tipping_points(arrays: ExposureArrays, everyone: Regression, fit: Any, level: float) -> Rows:
    """Gaps that the study's own draw left are at random by design."""
    columns = [*range(len(arrays.owners)), -1]
    found = sslmethods.tipping_points(
        fit,
        everyone.X,
        everyone.y,
        terms=np.flatnonzero(arrays.owners < arrays.n_exposures).tolist(),
        columns=[column for column in columns if not _is_by_design(arrays, everyone, column)],
        surrogates=everyone.auxiliary,
        level=level,
    )
    return [{str(key): value for key, value in row.items()} for row in found.to_dict("records")]
