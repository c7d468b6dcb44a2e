"""All that the estimate page may show. It holds no patient's value, and no small count."""

from collections.abc import Mapping
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Exposures:
    table: pd.DataFrame
    terms: list[Contrast]
    # For each term of an exposure, the labels of the regression's other variables.
    adjusted_for: Mapping[str, list[str]]
    # Patients without an exposure's value, by population; None if it is withheld.
    left_out: Mapping[str, int | None]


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
    surrogates: Surrogates | None
    overlap: Overlap | None
    accuracy: Accuracy
    sparse: SparseModel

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
            return f"all {self.n_labeled + self.n_unlabeled:,} patients"
        return f"the {self.n_labeled:,} patients with a known outcome"

    def fits_of(self, term: Contrast | None = None) -> dict[tuple[str, str], Row]:
        """The distinct fits of a term of the regression, or of the mean: the leading one first."""
        rows = self.mean
        if term and self.exposures:
            rows = self.exposures.table[self.exposures.table["term"] == term.name]
        found = {(row["population"], row["method"]): row for row in rows.to_dict("records")}
        fits = [fit for population in self.populations for fit in FITS if fit[0] == population]
        if not self.is_weighted:
            fits.remove(("all", "supervised"))
        return {fit: found[fit] for fit in fits}

    def mean_text(self, row: Row) -> str:
        text = as_percents if self.family.outcome.has_events else with_range
        return text(*(row[key] for key in INTERVAL))

    def effect_text(self, row: Row, term: Contrast, column: str = "{}") -> str:
        """An estimate and its interval for the term's step. `column` is the form of their names."""
        estimate, low, high = (term.step * row[column.format(key)] for key in INTERVAL)
        text = as_ratios if self.family.scale.is_ratio else with_range
        return MISSING if np.isnan(low) else text(estimate, low, high)
