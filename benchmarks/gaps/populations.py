"""Real cohorts as populations, each with a regression whose coefficients are then known."""

import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import etl


@dataclass(frozen=True)
class Population:
    """The first column of X is the exposure, and ``partial`` those that will get gaps.

    ``driver`` is the complete column on which gaps may depend.
    """

    X: pd.DataFrame
    y: np.ndarray
    auxiliary: pd.DataFrame
    partial: list[str]
    driver: str

    @property
    def is_binary(self) -> bool:
        return len(np.unique(self.y)) == 2

    @cached_property
    def truth(self) -> float:
        family = sm.families.Binomial() if self.is_binary else sm.families.Gaussian()
        return float(sm.GLM(self.y, sm.add_constant(self.X), family).fit().params.iloc[1])


# The file, the outcome, X, the auxiliary columns, the partly measured ones and the driver.
_STUDIES = {
    "nhanes": (
        "nhanes_dxa_2011_2016",
        "LBXGH",
        ["BMXBMI", "BMXWAIST", "RIDAGEYR", "RIAGENDR"],
        ["BMXHT", "BMXARMC", "BMXLEG", "LBXSGL", "LBDHDD", "LBXSTR"],
        ["BMXWAIST"],
        "RIDAGEYR",
    ),
    "bacteraemia": (
        "bacteremia",
        "CRP",
        ["ALB", "HGB", "AGE", "SEX"],
        ["TP", "CA", "CHE", "FIB", "NEUR", "PLT"],
        ["ALB"],
        "HGB",
    ),
    "wilms": (
        "nwtsco",
        "relaps",
        ["histol", "stage", "age"],
        ["instit", "specwgt", "tumdiam", "study"],
        ["histol"],
        "instit",
    ),
    "flchain": (
        "flchain",
        "death",
        ["kappa", "creatinine", "age", "male"],
        ["lambda", "mgus", "sample.yr"],
        ["kappa", "creatinine"],
        "age",
    ),
    "challenge": (
        None,
        "In-hospital_death",
        ["albumin", "bun", "gcs", "age"],
        ["hematocrit", "bicarbonate", "heart_rate", "wbc", "platelets", "sodium"],
        ["albumin"],
        "gcs",
    ),
}
NAMES = tuple(_STUDIES)


def load(name: str, data: Path, cache: Path) -> Population:
    """The patients who have every column."""
    file, outcome, columns, auxiliary, partial, driver = _STUDIES[name]
    table = pd.read_csv(data / f"cohorts/{file}.csv.gz") if file else _challenge(data, cache)
    if name == "flchain":
        table["male"] = table["sex"] == "M"
    table = table[[outcome, *columns, *auxiliary]].dropna().astype(float)
    return Population(table[columns], table[outcome].to_numpy(), table[auxiliary], partial, driver)


def _challenge(data: Path, cache: Path) -> pd.DataFrame:
    if not (path := cache / "challenge.parquet").exists():
        folder = data / "challenge2012"
        outcomes = tuple(sorted(folder.glob("Outcomes-*.txt")))
        settings = etl.CohortSettings(outcome="In-hospital_death", join=outcomes)
        with tempfile.TemporaryDirectory() as scratch:
            cohort = etl.build_cohort(folder, settings, scratch=Path(scratch))
        cache.mkdir(parents=True, exist_ok=True)
        cohort.table.write_parquet(path)
    return pd.read_parquet(path)
