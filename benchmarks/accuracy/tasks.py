"""The outcomes of the benchmark, and the draws of their rows."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import etl
import sslmethods as ssl

POOL = 3500
"""The rows that a fit may see, with or without their labels. All others are the test set."""

_FILES = {
    "Challenge 2012": "challenge2012",
    "Bacteraemia": "cohorts/bacteremia.csv.gz",
    "NHANES": "cohorts/nhanes_dxa_2011_2016.csv.gz",
}
_SURVEY_DESIGN = ("SEQN", "SDDSRVYR", "WTMEC2YR", "SDMVPSU", "SDMVSTRA")
_BODY_SCAN = ("DXAEXSTS", "DXDTOPF", "DXDTOFAT", "DXDTOLE", "DXDTRPF", "DXDTOBMD")
_NEVER_PREDICTORS = {
    "Challenge 2012": (),
    "Bacteraemia": ("ID", "BloodCulture"),
    "NHANES": _SURVEY_DESIGN + _BODY_SCAN,
}


@dataclass(frozen=True)
class Task:
    """A task that is ``set_aside`` must play no part in choosing Auto's settings."""

    cohort: str
    outcome: str
    label: str
    set_aside: bool = False
    drop: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.cohort.split()[0]}-{self.outcome}".lower()


TASKS = (
    Task("Challenge 2012", "albumin", "albumin"),
    Task("Challenge 2012", "lactate", "lactate"),
    Task("Challenge 2012", "bilirubin_total", "bilirubin"),
    Task("Challenge 2012", "magnesium", "magnesium"),
    Task("Bacteraemia", "CRP", "C-reactive protein"),
    Task("Bacteraemia", "ALB", "albumin", drop=("TP",)),
    Task("Bacteraemia", "CREA", "creatinine"),
    Task("NHANES", "DXDTOPF", "body fat"),
    Task("NHANES", "LBXGH", "HbA1c"),
    Task("NHANES", "LBXSUA", "uric acid"),
    Task("Challenge 2012", "platelets", "platelets", set_aside=True),
    Task("Challenge 2012", "alkaline_phosphatase", "alkaline phosphatase", set_aside=True),
    Task("Bacteraemia", "FIB", "fibrinogen", set_aside=True),
    Task("NHANES", "DXDTOBMD", "bone density", set_aside=True),
    Task("NHANES", "LBDHDD", "HDL cholesterol", set_aside=True),
)


def load_design(task: Task, data: Path, cache: Path) -> etl.Design:
    """The design that ``ehrssl run`` builds by default, kept in ``cache``."""
    folder = cache / task.name
    if not (folder / "design.json").exists():
        drop = {*_NEVER_PREDICTORS[task.cohort], *task.drop} - {task.outcome}
        settings = etl.CohortSettings(outcome=task.outcome, drop=tuple(sorted(drop)))
        with tempfile.TemporaryDirectory() as scratch:
            cohort = etl.build_cohort(data / _FILES[task.cohort], settings, scratch=Path(scratch))
        folder.mkdir(parents=True, exist_ok=True)
        etl.build_design(cohort).save(folder)
    return etl.Design.load(folder)


@dataclass(frozen=True)
class Draw:
    """The pool's first ``n_labeled`` rows keep their labels, so smaller sets nest in larger."""

    X: ssl.ProductFeatures
    y: np.ndarray
    X_test: ssl.ProductFeatures
    y_test: np.ndarray
    n_labeled: int
    seed: int


def draw_rows(design: etl.Design, n_labeled: int, seed: int) -> Draw:
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(~np.isnan(design.y)))
    pool, test = rows[:POOL], rows[POOL:]
    X = ssl.ProductFeatures(design.base, design.factors, design.center, design.scale)
    y = np.where(np.arange(POOL) < n_labeled, design.y[pool], np.nan)
    return Draw(X[pool], y, X[test], design.y[test], n_labeled, seed)
