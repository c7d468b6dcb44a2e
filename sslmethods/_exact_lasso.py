"""The lasso at one penalty in double precision, checked against the data themselves."""

from dataclasses import dataclass

import numpy as np

from sslmethods._features import ProductFeatures, select_columns, transposed_product
from sslmethods._gram import ALL_ROWS, FoldedGram, Problem
from sslmethods._lasso_path import MAX_ITER, TOL, LassoPath
from sslmethods._typing import Floats, Indices


@dataclass(frozen=True)
class Solution:
    coef: Floats
    intercept: float
    n_iter: int = 1


def exact_lasso(
    problem: Problem,
    target: Floats,
    alpha: float,
    *,
    ridge: float = 0.0,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
) -> Solution:
    """Solve a problem of all rows, whose Gram matrix may be a rough one.

    The rough solution proposes the terms. They are solved for exactly, and every other column's
    KKT condition is then checked on the residuals, until none is violated.
    """
    gram = problem.gram
    path = LassoPath(problem, max_iter=max_iter, ridge=ridge)
    if not gram.rough:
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
        gradient = transposed_product(
            gram.X, share * (residuals - share @ residuals), gram.means[ALL_ROWS]
        )
        violated = (np.abs(gradient) > alpha + slack) & (slack > 0)
        violated[working] = False
        if not violated.any() or path.n_iter >= max_iter:
            return Solution(coef, intercept, max(path.n_iter, 1))
        working = np.union1d(working, np.flatnonzero(violated))


def exact_alpha_max(problem: Problem, target: Floats) -> float:
    """The smallest penalty that selects nothing, free of a rough Gram matrix's rounding."""
    strongest = np.argsort(-np.abs(problem.xi), kind="stable")[:10]
    return _restricted(problem.gram.X, strongest, target, problem.gram.weights).alpha_max


def _restricted(X: ProductFeatures, columns: Indices, target: Floats, weights: Floats) -> Problem:
    gram = FoldedGram(select_columns(X, columns), weights=weights)
    gram.fetch(np.arange(len(columns)))
    return gram.problem(target)
