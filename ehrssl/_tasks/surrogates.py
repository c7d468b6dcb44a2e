"""How well each surrogate tells a binary outcome, and what taking it for the truth would give."""

import numpy as np

from ehrssl._tasks.advice import translate_warnings
from ehrssl._tasks.arrays import CohortArrays, ExposureArrays
from ehrssl._tasks.records import Rows, StoredEstimate
from ehrssl._tasks.regression import Regression, outcome_mean
from ehrssl._tasks.sampling import from_record
from sslmethods import SamplingDesign, measure_accuracy

_FIGURES = ("estimate", "std_error", "ci_low", "ci_high")
_FEWEST_CLUSTERS = 5


def judge_surrogates(
    shared: tuple[np.ndarray, CohortArrays, ExposureArrays | None, StoredEstimate],
    level: float,
    fewest_events: int,
) -> Rows:
    """``shared`` starts with a column of scores per surrogate."""
    scores, cohort, exposures, estimate = shared
    design, rows = from_record(estimate.weighting), []
    unweighted = SamplingDesign(groups=design.groups)
    with translate_warnings():
        for place, score in enumerate(scores.T):
            found = accuracy(score, cohort.design.y, design, level)
            found += _as_truth(
                score, exposures, cohort.with_gaps(), unweighted, level, fewest_events
            )
            rows += [{"surrogate": place, "column": -1, **row} for row in found]
    return rows


def accuracy(score: np.ndarray, y: np.ndarray, design: SamplingDesign, level: float) -> Rows:
    """A row per measure and population."""
    return [
        {"population": population, **row}
        for population, own in (("all", design), ("labeled", SamplingDesign(groups=design.groups)))
        for row in measure_accuracy(score, y, level=level, propensity=own)
        .reset_index()
        .to_dict("records")
    ]


def _as_truth(
    score: np.ndarray,
    exposures: ExposureArrays | None,
    auxiliary: np.ndarray,
    design: SamplingDesign,
    level: float,
    fewest_events: int,
) -> Rows:
    """For a flag, or a probability cut at one half; among all patients who have it."""
    known = ~np.isnan(score)
    if not known.any() or score[known].min() < 0 or score[known].max() > 1:
        return []
    flags, found = (score >= 0.5).astype(float), []

    def can_fit(rows: np.ndarray) -> bool:
        if design.groups is not None and len(set(design.groups[rows])) < _FEWEST_CLUSTERS:
            return False
        return min(flags[rows].sum(), (1 - flags[rows]).sum()) >= fewest_events

    if can_fit(known):
        means = outcome_mean(flags[known], flags[known], design.subset(known, known), True, level)
        found.append(means[0] | {"measure": "naive_prevalence"})
    if exposures and can_fit(rows := known & exposures.included):
        X, name = exposures.matrix(), exposures.model.regression
        if rows.sum() > 2 * X.shape[1] and can_fit(rows & ~np.isnan(X).any(axis=1)):
            fit = Regression(name, X, flags, flags, design, auxiliary).subset(rows).fit()
            table = fit.summary(level)[: len(exposures.owners)].to_dict("records")
            for column, row in enumerate(table):
                found.append({"measure": "naive_log_odds_ratio", "column": column} | row)
    return [
        {"population": "all"} | {key: row[key] for key in ("measure", "column", *_FIGURES)}
        for row in found
    ]
