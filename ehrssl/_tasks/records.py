"""The stored result of the fits to the whole cohort, some of it patient-level."""

from dataclasses import dataclass
from typing import Any

# A data frame, by column or by row.
Columns = dict[str, list[Any]]
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class SparseFit:
    population: str
    terms: Columns
    intercept: float
    h_weights: dict[str, float]
    diagnostics: dict[str, float]


@dataclass(frozen=True)
class Weighting:
    """A `SamplingDesign`, with a value per patient in each list."""

    kind: str
    chances: list[float] | None
    strata: list[int] | None
    clusters: list[int] | None


@dataclass(frozen=True)
class Shift:
    """How the labelled patients differ from the others. `propensity` is per patient."""

    auc: float
    differences: list[float]
    effective_labels: float
    unsupported_share: float
    overlap_fails: bool
    propensity: list[float]


@dataclass(frozen=True)
class Associations:
    """Variables are known by their position, and slopes are per standard deviation."""

    table: Columns
    curves: Columns
    controls_selected: bool
    # How gaps were treated, as `missing` under [estimate] or "none", and who was left.
    missing: str
    n_patients: int


@dataclass(frozen=True)
class Predictions:
    """Per patient. An outcome with events has an `auc`, and any other has intervals."""

    prediction: list[float]
    low: list[float] | None = None
    high: list[float] | None = None
    coverage: float | None = None
    auc: Rows | None = None


@dataclass(frozen=True)
class StoredEstimate:
    fits: dict[str, SparseFit]
    weighting: Weighting
    stability: list[float] | None
    extreme_columns: list[int]
    shift: Shift | None
    outcome: Rows
    # By population.
    variables: dict[str, Associations]
    predictions: Predictions


@dataclass(frozen=True)
class ColumnGaps:
    """An incomplete variable of the regression. Overlap is measured only where it is in doubt."""

    column: int
    raked: bool
    by_design: bool
    auc: float | None = None
    unsupported_share: float | None = None
    overlap_fails: bool = False


@dataclass(frozen=True)
class StoredExposures:
    """Rows name the regression's columns by position."""

    rows: Rows
    # The kind of its sampling design.
    weighting: str
    gaps: list[ColumnGaps]
    sensitivity: Rows
    tipping: Rows
