"""All that the estimate page may show. It holds no patient's value, and no small count."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from ehrssl._config.families import Family
from ehrssl._reports.shared.numbers import MISSING, as_percents, as_ratios, with_range
from ehrssl._tasks.records import SparseFit

INTERVAL = ["estimate", "ci_low", "ci_high"]
POPULATIONS = {"all": "All patients", "labeled": "Patients with a known outcome"}
# By population and method.
FITS = {
    ("all", "semi_supervised"): "All patients",
    ("all", "supervised"): "All patients, from the labelled alone",
    ("labeled", "supervised"): POPULATIONS["labeled"],
}
Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Contrast:
    """A term, and the round step in it for which a coefficient is shown."""

    name: str
    label: str
    is_indicator: bool
    step: float
    per: str

    @property
    def title(self) -> str:
        return f"{self.label}, {self.per}" if self.is_indicator else f"{self.label}, per {self.per}"


@dataclass(frozen=True)
class Variables:
    table: pd.DataFrame
    # Of the leading population. A variable with no point to show has no curve.
    curves: Mapping[str, pd.DataFrame]
    controls_selected: bool
    # As under [estimate], or "none" if there is no gap.
    missing: str
    n_patients: int | None
    # The labels of those that have no row, since they were measured with the outcome.
    of_the_labeled: list[str]


class Treatment(Enum):
    IMPUTED = "Multiple imputation"
    RAKED = "Raking"
    LEFT_OUT = "Patients left out"
    MARKED = "Mean and indicator"


@dataclass(frozen=True, kw_only=True)
class Gap:
    """An exposure or confounder that some patients lack. None is withheld, or was not measured."""

    name: str
    label: str
    role: str
    n_missing: int | None
    treatment: Treatment
    # Whether known chances decided who was measured.
    by_design: bool
    auc: float | None
    unsupported_share: float | None
    overlap_fails: bool


@dataclass(frozen=True, kw_only=True)
class Exposures:
    """A count of None is withheld."""

    table: pd.DataFrame
    terms: list[Contrast]
    # For each term of an exposure, the labels of the regression's other variables.
    adjusted_for: Mapping[str, list[str]]
    # By population.
    left_out: Mapping[str, int | None]
    # As under [estimate].
    missing: str
    n_complete: int | None
    gaps: list[Gap]
    sensitivity: pd.DataFrame
    tipping: pd.DataFrame


@dataclass(frozen=True)
class Surrogates:
    table: pd.DataFrame
    # By name.
    labels: Mapping[str, str]


@dataclass(frozen=True)
class Overlap:
    auc: float
    effective_labels: float
    unsupported_share: float
    bins: pd.DataFrame
    differences: pd.DataFrame
    n_withheld: int


@dataclass(frozen=True)
class Accuracy:
    population: str
    errors: pd.DataFrame
    calibration: pd.DataFrame
    roc: pd.DataFrame | None


@dataclass(frozen=True)
class SparseModel:
    # By method. Each table has a row per term, and the base columns come first.
    fits: Mapping[str, SparseFit]
    tables: Mapping[str, pd.DataFrame]
    stability: list[float] | None
    stability_draws: int
    # The base columns whose figures per unit are withheld.
    withheld: list[int]


@dataclass(frozen=True, kw_only=True)
class EstimateResult:
    family: Family
    # The first has its unit. For an outcome with events, both name the event.
    outcome: str
    outcome_label: str
    outcome_name: str
    unit: str
    level: float
    n_labeled: int
    n_unlabeled: int
    # The kind of the sampling design.
    weighting: str
    effective_labels: float
    # The population that the page leads with.
    lead: str
    # One for each base column of the design, by name.
    contrasts: Mapping[str, Contrast]
    mean: pd.DataFrame
    variables: Variables
    exposures: Exposures | None
    names_surrogates: bool
    # Whether a predictor of the sparse model has any.
    has_gaps: bool
    surrogates: Surrogates | None
    overlap: Overlap | None
    accuracy: Accuracy
    sparse: SparseModel

    @property
    def n_patients(self) -> int:
        return self.n_labeled + self.n_unlabeled

    @property
    def overlap_fails(self) -> bool:
        return self.lead == "labeled"

    @property
    def populations(self) -> list[str]:
        """The leading one first. With no unlabelled patient there is one."""
        others = POPULATIONS.keys() - {self.lead}
        return [self.lead, *others] if self.n_unlabeled else [self.lead]

    @property
    def is_weighted(self) -> bool:
        return self.weighting != "none"

    @property
    def percent(self) -> str:
        return f"{self.level * 100:g}%"

    @property
    def threshold(self) -> float:
        return 1 - self.level

    @property
    def effect_title(self) -> str:
        return self.family.scale.title(self.outcome)

    @property
    def exposure_terms(self) -> list[Contrast]:
        found = self.exposures
        return [term for term in found.terms if term.name in found.adjusted_for] if found else []

    def among(self, population: str) -> str:
        if population == "all":
            return f"all {self.n_patients:,} patients"
        return f"the {self.n_labeled:,} patients with a known outcome"

    @property
    def variables_among(self) -> str:
        """Whom the leading rows per variable describe."""
        if self.variables.missing != "complete":
            return self.among(self.lead)
        count = "" if self.variables.n_patients is None else f" {self.variables.n_patients:,}"
        outcome = "" if self.lead == "all" else "a known outcome and "
        return f"the{count} patients with {outcome}every variable"

    def fits_of(self, term: Contrast | None = None) -> dict[tuple[str, str], Row]:
        """The distinct fits of a term of the regression, or of the mean: the leading one first."""
        rows = self.mean
        if term and self.exposures:
            rows = self.exposures.table[self.exposures.table["term"] == term.name]
        found = {(row["population"], row["method"]): row for row in rows.to_dict("records")}
        fits = [fit for population in self.populations for fit in FITS if fit[0] == population]
        if not (self.is_weighted or (term and self.fills_gaps)):
            fits.remove(("all", "supervised"))
        return {fit: found[fit] for fit in fits}

    @property
    def fills_gaps(self) -> bool:
        """Whether the regression on the exposures imputes or rakes."""
        return bool(self.exposures and self.exposures.gaps and self.exposures.missing == "auto")

    def fit_title(self, fit: tuple[str, str]) -> str:
        """Of a fit of the regression on the exposures."""
        if self.fills_gaps and fit == ("all", "supervised"):
            assert self.exposures is not None
            is_raked = any(gap.treatment is Treatment.RAKED for gap in self.exposures.gaps)
            return "Complete cases, weighted" if self.is_weighted or is_raked else "Complete cases"
        if self.exposures and self.exposures.left_out["all"] != 0:
            return FITS[fit].replace("All patients", f"Patients with {self._required}")
        return FITS[fit]

    def regression_among(self, population: str) -> str:
        """Whom the regression on the exposures describes."""
        assert self.exposures is not None
        left_out = self.exposures.left_out[population]
        if left_out == 0:
            return "all patients" if population == "all" else "the patients with a known outcome"
        size = self.n_patients if population == "all" else self.n_labeled
        count = "" if left_out is None else f" {size - left_out:,}"
        outcome = "" if population == "all" else "a known outcome and "
        return f"the{count} patients with {outcome}{self._required}"

    @property
    def _required(self) -> str:
        assert self.exposures is not None
        return (
            f"a value of each {'variable' if self.exposures.missing == 'complete' else 'exposure'}"
        )

    def mean_text(self, row: Row) -> str:
        text = as_percents if self.family.outcome.has_events else with_range
        return text(*(row[key] for key in INTERVAL))

    def effect_text(self, row: Row, term: Contrast, column: str = "{}") -> str:
        """An estimate and its interval for the term's step. `column` is the form of their names."""
        estimate, low, high = (term.step * row[column.format(key)] for key in INTERVAL)
        text = as_ratios if self.family.scale.is_ratio else with_range
        return MISSING if np.isnan(low) else text(estimate, low, high)
