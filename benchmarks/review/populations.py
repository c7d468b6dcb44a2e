"""Real cohorts with a yes-or-no outcome, as populations to draw from."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.metrics import roc_auc_score

_HOSPITALS = 150


@dataclass(frozen=True)
class Population:
    """The first column of X is the exposure, and the first surrogate is the main one."""

    X: np.ndarray
    y: np.ndarray
    surrogates: np.ndarray
    strata: np.ndarray
    clusters: np.ndarray | None = None

    @cached_property
    def coefficients(self) -> np.ndarray:
        return sm.Logit(self.y, sm.add_constant(self.X)).fit(disp=0).params[1:]

    @cached_property
    def accuracy(self) -> dict[str, float]:
        score, event = self.surrogates[:, 0], self.y == 1
        found = {"auc": float(roc_auc_score(self.y, score))}
        if len(np.unique(score)) == 2:
            positive = score == score.max()
            found |= {
                "sensitivity": positive[event].mean(),
                "specificity": 1 - positive[~event].mean(),
            }
            found |= {"ppv": event[positive].mean(), "npv": 1 - event[~positive].mean()}
        return found

    def resample(self, rng: np.random.Generator) -> "Population":
        """As many patients with replacement, or 150 hospitals with all their patients."""
        rows, clusters = rng.integers(len(self.y), size=len(self.y)), None
        if self.clusters is not None:
            chosen = rng.choice(np.unique(self.clusters), _HOSPITALS)
            members = [np.flatnonzero(self.clusters == hospital) for hospital in chosen]
            rows = np.concatenate(members)
            clusters = np.repeat(np.arange(_HOSPITALS), [len(own) for own in members])
        return Population(
            self.X[rows], self.y[rows], self.surrogates[rows], self.strata[rows], clusters
        )


def load(name: str, data: Path) -> Population:
    if name == "wilms":
        table = pd.read_csv(data / "cohorts/nwtco.csv.gz")
        X, surrogates = table[["rel", "stage", "age"]], table[["instit"]] - 1
        y, strata, clusters = table["histol"] - 1, 2 * table["rel"] + table["instit"] - 1, None
    else:
        table = pd.read_csv(data / "cohorts/ist_predictions.csv.gz").dropna(subset="dead_6m")
        impaired = table["RCONSC"] != "F"
        X = pd.concat([impaired, table["AGE"], table["SEX"] == "M", table["RSBP"]], axis=1)
        y, surrogates = table["dead_6m"], table[["EXPD6", "ID14"]]
        strata, clusters = 2 * impaired + table["ID14"], table["HOSPNUM"].to_numpy()
    arrays = (part.to_numpy(dtype=float) for part in (X, y, surrogates))
    return Population(*arrays, strata.to_numpy(dtype=int), clusters)
