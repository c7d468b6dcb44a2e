"""Rows that belong together, such as one hospital's patients."""

import numpy as np
from scipy import sparse

from sslmethods._core.typing import Floats, Indices


class Clusters:
    """``index`` numbers each row's cluster from 0, and ``sizes`` counts their rows."""

    def __init__(self, codes: Indices) -> None:
        _, self.index, self.sizes = np.unique(codes, return_inverse=True, return_counts=True)
        self._members = sparse.csr_array((np.ones(len(codes)), (self.index, np.arange(len(codes)))))

    def __len__(self) -> int:
        return len(self.sizes)

    def sum(self, values: Floats) -> Floats:
        """From shape (rows, ...) to (clusters, ...)."""
        return np.asarray(self._members @ values)
