"""The numbers that a fit needs, free of names and settings, as they are sent to a worker."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class _Arrays:
    def digest(self) -> str:
        running = hashlib.sha256()
        for field in fields(self):
            value = getattr(self, field.name)
            array = np.ascontiguousarray(value.digest() if isinstance(value, _Arrays) else value)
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

    def labeled_only(self) -> Self:
        labeled = ~np.isnan(self.y)
        return replace(self, base=self.base[labeled], y=self.y[labeled])

    def features(self) -> Any:
        """The design matrix, lazy: products are formed only when a solver asks for them."""
        from sslmethods import ProductFeatures

        return ProductFeatures(self.base, self.factors, self.center, self.scale)

    @property
    def base_columns(self) -> range:
        return range(self.base.shape[1])


@dataclass(frozen=True)
class CohortArrays(_Arrays):
    """A design with what else is known. Each array has a row per patient."""

    design: DesignArrays
    # Whether each value of `design.base` was measured.
    observed: np.ndarray
    # Complete, with columns that mark their own gaps.
    surrogates: np.ndarray

    def surrogates_and_gaps(self) -> np.ndarray:
        return np.hstack([self.surrogates, distinct_gaps(~self.observed)])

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


def distinct_gaps(missing: np.ndarray) -> np.ndarray:
    """A 0/1 column for each pattern of gaps; tests that are ordered as a panel share one."""
    patterns = {column.tobytes(): column for column in missing.T if column.any()}
    return np.array(list(patterns.values()), dtype=float).reshape(-1, len(missing)).T
