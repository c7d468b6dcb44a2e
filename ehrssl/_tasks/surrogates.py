"""How well each surrogate tells a binary outcome, and what taking it for the truth would give."""

import numpy as np

from ehrssl._tasks.advice import translate_warnings
from ehrssl._tasks.arrays import ExposureArrays
from ehrssl._tasks.exposures import by_population, outcome_mean
from ehrssl._tasks.records import Rows, StoredEstimate
from ehrssl._tasks.sampling import from_record
from sslmethods import SamplingDesign, measure_accuracy

_FIGURES = ("estimate", "std_error", "ci_low", "ci_high")
_FEWEST_CLUSTERS = 5


def judge_surrogates(
    shared: tuple[np.ndarray, np.ndarray, ExposureArrays | None, StoredEstimate],
    level: float,
    fewest_events: int,
) -> Rows:
    """``shared`` starts with a column of scores per surrogate, and y."""
    scores, y, exposures, estimate = shared
    design, rows = from_record(estimate.weighting), []
    unweighted = SamplingDesign(groups=design.groups)
    with translate_warnings():
        for place, score in enumerate(scores.T):
            found = accuracy(score, y, design, level)
            found += _as_truth(score, exposures, unweighted, level, fewest_events)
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
        found += [row | {"measure": "naive_prevalence"} for row in means]
    if exposures and can_fit(rows := known & exposures.complete):
        X, y, wanted = exposures.matrix()[rows], flags[rows], range(exposures.values.shape[1])
        name, own = exposures.model.regression, design.subset(rows, rows)
        fits = by_population(name, X, y, y, own, level) if len(X) > 2 * X.shape[1] else []
        found += [r | {"measure": "naive_log_odds_ratio"} for r in fits if r["column"] in wanted]
    return [
        {key: row[key] for key in ("population", "measure", "column", *_FIGURES)}
        for row in found
        if (row["population"], row["method"]) == ("all", "supervised")
    ]
