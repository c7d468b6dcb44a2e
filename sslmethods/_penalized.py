"""The step common to the lasso and Dantzig estimators: regress a target at a given or tuned alpha."""

from typing import Any

import numpy as np

from sslmethods._base import SparseLinearModel
from sslmethods._cross_validation import Path, default_alphas, search
from sslmethods._dantzig_path import DantzigPath
from sslmethods._folds import Stream, stratified_folds
from sslmethods._gram import FoldedGram, Problem
from sslmethods._lasso_path import LassoPath
from sslmethods._sample import Sample
from sslmethods._typing import Floats


def validation_gram(
    sample: Sample, cv: int, seed: int, weights: Floats | None = None
) -> FoldedGram:
    if cv > sample.labeled.sum():
        raise ValueError(f"cv={cv} is more than the {sample.labeled.sum()} labelled rows.")
    folds = stratified_folds(sample.labeled, cv, seed, Stream.VALIDATION)
    return FoldedGram(sample.X, folds, weights)


class PenalizedModel(SparseLinearModel):
    """Solves the lasso, unless a subclass gives another path."""

    alpha: float | None
    alphas: Any
    cv: int
    tol: float
    max_iter: int

    def _path(self, problem: Problem) -> Path:
        return LassoPath(problem, self.tol, self.max_iter)

    def _regress(
        self, sample: Sample, target: Floats, seed: int, weights: Floats | None = None
    ) -> None:
        if self.alpha is not None:
            path = self._path(FoldedGram(sample.X, weights=weights).problem(target))
            self.alpha_ = float(self.alpha)
            self.alphas_, self.cv_errors_ = np.empty(0), np.empty(0)
        else:
            gram = validation_gram(sample, self.cv, seed, weights)
            *fold_paths, path = map(self._path, gram.fold_problems(target))
            alphas = default_alphas(path.alpha_max) if self.alphas is None else self._given_alphas()
            result = search(fold_paths, target, alphas, stop_early=self.alphas is None)
            self.alpha_, self.alphas_, self.cv_errors_ = result.alpha, result.alphas, result.errors
        self._finish(path)

    def _finish(self, path: Path) -> None:
        self.coef_ = path.solve(self.alpha_)
        self.intercept_ = path.problem.intercept(self.coef_)
        if isinstance(path, LassoPath):
            self.n_iter_ = max(path.n_iter, 1)

    def _given_alphas(self) -> Floats:
        alphas = np.asarray(self.alphas, dtype=np.float64)
        if alphas.ndim != 1 or not len(alphas) or not (np.isfinite(alphas) & (alphas >= 0)).all():
            raise ValueError("alphas must be None or a list of finite numbers >= 0.")
        return np.unique(alphas)[::-1]


class DantzigModel(PenalizedModel):
    def _path(self, problem: Problem) -> Path:
        return DantzigPath(problem)
