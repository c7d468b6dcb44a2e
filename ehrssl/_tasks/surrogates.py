"""How well each surrogate tells a binary outcome, and what taking it for the truth would give."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import sslmethods
from ehrssl._tasks.advice import in_a_studys_words
from ehrssl._tasks.arrays import ExposureArrays
from ehrssl._tasks.exposures import by_population, outcome_mean
from ehrssl._tasks.sampling import Weighting

_FIGURES = ("estimate", "std_error", "ci_low", "ci_high")
_FEWEST_OF_EACH, _FEWEST_CLUSTERS = 10, 5


def judge_surrogates(
    shared: tuple[np.ndarray, np.ndarray, ExposureArrays | None, Mapping[str, Any]], level: float
) -> list[dict[str, Any]]:
    """``shared`` has a column of scores per surrogate, y, the exposures and `estimate`'s result."""
    scores, y, exposures, estimate = shared
    weighting, rows = Weighting.restored(estimate["weighting"]), []
    with in_a_studys_words():
        for place, score in enumerate(scores.T):
            found = accuracy(score, y, weighting, level)
            found += _as_truth(score, exposures, weighting, level)
            rows += [{"surrogate": place, "column": -1, **row} for row in found]
    return rows


def accuracy(
    score: np.ndarray, y: np.ndarray, weighting: Weighting, level: float
) -> list[dict[str, Any]]:
    """A row per measure and population."""
    arguments = {"all": weighting.arguments(), "labeled": {"groups": weighting.clusters}}
    return [
        {"population": population, **row}
        for population, design in arguments.items()
        for row in sslmethods.measure_accuracy(score, y, level=level, **design)
        .reset_index()
        .to_dict("records")
    ]


def _as_truth(
    score: np.ndarray, exposures: ExposureArrays | None, weighting: Weighting, level: float
) -> list[dict[str, Any]]:
    """For a flag, or a probability cut at one half; among all patients who have it."""
    known = ~np.isnan(score)
    if not known.any() or score[known].min() < 0 or score[known].max() > 1:
        return []
    flags, found = (score >= 0.5).astype(float), []

    def arguments(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, Weighting, bool, float] | None:
        plain = Weighting("none", clusters=weighting.clusters).subset(rows, rows)
        few_clusters = plain.clusters is not None and len(set(plain.clusters)) < _FEWEST_CLUSTERS
        if few_clusters or min(flags[rows].sum(), (1 - flags[rows]).sum()) < _FEWEST_OF_EACH:
            return None
        return flags[rows], flags[rows], plain, True, level

    if given := arguments(known):
        found += [row | {"measure": "naive_prevalence"} for row in outcome_mean(*given)]
    if exposures and (given := arguments(rows := known & exposures.complete)):
        X, wanted = exposures.matrix()[rows], range(exposures.values.shape[1])
        fits = by_population(X, *given) if len(X) > 2 * X.shape[1] else []
        found += [r | {"measure": "naive_log_odds_ratio"} for r in fits if r["column"] in wanted]
    return [
        {key: row[key] for key in ("population", "measure", "column", *_FIGURES)}
        for row in found
        if (row["population"], row["method"]) == ("all", "supervised")
    ]
