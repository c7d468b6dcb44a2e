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
    """How the labels were drawn. Each is None, or has a value per patient."""

    # Those of the study, for the labels that are on no review sheet.
    chances: np.ndarray | None
    strata: np.ndarray | None
    # 0 for a patient who is on no sheet.
    waves: np.ndarray | None
    wave_chances: np.ndarray | None


@dataclass(frozen=True)
class CohortArrays(_Arrays):
    """A design with what else is known. Each array has a row per patient."""

    design: DesignArrays
    # Whether each value of `design.base` was measured.
    observed: np.ndarray
    sampling: SamplingArrays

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
    # Whether a patient has every exposure.
    complete: np.ndarray
    y: np.ndarray
    model: OutcomeModel

    def matrix(self) -> np.ndarray:
        """Each gap holds the mean of the complete patients, and has a column that marks it."""
        missing = np.isnan(self.values)
        known = ~missing & self.complete[:, None]
        means = np.where(known, self.values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        gaps = distinct_gaps(missing & self.complete[:, None])
        return np.hstack([np.where(missing, means, self.values), gaps])


def distinct_gaps(missing: np.ndarray) -> np.ndarray:
    """A 0/1 column for each pattern of gaps; tests that are ordered as a panel share one."""
    patterns = {column.tobytes(): column for column in missing.T if column.any()}
    return np.array(list(patterns.values()), dtype=float).reshape(-1, len(missing)).T
