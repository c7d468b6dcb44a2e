"""The Dantzig selector along a decreasing sequence of bounds."""

import numpy as np
from scipy.optimize import linprog

from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.dantzig_kernel import STUCK, pivot_towards
from sslmethods._solvers.gram import GramProblem

_PIVOTS_PER_INVERSION = 100
_CERTIFIED = 1e-8


class DantzigPath:
    """Exact minimisers of ``|b|_1`` subject to ``|xi - S b|_inf <= alpha``, by homotopy.

    Each solution is certified by its dual. Should ties or rounding defeat the homotopy, the rest
    of the path comes from a general LP solver, so it always ends at an optimum.
    """

    def __init__(self, problem: GramProblem) -> None:
        self.problem = problem
        self._alpha = self.problem.alpha_max
        self._sd = np.sqrt(problem.gram.variances[problem.fold])
        self._members: Indices = np.empty((2, 0), dtype=np.intp)
        self._signs: Floats = np.empty((2, 0))
        self._lp_columns: Indices | None = None
        self._invert_basis()

    def solve(self, alpha: float) -> Floats:
        coef = np.zeros_like(self.problem.xi)
        if alpha >= self.problem.alpha_max:
            return coef
        if self._lp_columns is None:
            if alpha <= self._alpha and self._follow(alpha) and self._is_optimal():
                # A coefficient that is basic at zero must not count as selected.
                active = self._members[0]
                sizes = np.abs(self._values[0]) * self._sd[active]
                visible = sizes > 1e-12 * self.problem.target_sd
                coef[active[visible]] = self._values[0, visible]
                return coef
            self._lp_columns = np.union1d(self._members, np.abs(self.problem.xi).argmax())
        coef, self._lp_columns = solve_by_generation(self.problem, alpha, self._lp_columns)
        return coef

    def _follow(self, target: float) -> bool:
        gram, fold = self.problem.gram, self.problem.fold
        stalled = 0
        while self._alpha > target:
            size = self._members.shape[1]
            members, signs, values = (
                _with_room(array, 2) for array in (self._members, self._signs, self._values)
            )
            status, alpha, size, pivots = pivot_towards(
                gram.columns[fold],
                gram.slot,
                self._sd,
                float(target),
                float(self._alpha),
                size,
                members,
                signs,
                values,
                _with_room(self._inverse, size + _PIVOTS_PER_INVERSION),
                self._correlation,
                self._dual_correlation,
                _PIVOTS_PER_INVERSION,
            )
            stalled = stalled + pivots if alpha > self._alpha * (1 - 1e-9) else 0
            if status == STUCK or stalled > 10 * _PIVOTS_PER_INVERSION:
                return False
            self._alpha, self._members, self._signs = alpha, members[:, :size], signs[:, :size]
            if status >= 0:
                priority = np.maximum(abs(self._correlation) / alpha, abs(self._dual_correlation))
                priority[status] = np.inf
                gram.prioritize(priority)
                gram.fetch_by_priority()
            try:
                self._invert_basis()
            except np.linalg.LinAlgError:
                return False
        return True

    def _invert_basis(self) -> None:
        """Recompute all that the pivots update, which stops rounding from building up."""
        active, tight = self._members
        active_rows, tight_rows = self.problem.covariance(active), self.problem.covariance(tight)
        self._inverse = np.linalg.inv(tight_rows[:, active])
        coef = self._inverse @ (self.problem.xi[tight] - self._alpha * self._signs[1])
        dual = self._signs[0] @ self._inverse
        self._values = np.array([coef, dual])
        self._correlation = self.problem.xi - coef @ active_rows
        self._dual_correlation = dual @ tight_rows

    def _is_optimal(self) -> bool:
        """Check primal and dual feasibility and the duality gap."""
        coef, dual = self._values
        usable = self._sd > 0
        slack = _CERTIFIED * self._sd * self.problem.target_sd
        norm = np.abs(coef).sum()
        gap = norm - dual @ self.problem.xi[self._members[1]] + self._alpha * np.abs(dual).sum()
        return bool(
            (np.abs(self._correlation) <= self._alpha + slack)[usable].all()
            and (np.abs(self._dual_correlation[usable]) <= 1 + 10 * _CERTIFIED).all()
            and gap <= 10 * _CERTIFIED * norm
        )


def solve_by_generation(
    problem: GramProblem, alpha: float, columns: Indices
) -> tuple[Floats, Indices]:
    """Solve the LP on ``columns``, adding violated rows and columns until there are none."""
    usable = problem.gram.variances[problem.fold] > 0
    unit = problem.alpha_max  # The LP solver's tolerances are absolute.
    xi, bound = problem.xi / unit, alpha / unit
    while True:
        rows = problem.covariance(columns)
        size, largest = len(columns), rows[:, columns].max()
        rows = rows / largest
        block = rows[:, columns]
        result = linprog(
            np.ones(2 * size),
            A_ub=np.block([[block, -block], [-block, block]]),
            b_ub=np.concatenate([bound + xi[columns], bound - xi[columns]]),
        )
        if not result.success:
            raise ValueError(
                f"The Dantzig selector could not be solved at alpha={alpha:.3g} "
                f"({result.message}). Standardise X or raise alpha."
            )
        values = result.x[:size] - result.x[size:]
        dual = result.ineqlin.marginals[:size] - result.ineqlin.marginals[size:]
        excess = np.maximum(np.abs(xi - values @ rows) - bound, np.abs(dual @ rows) - 1) * usable
        excess[columns] = 0.0
        worst = np.argsort(-excess, kind="stable")[: max(size, 20)]
        worst = worst[excess[worst] > _CERTIFIED]
        if not len(worst):
            coef = np.zeros_like(xi)
            coef[columns] = values * unit / largest
            return coef, columns
        columns = np.union1d(columns, worst)


def _with_room(array: np.ndarray, n_rows: int) -> np.ndarray:
    """Copy into a buffer with a column to spare for each pivot."""
    buffer = np.empty((n_rows, array.shape[1] + _PIVOTS_PER_INVERSION), dtype=array.dtype)
    buffer[: array.shape[0], : array.shape[1]] = array
    return buffer
