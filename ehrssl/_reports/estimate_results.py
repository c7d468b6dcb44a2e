"""What every section of the estimate page reads."""

from ehrssl._reports.disclosure import withheld_columns
from ehrssl._reports.exhibits import Exhibitor
from ehrssl._reports.numbers import with_unit
from ehrssl._workspace.study import StudyWorkspace

POPULATIONS = {"all": "All patients", "labeled": "Patients with the outcome"}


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
        self._withheld = withheld_columns(cohort, self._design, self._limit)
        self._show = Exhibitor("estimate", study.exhibits, cohort.synthetic)
        self._overlap_fails = study.overlap_fails
        # The page's populations, the leading one first. With no unlabelled patient there is one.
        order = ["labeled", "all"] if self._overlap_fails else ["all", "labeled"]
        self._populations = order if self._n_unlabeled else order[:1]
        self._lead = order[0]
        self._percent = f"{self._settings.level * 100:g}%"
        self._threshold = 1 - self._settings.level

    def _among(self, population: str) -> str:
        if population == "all":
            return f"all {self._n_labeled + self._n_unlabeled:,} patients"
        return f"the {self._n_labeled:,} patients with the outcome"
