"""The fits among which `AutoSemiSupervisedLasso` chooses, each with held-out predictions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from sslmethods._core.features import divide_columns, multiply
from sslmethods._core.sample import Sample
from sslmethods._core.score import pseudo_outcome
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers import penalty_search
from sslmethods._solvers.gram import ALL_ROWS, FoldedGram, GramProblem
from sslmethods._solvers.lasso import LassoPath, Solution, exact_lasso
from sslmethods._solvers.penalty_search import Search, search
from sslmethods._solvers.pruning import prune, prune_folds, thresholds

_STEP = 0.75
# These were chosen on the benchmark's tasks that are not set aside.
_PRODUCT_COST, _LEAST_ALPHA, _RIDGE = 2.0, 0.15, 0.5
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
    # What the coefficients of ``fit`` must be divided by.
    units: Floats | float = 1.0


def lasso_candidates(sample: Sample, folds: Indices, seed: int) -> Iterator[Candidate]:
    """Yield `SupervisedLasso`'s own fit first, then its pruned refits."""
    labeled, n_folds = sample.labeled_only(), int(folds.max()) + 1
    problems, result = penalty_search.search_supervised(labeled, n_folds, seed)

    def predict(coefs: list[Floats]) -> Floats:
        predictions = np.empty(len(folds))
        for problem, coef in zip(problems[:-1], coefs, strict=True):
            rows = np.flatnonzero(folds == problem.fold)
            predictions[rows] = multiply(sample.X, rows, coef) + problem.intercept(coef)
        return predictions

    targets = np.tile(labeled.y, (n_folds + 1, 1))
    yield from _from_search(np.nan, 0.0, problems, targets, result, predict, len(labeled.y))


class PseudoOutcomeFits:
    """Regressions of z on all rows, in which a product costs more than a main effect."""

    def __init__(self, sample: Sample, folds: Indices, h: Floats, sigma: float) -> None:
        self._sample, self._folds, self._h, self._sigma = sample, folds, h, sigma
        self._costs = penalty_factors(sample)
        self._gram = FoldedGram(divide_columns(sample.X, self._costs), folds, float32=True)
        variances = self._gram.variances[ALL_ROWS] * self._costs**2
        self._variance = float(np.median(variances[variances > 0])) if variances.any() else 0.0

    def candidates(
        self, correction_weight: float, h_by_fold: Floats, validation: Floats
    ) -> Iterator[Candidate]:
        """Yield the best fit at this weight, then for 0 the fullest, and for 1 pruned refits."""
        if not self._variance:
            return
        n_rows, n_labeled = len(self._h), int(self._sample.labeled.sum())
        targets = self._targets(correction_weight, h_by_fold)
        problems = self._gram.fold_problems(targets)
        alpha_max = problems[ALL_ROWS].alpha_max
        floor, ridge = least_penalties(n_labeled, n_rows, correction_weight)
        floor = max(floor * self._sigma * np.sqrt(self._variance), 1e-4 * alpha_max)
        paths = [LassoPath(problem, ridge=ridge * self._variance) for problem in problems[:-1]]
        result = search(paths, validation, _down_to(floor, alpha_max), stop_early=False)
        predict = partial(penalty_search.held_out_predictions, problems[:-1])
        # Below weight 1 the t-statistics would take h for the truth.
        n_for_pruning = n_labeled if correction_weight == 1 else 0
        fitted = partial(_from_search, correction_weight, ridge * self._variance, problems, targets)
        found = [*fitted(result, predict, n_for_pruning)]
        if correction_weight == 0 and result.best < len(result.alphas) - 1:
            last = Search(result.alphas[-1:], result.errors[-1:], result.coefs[-1:])
            found += fitted(last, predict, 0)
        yield from (replace(candidate, units=self._costs) for candidate in found)

    def _targets(self, correction_weight: float, h_by_fold: Floats) -> Floats:
        """A row for each fold, made without its labels, and a last one from all labels."""
        targets = h_by_fold.copy()
        for fold, target in enumerate(targets):
            training = self._folds != fold
            labels = self._sample.labels_of(training)
            target[training] = pseudo_outcome(labels, target[training], correction_weight)
        return np.vstack([targets, pseudo_outcome(self._sample, self._h, correction_weight)])


def penalty_factors(sample: Sample) -> Floats:
    factors = np.full(sample.X.shape[1], _PRODUCT_COST)
    factors[sample.main_effects] = 1.0
    return factors


def least_penalties(n_labeled: int, n_rows: int, correction_weight: float) -> tuple[float, float]:
    """The smallest alpha, per unit of noise, and the ridge; both for columns of variance 1.

    h is free of noise, so validation alone would let the fit follow it in every detail. And where h
    is trusted, near copies of a term should share its coefficient.
    """
    counted_rows = min(n_rows, _MAX_ROWS_PER_LABEL * n_labeled)
    alpha = _LEAST_ALPHA / np.sqrt(counted_rows) + correction_weight / np.sqrt(n_labeled)
    return alpha, _RIDGE * (1 - correction_weight) / np.sqrt(n_labeled)


def _down_to(floor: float, alpha_max: float) -> Floats:
    if alpha_max <= floor:
        return np.array([floor])
    count = 2 + int(np.log(floor / alpha_max) / np.log(_STEP))
    return np.geomspace(alpha_max * 1.001, floor, count)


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
    candidate = partial(Candidate, correction_weight, result.alpha)
    yield candidate(ridge, np.nan, predict(result.coefs[result.best]), fit)
    if not n_for_pruning:
        return
    cutoffs = thresholds(len(whole.xi))

    def refit(index: int) -> Solution:
        return prune(whole, target, fit().coef, cutoffs, n_for_pruning)[index]

    refits = prune_folds(problems[:-1], targets[:-1], result, cutoffs, n_for_pruning)
    for index, (cutoff, coefs) in enumerate(zip(cutoffs, refits, strict=True)):
        yield candidate(0.0, cutoff, predict(coefs), partial(refit, index))
