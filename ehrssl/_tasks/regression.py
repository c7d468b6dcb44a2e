"""A named regression with all that its fit needs, and its rows for each population."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

import sslmethods
from ehrssl._tasks.records import Rows
from sslmethods import SamplingDesign

FIGURES = ["estimate", "std_error", "ci_low", "ci_high", "p_value"]


@dataclass(frozen=True)
class Regression:
    """`name` is that of the class. ``auxiliary`` helps with the gaps of X, and may have its own."""

    name: str
    X: np.ndarray
    y: np.ndarray
    h: np.ndarray
    design: SamplingDesign
    auxiliary: np.ndarray | None = None
    seed: int = 0

    def subset(self, rows: np.ndarray) -> Self:
        auxiliary = None if self.auxiliary is None else self.auxiliary[rows]
        design = self.design.subset(rows, ~np.isnan(self.y))
        own = {"X": self.X[rows], "y": self.y[rows], "h": self.h[rows]}
        return replace(self, **own, design=design, auxiliary=auxiliary)

    def unweighted(self) -> Self:
        return replace(self, design=SamplingDesign(groups=self.design.groups))

    def fit(self, missing: str = "auto") -> Any:
        model = getattr(sslmethods, self.name)(missing=missing, random_state=self.seed)
        auxiliary = self.auxiliary if np.isnan(self.X).any() else None
        return model.fit(self.X, self.y, self.design, surrogates=auxiliary, h_predictions=self.h)


def by_population(everyone: pd.DataFrame, labeled: pd.DataFrame) -> Rows:
    """From the summaries of two fits, with their intercepts. That is column -1."""
    weighted = everyone.filter(like="supervised_").rename(columns=lambda c: c.partition("_")[2])
    return [
        {"column": column, "population": population, "method": method, **figures}
        for population, method, table in (
            ("all", "semi_supervised", everyone[[*FIGURES, "extra_labels"]]),
            ("all", "supervised", weighted[FIGURES]),
            ("labeled", "supervised", labeled[FIGURES]),
        )
        for column, figures in enumerate(table.to_dict("records"), -1)
    ]


def outcome_mean(
    y: np.ndarray, h: np.ndarray, design: SamplingDesign, has_events: bool, level: float
) -> Rows:
    """A prevalence is estimated in log odds, so that its interval stays between 0 and 1."""
    name = "SemiSupervisedLogisticRegression" if has_events else "SemiSupervisedLinearRegression"
    everyone = Regression(name, np.ones((len(y), 1)), y, h, design)
    fits = everyone.fit(), everyone.subset(~np.isnan(y)).unweighted().fit()
    found = by_population(*(fit.summary(level, intercept=True) for fit in fits))
    rows = [row for row in found if row["column"] < 0]
    if has_events:
        for row in rows:
            row |= {key: float(expit(row[key])) for key in ("estimate", "ci_low", "ci_high")}
            row["std_error"] = row["std_error"] * row["estimate"] * (1 - row["estimate"])
    return rows
