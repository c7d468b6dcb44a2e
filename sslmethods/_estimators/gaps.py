"""A named regression whose X has gaps: what is raked, what is imputed, and with which chances."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sslmethods._core.features import as_features
from sslmethods._core.labels import Labels
from sslmethods._core.sample import Sample
from sslmethods._core.surrogates import measured_within
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.balance import admissible_shares
from sslmethods._inference.exposures import Coefficients, regress
from sslmethods._inference.incomplete import regress_imputed, regress_raked
from sslmethods._nuisance.propensity import FEWEST_PER_GROUP, LabelPropensity, measure_shift
from sslmethods._nuisance.sampling import SamplingDesign, auxiliary_columns, with_sampling
from sslmethods._nuisance.subsample import known_of_all
from sslmethods.exceptions import OverlapWarning, RakingWarning

# From this share of gaps on, imputation leans too hard on its model to cover.
_LARGE_GAP = 0.5
# An outcome with more gaps than this needs the doubly robust score, unless it was drawn too.
_FEW_UNLABELED = 0.2


class GapFit(NamedTuple):
    """``raked`` marks columns of X and then y. h is NaN if every row has a label."""

    own: Coefficients
    complete_cases: Coefficients
    outcome: Labels
    h: Floats
    raked: Mask
    shift: LabelPropensity | None


def fit_with_gaps(
    sample: Sample,
    surrogates: Floats,
    design: SamplingDesign,
    missing: str,
    predict_outcome: Callable[[Sample], Floats],
    seed: int,
) -> GapFit:
    """``surrogates`` has NaN for a gap, unlike the sample's."""
    X = sample.X.toarray()
    table = np.column_stack([X, sample.y])
    measured = ~np.isnan(table)
    stated = design.drawn_column(measured)
    auxiliary = auxiliary_columns(surrogates, design, len(X))
    anchor = _column_to_rake(measured, stated, missing)
    subsample, shift, raked = None, None, np.zeros(len(table.T), dtype=bool)
    if anchor is not None:
        rows = measured[:, anchor]
        raked = measured_within(measured, rows)
        # With no design, labels are at random; of other gaps that says nothing.
        is_stated = anchor == stated or (anchor == len(X.T) and design.propensity is None)
        known = known_of_all(np.hstack([table, auxiliary]), rows)
        labels = Labels(np.where(rows, 0.0, np.nan), None, family=sample.family)
        if is_stated:
            subsample = with_sampling(labels, design, None, None)
            admissible_shares(subsample, [known], warn=True)
        else:
            shift = _estimate_chances(rows, known, design, seed)
            # Weights cannot stand for rows that no measured one resembles.
            if missing == "rake" or not (shift and shift.overlap_fails):
                subsample = with_sampling(labels, shift, design.groups, None)
    if stated is not None and not measured_within(measured, measured[:, stated])[-1]:
        design = SamplingDesign(None if measured[:, -1].all() else "estimate", None, design.groups)
    known = known_of_all(np.hstack([X, surrogates]), sample.labeled)
    outcome = replace(sample, X=as_features(known), names=None, surrogates=None)
    outcome = with_sampling(outcome, design, None, None, seed)
    h = np.full(len(X), np.nan) if outcome.labeled.all() else predict_outcome(outcome)
    if subsample is None:
        shares = admissible_shares(outcome, outcome.known_columns, warn=True)
        own = regress_imputed(X, outcome, np.nan_to_num(h), shares, auxiliary, seed)
        return GapFit(own, _complete_cases(table, outcome), outcome, h, raked & False, None)
    if raked[-1]:
        auxiliary = np.column_stack([auxiliary, h])
    own, n_dropped = regress_raked(table, raked, subsample, auxiliary, seed)
    if n_dropped:
        warnings.warn(
            f"Raking could not match the totals of {n_dropped} of {len(table.T)} auxiliary "
            "variables, as the measured rows or their events are too few. Those were dropped, "
            "which costs precision and biases nothing.",
            RakingWarning,
            stacklevel=3,
        )
    return GapFit(own, _complete_cases(table, subsample), outcome, h, raked, shift)


def _column_to_rake(measured: Mask, stated: int | None, missing: str) -> int | None:
    """The column whose measured rows are the subsample; the last is the outcome."""
    gaps, outcome = 1 - measured.mean(axis=0), measured.shape[1] - 1
    if missing == "impute":
        return None
    if stated not in (None, outcome) and gaps[stated] > 0:
        return stated
    with_outcome = measured_within(measured[:, :-1], measured[:, -1]).any()
    if with_outcome and (stated == outcome or missing == "rake" or gaps[-1] >= _LARGE_GAP):
        return outcome
    if missing == "rake" or (gaps[:-1].max() >= _LARGE_GAP and gaps[-1] <= _FEW_UNLABELED):
        return int(gaps.argmax())
    return None


def _estimate_chances(
    rows: Mask, known: Floats, design: SamplingDesign, seed: int
) -> LabelPropensity | None:
    """None if either group is too small to learn from."""
    if min(rows.sum(), (~rows).sum()) < FEWEST_PER_GROUP:
        return None
    shift = measure_shift(known, rows, groups=design.groups, random_state=seed)
    if shift.overlap_fails:
        warnings.warn(
            "Overlap is poor: many rows with gaps resemble hardly any measured row. The estimates "
            "extrapolate to them, and their intervals may be too short.",
            OverlapWarning,
            stacklevel=4,
        )
    return shift


def _complete_cases(table: Floats, labels: Labels) -> Coefficients:
    """The fit to the rows with every column, under these labels' weights; NaN if they are few."""
    rows, n_columns = ~np.isnan(table).any(axis=1) & labels.labeled, table.shape[1]
    strata = labels.strata
    if strata is not None and not np.isin(strata, strata[rows]).all():
        strata = None
    y = np.where(rows, table[:, -1], np.nan)
    cases = Labels(y, labels.propensity, groups=labels.groups, strata=strata, family=labels.family)
    if rows.sum() <= n_columns or cases.n_events == 0:
        nothing = np.full(n_columns, np.nan)
        return Coefficients(nothing, nothing, nothing, nothing, nothing > 0, int(rows.sum()))
    return regress(table[:, :-1], cases, np.zeros(len(y)), np.zeros(1))
