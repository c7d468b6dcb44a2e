"""Choosing the penalty by cross-validation, along paths that the folds walk together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sslmethods._core.features import ProductFeatures
from sslmethods._core.folds import validation_folds
from sslmethods._core.reuse import reused
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.gram import FoldedGram, GramProblem
from sslmethods._solvers.lasso import LassoPath, exact_alpha_max

_STEP, _DEPTH, _GREATEST_DEPTH = 0.9, 1e-4, 1e-12
_PATIENCE = 4
_EXTRA_TERMS = 10


class SolutionPath(Protocol):
    problem: GramProblem

    def solve(self, alpha: float) -> Floats: ...


@dataclass(frozen=True)
class Search:
    """The penalties tried, their held-out mean squared errors and each fold's coefficients."""

    alphas: Floats
    errors: Floats
    coefs: list[list[Floats]]

    @property
    def best(self) -> int:
        return int(self.errors.argmin())

    @property
    def alpha(self) -> float:
        return float(self.alphas[self.best])


def held_out_predictions(problems: Sequence[GramProblem], coefs: Sequence[Floats]) -> Floats:
    predictions = np.empty(len(problems[0].gram.X))
    for problem, coef in zip(problems, coefs, strict=True):
        predictions[problem.gram.fold_rows[problem.fold]] = problem.predict_held_out(coef)
    return predictions


def default_alphas(whole: GramProblem, target: Floats) -> Floats:
    alpha_max = exact_alpha_max(whole, target)
    if alpha_max == 0:
        return np.zeros(1)
    # A column of large scale sets alpha_max, and the others enter that much later.
    variances = whole.gram.variances[whole.fold]
    depth = _DEPTH * np.sqrt(np.median(variances[variances > 0]) / variances.max())
    return alpha_max * _STEP ** np.arange(np.log(max(depth, _GREATEST_DEPTH)) / np.log(_STEP))


def search(
    paths: Sequence[SolutionPath], target: Floats, alphas: Floats, *, stop_early: bool
) -> Search:
    """Score decreasing ``alphas`` against ``target``, with one path for each fold."""
    problems = [path.problem for path in paths]
    errors, sizes, coefs = [], [], []
    for alpha in alphas:
        coefs.append([path.solve(alpha) for path in paths])
        residuals = target - held_out_predictions(problems, coefs[-1])
        errors.append(float(np.average(residuals**2, weights=problems[0].gram.weights)))
        sizes.append(np.count_nonzero(coefs[-1]) / len(paths))
        if stop_early and is_past_minimum(errors, sizes):
            break
    return Search(alphas[: len(errors)], np.array(errors), coefs)


def is_past_minimum(errors: Sequence[float], sizes: Sequence[float]) -> bool:
    """Whether to skip the dense end of the path, which costs the most.

    The error must have stayed above its minimum both for several steps and while several terms have
    entered: with columns of unlike scales a path can idle for long before the useful ones come in.
    """
    best = int(np.argmin(errors))
    return len(errors) > best + _PATIENCE and sizes[-1] >= sizes[best] + _EXTRA_TERMS


def search_supervised(labeled: Sample, cv: int, seed: int) -> tuple[list[GramProblem], Search]:
    """Cross-validate as `SupervisedLasso` does; the last problem is that of all labelled rows."""
    folds = validation_folds(labeled, cv, seed)
    return reused(_search_lasso, labeled.X, labeled.y, folds, labeled.row_weights)


def _search_lasso(
    X: ProductFeatures, y: Floats, folds: Indices, weights: Floats | None
) -> tuple[list[GramProblem], Search]:
    problems = FoldedGram(X, folds, weights, float32=True).fold_problems(y)
    paths, alphas = [*map(LassoPath, problems[:-1])], default_alphas(problems[-1], y)
    return problems, search(paths, y, alphas, stop_early=True)
