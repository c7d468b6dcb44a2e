"""The lasso and the elastic net along a path of penalties, and exactly at one."""

from dataclasses import dataclass

import numpy as np

from sslmethods._core.convergence import report_shortfall
from sslmethods._core.features import ProductFeatures, select_columns, transposed_product
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram, GramProblem
from sslmethods._solvers.lasso_kernel import descend

TOL = 1e-9
MAX_ITER = 100_000
SEARCH_TOL = 1e-4
"""Enough for fits that are only compared with each other."""

_LONGEST_STEP = 0.7
_LOOKAHEAD = 0.85


class LassoPath:
    """Warm-started minimisers of ``b'Sb/2 - xi'b + alpha |b|_1 + c |b|^2 / 2``.

    c is ``ridge + ridge_per_alpha * alpha``. A solution is accepted when no KKT condition is
    violated by more than ``tol`` times the standard deviations of the target and of the column.
    ``start`` is a penalty and a guess at its solution.
    """

    def __init__(
        self,
        problem: GramProblem,
        *,
        max_iter: int = MAX_ITER,
        ridge: float = 0.0,
        ridge_per_alpha: float = 0.0,
        start: tuple[float, Floats] | None = None,
    ) -> None:
        self.problem = problem
        self.n_iter = 0
        self._max_iter, self._ridge, self._ridge_per_alpha = max_iter, ridge, ridge_per_alpha
        self._alpha, guess = start or (self.problem.alpha_max, 0.0)
        self._coef = guess * (problem.gram.variances[problem.fold] > 0)
        active = np.flatnonzero(self._coef)
        self._gradient = problem.xi - self._coef[active] @ problem.covariance(active)
        self._violation = 0.0
        self._last_step = 0.0, self._coef.copy(), self._gradient.copy()

    def solve(self, alpha: float, tol: float = SEARCH_TOL) -> Floats:
        coef = self.approach(alpha, tol)
        if self._violation > tol * self.problem.target_sd:
            report_shortfall(self._violation / self.problem.target_sd, tol)
        return coef

    def approach(self, alpha: float, tol: float = SEARCH_TOL) -> Floats:
        """Like ``solve``, for a starting point: it does not warn."""
        # Short steps keep the working set, and so the Gram columns needed, small.
        while self._alpha * _LONGEST_STEP > max(alpha, 1e-6 * self.problem.alpha_max):
            self._move_to(self._alpha * _LONGEST_STEP, max(tol, SEARCH_TOL))
        self._move_to(alpha, tol)
        return self._coef.copy()

    def _move_to(self, alpha: float, tol: float) -> None:
        gram, fold = self.problem.gram, self.problem.fold
        tolerance = tol * self.problem.target_sd
        previous, fall = self._gradient.copy(), self._alpha - alpha
        self._guess_ahead(fall)
        self._alpha, self.n_iter = alpha, 0
        while True:
            sweeps, known, unknown = descend(
                gram.columns[fold],
                gram.slot,
                gram.variances[fold],
                self.problem.xi,
                float(alpha),
                float(self._ridge + self._ridge_per_alpha * alpha),
                tolerance,
                self._max_iter - self.n_iter,
                self._coef,
                self._gradient,
            )
            self.n_iter += sweeps
            self._violation = max(known, unknown)
            # Gradients are piecewise linear in alpha, which tells what the next steps will need.
            if fall > 0 and alpha > 0:
                change = (self._gradient - previous) * (1 - _LOOKAHEAD) * alpha / fall
                ahead = self._gradient + change
                gram.prioritize(np.minimum(np.abs(ahead) / (_LOOKAHEAD * alpha), 2.0))
            if unknown <= tolerance or self.n_iter >= self._max_iter:
                return
            pulls = np.abs(self._gradient)
            gram.prioritize(np.where(pulls > alpha, 3 + pulls / pulls.max(), 0.0))
            gram.fetch_by_priority()

    def _guess_ahead(self, fall: float) -> None:
        """Go on in the last step's direction, as the path is piecewise linear."""
        last_fall, coef, gradient = self._last_step
        self._last_step = fall, self._coef.copy(), self._gradient.copy()
        if 0 < fall <= last_fall:
            self._coef += fall / last_fall * (self._coef - coef)
            self._gradient += fall / last_fall * (self._gradient - gradient)


@dataclass(frozen=True)
class Solution:
    coef: Floats
    intercept: float
    n_iter: int = 1


def exact_lasso(
    problem: GramProblem,
    target: Floats,
    alpha: float,
    *,
    ridge: float = 0.0,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Solution:
    """Solve a problem of all rows, whose Gram matrix may be in single precision.

    That matrix proposes the terms. They are solved for exactly, and every other column's
    KKT condition is then checked on the residuals, until none is violated.
    """
    gram = problem.gram
    path = LassoPath(problem, max_iter=max_iter, ridge=ridge)
    if not gram.float32:
        coef = path.solve(alpha, tol)
        return Solution(coef, problem.intercept(coef), max(path.n_iter, 1))

    coef = path.approach(alpha)
    working = np.flatnonzero(coef)
    share = gram.weights / gram.weights.sum()
    slack = tol * problem.target_sd * np.sqrt(gram.variances[ALL_ROWS])
    while True:
        part = _restricted(gram.X, working, target, gram.weights)
        path = LassoPath(part, max_iter=max_iter, ridge=ridge, start=(alpha, coef[working]))
        coef[working] = path.solve(alpha, tol)
        intercept = part.intercept(coef[working])
        residuals = target - gram.X @ coef - intercept
        weighted = share * (residuals - share @ residuals)
        gradient = transposed_product(gram.X, weighted, gram.means[ALL_ROWS])
        violated = (np.abs(gradient) > alpha + slack) & (slack > 0)
        violated[working] = False
        if not violated.any() or path.n_iter >= max_iter:
            return Solution(coef, intercept, max(path.n_iter, 1))
        working = np.union1d(working, np.flatnonzero(violated))


def exact_alpha_max(problem: GramProblem, target: Floats) -> float:
    """The smallest penalty that selects nothing, free of single precision's rounding."""
    strongest = np.argsort(-np.abs(problem.xi), kind="stable")[:10]
    return _restricted(problem.gram.X, strongest, target, problem.gram.weights).alpha_max


def _restricted(
    X: ProductFeatures, columns: Indices, target: Floats, weights: Floats
) -> GramProblem:
    gram = FoldedGram(select_columns(X, columns), weights=weights)
    gram.fetch(np.arange(len(columns)))
    return gram.problem(target)
