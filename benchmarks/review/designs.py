"""Ways to draw the labels. Each returns y with its gaps, and the arguments of a fit."""

from typing import Any

import numpy as np

import sslmethods as ssl
from benchmarks.review.populations import Population
from sslmethods import combine_waves

Drawn = tuple[np.ndarray, dict[str, Any]]
_PILOT = 150


def at_random(cohort: Population, n: int, rng: np.random.Generator) -> Drawn:
    return np.where(rng.permutation(len(cohort.y)) < n, cohort.y, np.nan), {}


def stratified(cohort: Population, n: int, rng: np.random.Generator) -> Drawn:
    """Each stratum's labels follow the root of its size."""
    y, sizes = np.full(len(cohort.y), np.nan), np.bincount(cohort.strata)
    for stratum, share in enumerate(np.sqrt(sizes) / np.sqrt(sizes).sum()):
        rows = rng.permutation(np.flatnonzero(cohort.strata == stratum))[: round(n * share)]
        y[rows] = cohort.y[rows]
    return y, {"strata": cohort.strata}


def whole_hospitals(cohort: Population, n: int, rng: np.random.Generator) -> Drawn:
    """A third of the hospitals, whatever n is."""
    count = cohort.clusters.max() + 1
    return np.where((rng.permutation(count) < count // 3)[cohort.clusters], cohort.y, np.nan), {}


def planned(cohort: Population, n: int, rng: np.random.Generator, aim: str = "exposure") -> Drawn:
    """As `ehrssl plan` does it: a first wave with no labels, and a second with the first's."""
    X = cohort.X if aim == "exposure" else np.ones((len(cohort.y), 1))
    y, waves = np.full(len(X), np.nan), np.zeros(len(X), dtype=int)
    stated, chances = np.full(len(X), np.nan), None
    for wave, count in enumerate((_PILOT, n - _PILOT), 1):
        plan = ssl.plan_labels(
            X,
            y,
            count,
            columns=[0],
            surrogates=np.hstack([cohort.X, cohort.surrogates]),
            guess=cohort.surrogates[:, 0],
            propensity=chances,
            groups=cohort.clusters,
            family="binomial",
            random_state=int(rng.integers(2**31)),
        )
        rows = plan.rows
        y[rows], waves[rows], stated[rows] = cohort.y[rows], wave, plan.probabilities[rows]
        chances = combine_waves(~np.isnan(y), waves, stated, None)
    return y, {"propensity": chances}
