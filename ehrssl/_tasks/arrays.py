"""The numbers that a fit needs, free of names and settings, as they are sent to a worker."""

import hashlib
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class DesignArrays:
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

    def digest(self) -> str:
        running = hashlib.sha256()
        for field in fields(self):
            array = np.ascontiguousarray(getattr(self, field.name))
            running.update(f"{array.dtype}{array.shape}".encode())
            running.update(array.data)
        return running.hexdigest()
