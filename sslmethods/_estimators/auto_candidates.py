"""The fits among which `AutoSemiSupervisedLasso` chooses, each with held-out predictions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from sslmethods._core.features import multiply
from sslmethods._core.sample import Sample
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Indices
from sslmethods._nuisance.stack import Stack
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram, GramProblem
from sslmethods._solvers.lasso import LassoPath, Solution, exact_lasso
from sslmethods._solvers.penalty_search import (
    Search,
    held_out_predictions,
    search,
    search_supervised,
)
from sslmethods._solvers.pruning import prune, prune_folds, thresholds

_CORRECTION_WEIGHTS = (1.0, 0.5, 0.25, 0.1, 0.0)
_STEP = 0.85
# Further unlabelled rows do not lower the penalty. Set on the masking experiment for albumin.
_MAX_ROWS_PER_LABEL = 20


@dataclass(frozen=True)
class Candidate:
    """``correction_weight`` is NaN for a supervised fit, and ``threshold`` for an unpruned one."""

    correction_weight: float
    alpha: float
    ridge: float
    threshold: float
    held_out: Floats
    fit: Callable[[], Solution]


def supervised_candidates(sample: Sample, folds: Indices, seed: int) -> Iterator[Candidate]:
    """Yield `SupervisedLasso`'s own fit first, then its pruned refits."""
    labeled, n_folds = sample.labeled_only(), int(folds.max()) + 1
    problems, result = search_supervised(labeled, n_folds, seed)

    def predict(coefs: list[Floats]) -> Floats:
        predictions = np.empty(len(folds))
        for problem, coef in zip(problems[:-1], coefs, strict=True):
            rows = np.flatnonzero(folds == problem.fold)
            predictions[rows] = multiply(sample.X, rows, coef) + problem.intercept(coef)
        return predictions

    targets = np.tile(labeled.y, (n_folds + 1, 1))
    yield from _from_search(np.nan, 0.0, problems, targets, result, predict, len(labeled.y))


def semi_supervised_candidates(
    sample: Sample, folds: Indices, stack: Stack, validation: Floats, sigma: float
) -> Iterator[Candidate]:
    """Yield the best fit for each weight of the correction, and the pruned refits for weight 1."""
    n_rows, n_labeled = len(sample.y), int(sample.labeled.sum())
    gram = FoldedGram(sample.X, folds, float32=True)
    variances = gram.variances[ALL_ROWS]
    if not variances.any():
        return
    variance = float(np.median(variances[variances > 0]))
    uncorrected, corrected = (_pseudo_outcomes(sample, folds, stack, end) for end in (0.0, 1.0))
    for correction_weight in _CORRECTION_WEIGHTS:
        targets = uncorrected + correction_weight * (corrected - uncorrected)
        problems = gram.fold_problems(targets)
        # h itself is free of noise, so validation alone would let the fit follow it in every
        # detail. Stop at the standard error that xi would have even if all rows had labels.
        counted_rows = min(n_rows, _MAX_ROWS_PER_LABEL * n_labeled)
        relative_error = 1 / np.sqrt(counted_rows) + correction_weight / np.sqrt(n_labeled)
        alpha_max = problems[ALL_ROWS].alpha_max
        floor = max(relative_error * sigma * np.sqrt(variance), 1e-4 * alpha_max)
        alphas = _down_to(floor, alpha_max)
        # Where h is trusted, near copies of a term share its coefficient.
        ridge = (1 - correction_weight) * variance / np.sqrt(n_labeled)
        paths = [LassoPath(problem, ridge=ridge) for problem in problems[:-1]]
        result = search(paths, validation, alphas, stop_early=True)
        predict = partial(held_out_predictions, problems[:-1])
        # Below weight 1 the t-statistics would take h for the truth.
        n_for_pruning = n_labeled if correction_weight == 1 else 0
        yield from _from_search(
            correction_weight, ridge, problems, targets, result, predict, n_for_pruning
        )


def _down_to(floor: float, alpha_max: float) -> Floats:
    if alpha_max <= floor:
        return np.array([floor])
    return np.geomspace(
        alpha_max * 1.001, floor, 2 + int(np.log(floor / alpha_max) / np.log(_STEP))
    )


def _pseudo_outcomes(
    sample: Sample, folds: Indices, stack: Stack, correction_weight: float
) -> Floats:
    """A row for each fold, made without its labels, and a last one from all labels."""
    targets = stack.by_fold.copy()
    for fold, target in enumerate(targets):
        training = folds != fold
        target[training] = pseudo_outcome(
            sample.labels_of(training), target[training], correction_weight
        )
    return np.vstack([targets, pseudo_outcome(sample, stack.predictions, correction_weight)])


def _from_search(
    correction_weight: float,
    ridge: float,
    problems: list[GramProblem],
    targets: Floats,
    result: Search,
    predict: Callable[[list[Floats]], Floats],
    n_for_pruning: int,
) -> Iterator[Candidate]:
    whole, target = problems[ALL_ROWS], targets[ALL_ROWS]
    fit = cache(partial(exact_lasso, whole, target, result.alpha, ridge=ridge))
    yield Candidate(
        correction_weight, result.alpha, ridge, np.nan, predict(result.coefs[result.best]), fit
    )
    if not n_for_pruning:
        return
    cutoffs = thresholds(len(whole.xi))

    def refit(index: int) -> Solution:
        return prune(whole, target, fit().coef, cutoffs, n_for_pruning)[index]

    refits = prune_folds(problems[:-1], list(targets[:-1]), result, cutoffs, n_for_pruning)
    for index, (cutoff, coefs) in enumerate(zip(cutoffs, refits, strict=True)):
        yield Candidate(
            correction_weight, result.alpha, 0.0, cutoff, predict(coefs), partial(refit, index)
        )
