"""The lasso and the elastic net along a decreasing sequence of penalties."""

import numpy as np

from sslmethods._convergence import report_shortfall
from sslmethods._gram import Problem
from sslmethods._lasso_kernel import descend
from sslmethods._typing import Floats

TOL = 1e-9
MAX_ITER = 100_000
SEARCH_TOL = 1e-4
"""Enough for fits that are only compared with each other."""

_LONGEST_STEP = 0.7


class LassoPath:
    """Warm-started minimisers of ``b'Sb/2 - xi'b + alpha (r |b|_1 + (1 - r) |b|^2 / 2)``.

    A solution is accepted when no KKT condition is violated by more than ``tol`` times the
    standard deviations of the target and of the column.
    """

    def __init__(
        self, problem: Problem, tol: float = TOL, max_iter: int = MAX_ITER, l1_ratio: float = 1.0
    ) -> None:
        self.problem = problem
        self.alpha_max = problem.alpha_max / l1_ratio
        self.n_iter = 0
        self._tol, self._max_iter, self._l1_ratio = tol, max_iter, l1_ratio
        self._alpha = self.alpha_max
        self._coef = np.zeros_like(problem.xi)
        self._gradient = problem.xi.copy()

    def solve(self, alpha: float, *, searching: bool = False) -> Floats:
        search_tol = max(self._tol, SEARCH_TOL)
        # Short steps keep the working set, and so the Gram columns needed, small.
        while self._alpha * _LONGEST_STEP > max(alpha, 1e-6 * self.alpha_max):
            self._move_to(self._alpha * _LONGEST_STEP, search_tol)
        tol = search_tol if searching else self._tol
        violation = self._move_to(alpha, tol)
        if violation > tol * self.problem.target_sd:
            report_shortfall(violation / self.problem.target_sd, tol)
        return self._coef.copy()

    def _move_to(self, alpha: float, tol: float) -> float:
        gram, fold = self.problem.gram, self.problem.fold
        tolerance = tol * self.problem.target_sd
        self._alpha, self.n_iter = alpha, 0
        while True:
            sweeps, known, unknown = descend(
                gram.columns[fold],
                gram.slot,
                gram.variances[fold],
                self.problem.xi,
                float(alpha * self._l1_ratio),
                float(alpha * (1 - self._l1_ratio)),
                tolerance,
                self._max_iter - self.n_iter,
                self._coef,
                self._gradient,
            )
            self.n_iter += sweeps
            if unknown <= tolerance or self.n_iter >= self._max_iter:
                return max(known, unknown)
            gram.fetch_most_wanted(np.abs(self._gradient))
