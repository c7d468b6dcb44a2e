"""The step common to the lasso and Dantzig estimators: regress at a given or a tuned alpha."""

from typing import Any

import numpy as np
from scipy import sparse

from sslmethods._core.folds import validation_folds
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats, Indices
from sslmethods._estimators.linear_model import SparseLinearModel
from sslmethods._solvers.dantzig import DantzigPath
from sslmethods._solvers.gram import FoldedGram, GramProblem
from sslmethods._solvers.lasso import LassoPath, exact_lasso
from sslmethods._solvers.penalty_search import Search, SolutionPath, default_alphas, search


class PenalizedModel(SparseLinearModel):
    """Solves the lasso, unless a subclass gives another path."""

    alpha: float | None
    alphas: Any
    cv: int
    tol: float
    max_iter: int

    _float32_search = True

    def _regress(
        self, sample: Sample, target: Floats, seed: int, weights: Floats | None = None
    ) -> None:
        sample, units = sample.as_penalized()
        self._validation = None
        if self.alpha is not None:
            gram = FoldedGram(sample.X, weights=weights, float32=self._float32_search)
            whole = gram.problem(target)
            self.alpha_, self.alphas_, self.cv_errors_ = float(self.alpha), np.empty(0), np.empty(0)
        else:
            (*_, whole), result = self._search(sample, target, seed, weights)
            self.alpha_ = result.alpha
            self.alphas_, self.cv_errors_ = result.alphas.copy(), result.errors.copy()
            coefs = sparse.csr_array(np.array(result.coefs[result.best]) / units)
            self._validation = validation_folds(sample, self.cv, seed), coefs
        self._finish(whole, target)
        self.coef_ = self.coef_ / units

    def _search(
        self, sample: Sample, target: Floats, seed: int, weights: Floats | None
    ) -> tuple[list[GramProblem], Search]:
        """Cross-validate the penalty. The last problem is that of all rows."""
        folds = validation_folds(sample, self.cv, seed)
        targets, validation = self._validation_targets(sample, target, folds, seed)
        gram = FoldedGram(sample.X, folds, weights, float32=self._float32_search)
        *of_folds, whole = problems = gram.fold_problems(targets)
        alphas = default_alphas(whole, target) if self.alphas is None else check_alphas(self.alphas)
        paths = [self._path(problem) for problem in of_folds]
        return problems, search(paths, validation, alphas, stop_early=self.alphas is None)

    def _validation_targets(
        self, sample: Sample, target: Floats, folds: Indices, seed: int
    ) -> tuple[Floats, Floats]:
        """What the folds regress, as `FoldedGram.fold_problems` takes it, and are scored on."""
        return target, target

    def _path(self, problem: GramProblem) -> SolutionPath:
        return LassoPath(problem, max_iter=self.max_iter)

    def _finish(self, problem: GramProblem, target: Floats) -> None:
        fit = exact_lasso(problem, target, self.alpha_, tol=self.tol, max_iter=self.max_iter)
        self.coef_, self.intercept_, self.n_iter_ = fit.coef, fit.intercept, fit.n_iter


def check_alphas(given: Any) -> Floats:
    """In decreasing order."""
    alphas = np.asarray(given, dtype=np.float64)
    if alphas.ndim != 1 or not len(alphas) or not (np.isfinite(alphas) & (alphas >= 0)).all():
        raise ValueError("alphas must be None or a list of finite numbers >= 0.")
    return np.unique(alphas)[::-1]


class DantzigModel(PenalizedModel):
    _float32_search = False

    def _path(self, problem: GramProblem) -> SolutionPath:
        return DantzigPath(problem)

    def _finish(self, problem: GramProblem, target: Floats) -> None:
        self.coef_ = DantzigPath(problem).solve(self.alpha_)
        self.intercept_ = problem.intercept(self.coef_)
