"""Dropping the terms that are not significant and refitting the rest without a penalty."""

import numpy as np

from sslmethods._core.features import expand, select_columns
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram, GramProblem
from sslmethods._solvers.lasso import Solution
from sslmethods._solvers.penalty_search import Search

_BLOCK_ROWS = 8192


def thresholds(p: int) -> Floats:
    """The cut-offs for |t| worth trying; the largest of p null ones seldom passes the last."""
    return np.array([0.8, 1.0]) * np.sqrt(2 * np.log(max(p, 20)))


def prune(
    problem: GramProblem, target: Floats, coef: Floats, cutoffs: Floats, n_labeled: int
) -> list[Solution]:
    """For each increasing cut-off, least squares on the terms of ``coef`` whose |t| passes it."""
    whole, fold = problem.gram, problem.fold
    strength = np.abs(coef) * np.sqrt(whole.variances[fold])
    # Residuals say nothing about the noise once the terms approach the labels in number.
    terms = np.argsort(-strength, kind="stable")[: min(np.count_nonzero(strength), n_labeled // 2)]
    rows = np.concatenate([rows for k, rows in enumerate(whole.fold_rows) if k != fold])
    gram = FoldedGram(select_columns(whole.X, terms)[rows], weights=whole.weights[rows])
    problem, target = gram.problem(target[rows]), target[rows]

    kept = np.flatnonzero(gram.variances[ALL_ROWS])
    values, t = _least_squares(problem, target, kept, n_labeled)
    refits = []
    for cutoff in cutoffs:
        while n_weak := int((t < cutoff).sum()):
            # Not all at once: of two terms that mask each other, one should stay.
            kept = kept[np.argsort(t, kind="stable")[max(1, n_weak // 3) :]]
            values, t = _least_squares(problem, target, kept, n_labeled)
        refit = np.zeros_like(coef)
        refit[terms[kept]] = values
        refits.append(Solution(refit, problem.intercept(refit[terms])))
    return refits


def prune_folds(
    problems: list[GramProblem], targets: Floats, result: Search, cutoffs: Floats, n_labeled: int
) -> list[list[Floats]]:
    """Prune each fold's fit at the best penalty; the result is indexed by cut-off, then fold."""
    n_training = n_labeled - n_labeled // len(problems)
    refits = [
        prune(problem, target, coef, cutoffs, n_training)
        for problem, target, coef in zip(problems, targets, result.coefs[result.best], strict=True)
    ]
    return [[fit.coef for fit in fits] for fits in zip(*refits, strict=True)]


def inverse_covariance(covariance: Floats, ridge: float = 1e-10) -> Floats:
    """Invert at any scale of the columns; copies of one column share its coefficient."""
    scales = np.outer(*[np.sqrt(np.diag(covariance))] * 2)
    return np.linalg.inv(covariance / scales + ridge * np.eye(len(covariance))) / scales


def _least_squares(
    problem: GramProblem, target: Floats, support: Indices, n_labeled: int
) -> tuple[Floats, Floats]:
    """Return coefficients and their |t|, by the larger of the sandwich and classical variances.

    The sandwich alone trusts a term that a few extreme rows fit exactly.
    """
    gram = problem.gram
    inverse = inverse_covariance(problem.covariance(support)[:, support])
    values = inverse @ problem.xi[support]
    X = select_columns(gram.X, support)
    sandwich, noise = np.zeros(len(support)), 0.0
    for start in range(0, len(X), _BLOCK_ROWS):
        rows = np.arange(start, min(start + _BLOCK_ROWS, len(X)))
        block = expand(X, rows, gram.means[ALL_ROWS, support])
        residuals = (target[rows] - problem.target_mean - block @ values) * gram.weights[rows]
        sandwich += residuals**2 @ (block @ inverse) ** 2
        noise += float(residuals @ residuals)
    inflation = n_labeled / max(n_labeled - len(support) - 1, 1)
    variances = np.maximum(sandwich, noise * np.diag(inverse)) * inflation / gram.weights.sum() ** 2
    return values, np.abs(values) / np.sqrt(np.maximum(variances, 1e-300))
