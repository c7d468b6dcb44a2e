"""Real cohorts as populations: drawn from with replacement, their coefficients are known."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.linalg import orth
from scipy.optimize import brentq
from scipy.special import expit, ndtri
from scipy.stats import rankdata
from sklearn.ensemble import HistGradientBoostingRegressor

import etl
from benchmarks.accuracy.tasks import TASKS, load_design

N_LABELED, N_ROWS = 500, 3500

# Each task's exposure, then its confounders.
QUESTIONS = {
    "challenge-albumin": ("bun", "age", "male"),
    "challenge-lactate": ("heart_rate", "age", "male"),
    "bacteraemia-crp": ("HGB", "AGE", "SEX"),
    "nhanes-dxdtopf": ("LBDHDD", "RIDAGEYR", "RIAGENDR"),
}


@dataclass(frozen=True)
class Population:
    """The patients of a task who have the outcome; ``base`` is imputed and standardised."""

    design: etl.Design
    base: np.ndarray
    y: np.ndarray
    question: list[int]

    @classmethod
    def load(cls, name: str, data: Path, cache: Path) -> "Population":
        design = load_design(next(task for task in TASKS if task.name == name), data, cache)
        known, names = ~np.isnan(design.y), [term.name for term in design.terms]
        question = [names.index(column) for column in QUESTIONS[name]]
        return cls(design, design.base[known], design.y[known], question)

    @cached_property
    def values(self) -> np.ndarray:
        return np.where(self.base == 0, np.nan, self.base)

    @cached_property
    def gaps(self) -> np.ndarray:
        gaps = np.unique(self.base == 0, axis=1).astype(float)
        return gaps[:, gaps.any(axis=0)]

    @cached_property
    def variables(self) -> dict[str, list[int]]:
        variables: dict[str, list[int]] = {}
        for column, term in enumerate(self.design.terms[: self.base.shape[1]]):
            name = term.name.removesuffix("_min").removesuffix("_max")
            variables.setdefault(name, []).append(column)
        return variables

    @cached_property
    def by_strength(self) -> list[str]:
        """The variables, by their rank correlation with the outcome."""
        leads = rankdata(self.base[:, [own[0] for own in self.variables.values()]], axis=0)
        correlations = np.corrcoef(leads.T, rankdata(self.y))[-1, :-1]
        return [list(self.variables)[j] for j in np.argsort(-np.abs(correlations))]

    def chance(self, variables: list[str]) -> np.ndarray:
        """A chance of a label that rises with the first variable and at both ends of the second."""
        first, second = (
            ndtri(rankdata(self.base[:, self.variables[name][0]]) / (len(self.y) + 1))
            for name in variables
        )
        score = 0.7 * first + 0.7 * np.abs(second)
        offset = brentq(lambda a: expit(a + score).mean() - N_LABELED / N_ROWS, -20, 20)
        return expit(offset + score)

    @cached_property
    def with_known_mean(self) -> tuple["Population", np.ndarray]:
        """The same patients with a synthetic outcome: boosted trees' fit of the real one."""
        trees = HistGradientBoostingRegressor(max_depth=4, max_iter=60, random_state=0)
        mean = trees.fit(self.base, self.y).predict(self.base)
        return replace(self, y=mean), self.y - mean - (self.y - mean).mean()


class Truth:
    """Least squares over a population whose patients have these weights."""

    def __init__(self, population: Population, weights: np.ndarray) -> None:
        self._population, self._roots = population, np.sqrt(weights)[:, None]
        self._controls: dict[tuple[str, ...], np.ndarray] = {}
        self._slopes: dict[tuple[str, ...], float] = {}

    def coefficients(self, columns: np.ndarray) -> np.ndarray:
        design = np.column_stack([columns, np.ones(len(columns))]) * self._roots
        return np.linalg.lstsq(design, self._population.y * self._roots[:, 0])[0]

    def slope(self, names: tuple[str, ...]) -> float:
        """Of the first variable, adjusted for all but these."""
        if names not in self._slopes:
            lead = self._population.base[:, self._population.variables[names[0]][:1]]
            self._slopes[names] = self.coefficients(np.hstack([lead, self._others(names)]))[0]
        return self._slopes[names]

    def adjusted(self, block: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        if names not in self._controls:
            others = np.column_stack([self._others(names), np.ones(len(block))])
            self._controls[names] = orth(others * self._roots)
        basis, block = self._controls[names], block * self._roots
        block = block - basis @ (basis.T @ block)
        return np.linalg.lstsq(block, self._population.y * self._roots[:, 0])[0]

    def _others(self, names: tuple[str, ...]) -> np.ndarray:
        own = [column for name in names for column in self._population.variables[name]]
        return np.hstack([np.delete(self._population.base, own, axis=1), self._population.gaps])
