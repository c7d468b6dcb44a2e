"""Dropping the terms that are not significant and refitting the rest without a penalty."""

import numpy as np

from sslmethods._features import expand, select_columns
from sslmethods._gram import ALL_ROWS, Problem
from sslmethods._typing import Floats, Indices

_BLOCK_ROWS = 8192


def thresholds(p: int) -> Floats:
    """The cut-offs for |t| worth trying; the largest of p null ones seldom passes the last."""
    return np.array([0.8, 1.0]) * np.sqrt(2 * np.log(max(p, 20)))


def prune(
    problem: Problem, target: Floats, coef: Floats, cutoffs: Floats, n_labeled: int
) -> list[Floats]:
    """For each increasing cut-off, least squares on the terms of ``coef`` whose |t| passes it."""
    strength = np.abs(coef) * np.sqrt(problem.gram.variances[problem.fold])
    # Residuals say nothing about the noise once the terms approach the labels in number.
    support = np.argsort(-strength, kind="stable")[: min(np.count_nonzero(coef), n_labeled // 2)]
    values, t = _least_squares(problem, target, support, n_labeled)
    refits = []
    for cutoff in cutoffs:
        while n_weak := int((t < cutoff).sum()):
            # Not all at once: of two terms that mask each other, one should stay.
            support = support[np.argsort(t, kind="stable")[max(1, n_weak // 3) :]]
            values, t = _least_squares(problem, target, support, n_labeled)
        refit = np.zeros_like(coef)
        refit[support] = values
        refits.append(refit)
    return refits


def inverse_covariance(covariance: Floats) -> Floats:
    """Invert at any scale of the columns; copies of one column share its coefficient."""
    scales = np.outer(*[np.sqrt(np.diag(covariance))] * 2)
    return np.linalg.inv(covariance / scales + 1e-10 * np.eye(len(covariance))) / scales


def _least_squares(
    problem: Problem, target: Floats, support: Indices, n_labeled: int
) -> tuple[Floats, Floats]:
    """Return coefficients and their |t|, by the larger of the sandwich and classical variances.

    The sandwich alone trusts a term that a few extreme rows fit exactly.
    """
    if not len(support):
        return np.empty(0), np.empty(0)
    gram, fold = problem.gram, problem.fold
    inverse = inverse_covariance(problem.covariance(support)[:, support])
    values = inverse @ problem.xi[support]
    rows = np.concatenate(
        [rows for k, rows in enumerate(gram.fold_rows) if fold == ALL_ROWS or k != fold]
    )
    X, mass = select_columns(gram.X, support), gram.weights[rows].sum()
    sandwich, noise = np.zeros(len(support)), 0.0
    for start in range(0, len(rows), _BLOCK_ROWS):
        chunk = rows[start : start + _BLOCK_ROWS]
        block = expand(X, chunk, gram.means[fold, support])
        residuals = (target[chunk] - problem.target_mean - block @ values) * gram.weights[chunk]
        sandwich += residuals**2 @ (block @ inverse) ** 2
        noise += residuals @ residuals
    inflation = n_labeled / max(n_labeled - len(support) - 1, 1)
    variances = np.maximum(sandwich, noise * np.diag(inverse)) * inflation / mass**2
    return values, np.abs(values) / np.sqrt(np.maximum(variances, np.finfo(float).tiny))
