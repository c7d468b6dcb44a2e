"""How a draw from a population loses its values."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtri
from scipy.stats import rankdata

from benchmarks.gaps.populations import NAMES, Population

N_ROWS = 2500
MECHANISMS = ("random", "columns", "outcome")
# The share of patients who keep the partly measured columns.
DESIGNS = {"scattered": 0.7, "unlabelled": 0.7, "drawn": 0.2, "together": 0.2, "unstated": 0.35}
_LABELED = 0.25


@dataclass(frozen=True)
class Draw:
    """``chances`` are those of the partly measured columns, if the study states them."""

    X: np.ndarray
    y: np.ndarray
    auxiliary: np.ndarray
    chances: np.ndarray | None


def draw(population: Population, design: str, mechanism: str, rng: np.random.Generator) -> Draw:
    """Scattered gaps differ by column; other designs measure a patient's columns at once."""
    rows = rng.integers(len(population.y), size=N_ROWS)
    X, y = population.X.to_numpy()[rows], population.y[rows]
    chances = chances_of(population, mechanism, DESIGNS[design])[rows]
    measured = rng.random(N_ROWS) < chances
    for name in population.partial:
        if design in ("scattered", "unlabelled"):
            measured = rng.random(N_ROWS) < chances
        X[~measured, population.X.columns.get_loc(name)] = np.nan
    if design == "together":
        y[~measured] = np.nan
    if design == "unlabelled":
        y[rng.random(N_ROWS) > _LABELED] = np.nan
    stated = chances if design in ("drawn", "together") else None
    return Draw(X, y, population.auxiliary.to_numpy()[rows], stated)


def chances_of(population: Population, mechanism: str, share: float) -> np.ndarray:
    """The log odds of being measured rise by 0.8 per standard deviation of what they depend on."""
    driver = _score(population.X.join(population.auxiliary)[population.driver].to_numpy())
    score = {
        "random": 0 * driver,
        "columns": 0.8 * driver,
        "outcome": 0.8 * _score(population.y) + 0.4 * driver,
    }[mechanism]
    return expit(score + brentq(lambda offset: expit(offset + score).mean() - share, -20, 20))


def _score(values: np.ndarray) -> np.ndarray:
    scores = ndtri(rankdata(values) / (len(values) + 1))
    return (scores - scores.mean()) / scores.std()


# Every cohort meets every mechanism, and so does each of the first four designs.
TASKS = [
    *(
        (cohort, design, MECHANISMS[(row + column) % 3])
        for row, cohort in enumerate(NAMES)
        for column, design in enumerate(("scattered", "drawn", "unstated"))
    ),
    ("nhanes", "unlabelled", "random"),
    ("bacteraemia", "unlabelled", "outcome"),
    ("challenge", "unlabelled", "columns"),
    ("bacteraemia", "together", "random"),
    ("wilms", "together", "columns"),
]
