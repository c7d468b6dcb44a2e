"""The numbers that a fit needs, free of names and settings, as they are sent to a worker."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ehrssl._tasks.estimators import OutcomeModel


@dataclass(frozen=True)
class _Arrays:
    def digest(self) -> str:
        running = hashlib.sha256()
        for field in fields(self):
            value = getattr(self, field.name)
            value = value.digest() if isinstance(value, _Arrays) else value
            value = repr(value) if isinstance(value, OutcomeModel) else value
            array = np.ascontiguousarray(() if value is None else value)
            running.update(f"{array.dtype}{array.shape}".encode())
            running.update(array.tobytes())
        return running.hexdigest()


@dataclass(frozen=True)
class DesignArrays(_Arrays):
    """The arrays of an `etl.Design`; `y` is NaN where the outcome is missing."""

    base: np.ndarray
    factors: np.ndarray
    center: np.ndarray
    scale: np.ndarray
    y: np.ndarray
    model: OutcomeModel
    # Complete, with columns that mark their own gaps.
    surrogates: np.ndarray | None = None
    clusters: np.ndarray | None = None

    def subset(self, rows: np.ndarray | slice) -> Self:
        names = ("base", "y", "surrogates", "clusters")
        present = [name for name in names if getattr(self, name) is not None]
        return replace(self, **{name: getattr(self, name)[rows] for name in present})

    def labeled_only(self) -> Self:
        return self.subset(~np.isnan(self.y))

    def features(self) -> Any:
        """The design matrix, lazy: products are formed only when a solver asks for them."""
        from sslmethods import ProductFeatures

        return ProductFeatures(self.base, self.factors, self.center, self.scale)

    @property
    def base_columns(self) -> range:
        return range(self.base.shape[1])


@dataclass(frozen=True)
class SamplingArrays(_Arrays):
    """How patients were drawn for measurement. Each is None, or has a value per patient."""

    # Those of the study, for the patients who are on no review sheet.
    chances: np.ndarray | None = None
    strata: np.ndarray | None = None
    # 0 for a patient who is on no sheet.
    waves: np.ndarray | None = None
    wave_chances: np.ndarray | None = None


@dataclass(frozen=True)
class CohortArrays(_Arrays):
    """A design with what else is known. Each array has a row per patient."""

    design: DesignArrays
    # Whether each value of `design.base` was measured.
    observed: np.ndarray
    # Of the outcome.
    sampling: SamplingArrays
    # The surrogates and the columns of the draw, with NaN for a gap.
    extras: np.ndarray
    # Exposures and confounders that were measured with the outcome. Only the rows per variable may
    # see them, as controls.
    reviewed: np.ndarray

    def values(self) -> np.ndarray:
        return np.where(self.observed, self.design.base, np.nan)

    def with_gaps(self) -> np.ndarray:
        """All that the imputations may see."""
        return np.hstack([self.values(), self.extras])

    def surrogates_and_gaps(self) -> np.ndarray:
        gaps, surrogates = distinct_gaps(~self.observed), self.design.surrogates
        return gaps if surrogates is None else np.hstack([surrogates, gaps])

    def everything(self) -> np.ndarray:
        """All that h and the propensity model may see; the base columns come first."""
        return np.hstack([self.design.base, self.surrogates_and_gaps()])


@dataclass(frozen=True)
class ExposureArrays(_Arrays):
    """The exposures and confounders in their own units, with NaN for a gap."""

    values: np.ndarray
    # Each column's variable, numbered from 0. The first `n_exposures` variables are exposures.
    owners: np.ndarray
    n_exposures: int
    y: np.ndarray
    model: OutcomeModel
    # As `missing` under [estimate].
    missing: str
    # The column that `sampling` describes, unless that is the outcome.
    drawn: int | None
    sampling: SamplingArrays

    @property
    def complete(self) -> np.ndarray:
        """The patients with every column, the outcome included."""
        return ~np.isnan(np.column_stack([self.values, self.y])).any(axis=1)

    @property
    def included(self) -> np.ndarray:
        """The patients whom the regression describes."""
        required = {"auto": 0, "indicator": self.n_exposures, "complete": len(self.owners)}
        return ~np.isnan(self.values[:, self.owners < required[self.missing]]).any(axis=1)

    def matrix(self) -> np.ndarray:
        """With indicators, each gap holds the mean of the included patients and is marked."""
        if self.missing != "indicator":
            return self.values
        missing, included = np.isnan(self.values), self.included[:, None]
        known = ~missing & included
        means = np.where(known, self.values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        return np.hstack([np.where(missing, means, self.values), distinct_gaps(missing & included)])


def distinct_gaps(missing: np.ndarray) -> np.ndarray:
    """A 0/1 column for each pattern of gaps; tests that are ordered as a panel share one."""
    patterns = {column.tobytes(): column for column in missing.T if column.any()}
    return np.array(list(patterns.values()), dtype=float).reshape(-1, len(missing)).T
