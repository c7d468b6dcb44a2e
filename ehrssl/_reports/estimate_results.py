"""What every section of the estimate page reads."""

import numpy as np
import pandas as pd

from ehrssl._reports.disclosure import withheld_columns
from ehrssl._reports.exhibits import Exhibitor
from ehrssl._reports.numbers import with_unit
from ehrssl._reports.scales import Scale
from ehrssl._tasks.sampling import Weighting
from ehrssl._workspace.study import StudyWorkspace

INTERVAL = ["estimate", "ci_low", "ci_high"]
POPULATIONS = {"all": "All patients", "labeled": "Patients with a known outcome"}


class EstimateResults:
    def __init__(self, study: StudyWorkspace) -> None:
        cohort, self._design, self._study = study.cohort, study.design, study
        if study.roles.exposures:
            _ = study.regression  # one that cannot be fitted is named before the long work
        self._result = study.estimate
        self._settings, self._limit = study.study.estimate, study.study.report.small_count
        self._n_labeled, self._n_unlabeled = study.n_labeled, cohort.table.height - study.n_labeled
        outcome = next(v for v in cohort.variables if v.name == cohort.outcome)
        self._outcome, self._unit = with_unit(outcome.label, outcome.unit), outcome.unit
        self._outcome_label = outcome.label
        if study.is_binary and cohort.outcome_levels:
            self._outcome = self._outcome_label = f"{outcome.label} = {cohort.outcome_levels[1]}"
            self._unit = ""
        self._scale = Scale(self._outcome, study.is_binary)
        self._weighting = Weighting.restored(self._result["weighting"])
        self._is_weighted = self._weighting.kind != "none"
        self._withheld = withheld_columns(cohort, self._design, self._limit)
        self._show = Exhibitor("estimate", study.exhibits, cohort.synthetic)
        self._overlap_fails = study.overlap_fails
        # The page's populations, the leading one first. With no unlabelled patient there is one.
        order = ["labeled", "all"] if self._overlap_fails else ["all", "labeled"]
        self._populations = order if self._n_unlabeled else order[:1]
        self._lead = order[0]
        self._percent = f"{self._settings.level * 100:g}%"
        self._threshold = 1 - self._settings.level

    def _with_odds_ratios(self, rows: pd.DataFrame, suffix: str = "") -> pd.DataFrame:
        if not self._scale.is_ratio:
            return rows
        names = {"estimate": "odds_ratio", "ci_low": "odds_ratio_low", "ci_high": "odds_ratio_high"}
        with np.errstate(over="ignore"):
            return rows.assign(
                **{new + suffix: np.exp(rows[old + suffix]) for old, new in names.items()}
            )

    def _among(self, population: str) -> str:
        if population == "all":
            return f"all {self._n_labeled + self._n_unlabeled:,} patients"
        return f"the {self._n_labeled:,} patients with a known outcome"
