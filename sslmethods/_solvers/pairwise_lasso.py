"""The lasso over all linear, square and product terms, building only those that matter."""

import numpy as np

from sslmethods._core.features import ProductFeatures
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.gram import FoldedGram
from sslmethods._solvers.lasso import SEARCH_TOL, LassoPath

_BLOCK_COLUMNS = 200
_CANDIDATES = 150
_SINGLE_PRECISION_MARGIN = 0.999


class PairwiseLassoPath:
    """Warm-started lassos in which squares and products have ``ratio`` times the penalty.

    A term is coded as ``i * (p + 1) + j`` for columns i <= j, and j = p is the linear term of i.
    The gradient of all products is ``X' diag(residuals) X``; it only screens for the working set,
    so single precision does.
    """

    def __init__(self, X: Floats, y: Floats, ratio: float) -> None:
        self._X, self._y, self._ratio = X, y, ratio
        self._single = X.astype(np.float32)
        self._active: Indices = np.empty(0, dtype=np.intp)
        self._candidates, pulls = self._strongest(y - y.mean())
        self.alpha_max = float(pulls.max())

    def solve(self, alpha: float, tol: float = SEARCH_TOL) -> tuple[Indices, Floats]:
        """Return the factors of the selected terms and their coefficients."""
        working = np.union1d(self._active, self._candidates)
        while True:
            terms = self._terms(working)
            gram = FoldedGram(terms)
            gram.fetch(np.arange(len(working)))
            problem = gram.problem(self._y)
            coef = LassoPath(problem).solve(alpha, tol)
            self._active = working[coef != 0]
            residuals = self._y - terms @ coef - problem.intercept(coef)
            self._candidates, pulls = self._strongest(residuals, len(working))
            outside = ~np.isin(self._candidates, working)
            if not (pulls[outside] > _SINGLE_PRECISION_MARGIN * alpha).any():
                self._candidates = self._candidates[: len(self._active) + _CANDIDATES]
                return terms.factors[coef != 0], (coef / terms.scale)[coef != 0]
            working = np.union1d(working, self._candidates[outside])

    def _terms(self, codes: Indices) -> ProductFeatures:
        p = self._X.shape[1]
        first, second = np.divmod(codes, p + 1)
        factors = np.column_stack([first, np.where(second == p, -1, second)])
        return ProductFeatures(self._X, factors, scale=np.where(second == p, 1.0, self._ratio))

    def _strongest(self, residuals: Floats, n_known: int = 0) -> tuple[Indices, Floats]:
        """The terms of largest gradient per penalty, in order: more than ``n_known`` of them."""
        (n, p), count = self._X.shape, n_known + _CANDIDATES
        unit = np.abs(residuals).max() or 1.0
        weighted = self._single * (residuals / unit / self._ratio).astype(np.float32)[:, None]
        codes, pulls = np.arange(p) * (p + 1) + p, np.abs(residuals / unit @ self._X)
        for start in range(0, p, _BLOCK_COLUMNS):
            block = np.abs(weighted[:, start : start + _BLOCK_COLUMNS].T @ self._single[:, start:])
            bar = np.partition(pulls, -count)[-count] if len(pulls) >= count else -1.0
            first, second = np.divmod(np.flatnonzero(block > np.float32(bar)), p - start)
            first, second = first[first <= second], second[first <= second]
            codes = np.concatenate([codes, (first + start) * (p + 1) + second + start])
            pulls = np.concatenate([pulls, block[first, second]])
            if len(pulls) > count:
                kept = np.argpartition(pulls, -count)[-count:]
                codes, pulls = codes[kept], pulls[kept]
        order = np.lexsort((codes, -pulls))
        return codes[order], pulls[order] * unit / n
