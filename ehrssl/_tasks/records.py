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
    propensity: list[float]


@dataclass(frozen=True)
class Associations:
    """Variables are known by their position, and slopes are per standard deviation."""

    table: Columns
    curves: Columns
    controls_selected: bool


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
