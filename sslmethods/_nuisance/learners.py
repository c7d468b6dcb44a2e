"""The learners of the stack. Each is fitted as it is built, on one `TrainingSet`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Literal, NamedTuple, Protocol

import numpy as np
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from sslmethods._core.columns import standardizer
from sslmethods._core.family import GAUSSIAN, Family
from sslmethods._core.features import ProductFeatures, as_features
from sslmethods._core.reuse import reused
from sslmethods._core.typing import Floats, Indices
from sslmethods._nuisance.additive import fit_curves
from sslmethods._nuisance.kernel_ridge import KernelRidge, fit_ridge
from sslmethods._nuisance.pairwise import select_terms
from sslmethods._nuisance.scaling import Columns
from sslmethods._nuisance.splines import SplineBasis
from sslmethods._solvers.glm_lasso import GlmPaths, fold_weights, search_glm
from sslmethods._solvers.gram import FoldedGram
from sslmethods._solvers.lasso import LassoPath
from sslmethods._solvers.penalty_search import search

_NET_STEP = 0.8
_NET_GRID = _NET_STEP ** np.arange(42)
_GLM_RIDGE_PER_ALPHA = 2.0
_LEAST_RELEVANCE = 0.02
_N_TREES = 24
_MAX_ROWS_PER_TREE = 1500


class Learner(Protocol):
    def predict(self, X: Columns) -> Floats: ...


@dataclass(frozen=True)
class TrainingSet:
    X: Columns
    y: Floats
    basis: SplineBasis
    seed: int
    # For choosing a penalty. A cluster's rows share one.
    folds: Indices
    family: Family

    @cached_property
    def sparse_linear(self) -> SparseLinear:
        return reused(SparseLinear, self.X.raw, self.y, self.folds)

    @property
    def least_squares(self) -> LeastSquares:
        return reused(LeastSquares, self.X.raw, self.y)

    @cached_property
    def robust_net(self) -> RobustNet:
        return RobustNet(self)


class Mean:
    def __init__(self, data: TrainingSet) -> None:
        self._mean = data.y.mean()

    def predict(self, X: Columns) -> Floats:
        return np.full(len(X.raw), self._mean)


class _Linear:
    """A fit to the standardised raw columns, which no unlabelled row changes."""

    def __init__(self, X: Floats, solve: Callable[[Floats], tuple[Floats, float]]) -> None:
        mean, inverse_sd = standardizer(X)
        coef, intercept = solve((X - mean) * inverse_sd)
        self._mean, self._coef, self._intercept = mean, coef * inverse_sd, intercept

    def predict(self, X: Columns) -> Floats:
        return (X.raw - self._mean) @ self._coef + self._intercept


class LeastSquares(_Linear):
    """The plain linear fit, with as much ridge penalty as helps: from none to the mean alone."""

    def __init__(self, X: Floats, y: Floats) -> None:
        super().__init__(X, partial(fit_ridge, y=y, smallest_penalty=1e-7))


class SparseLinear(_Linear):
    def __init__(self, X: Floats, y: Floats, folds: Indices) -> None:
        super().__init__(X, partial(_elastic_net, y=y, folds=folds))


class RobustNet:
    """An elastic net on the clipped columns and their normal scores, in the outcome's family."""

    _family: Family = GAUSSIAN  # For older pickles.

    def __init__(self, data: TrainingSet) -> None:
        both = np.hstack([data.X.clipped, data.X.scores])
        self._family = data.family
        net = _elastic_net if data.family.is_linear else partial(_glm_net, data.family)
        coef, self._intercept = net(both, data.y, data.folds)
        self._coef = coef.reshape(2, -1)
        sizes = np.abs(self._coef).sum(axis=0)
        self.relevance = sizes / (sizes.max(initial=0.0) or 1.0)

    def predict(self, X: Columns) -> Floats:
        fit = X.clipped @ self._coef[0] + X.scores @ self._coef[1] + self._intercept
        return self._family.mean(fit)


class LaplacianKernel:
    """All columns count alike, which suits many weak and correlated ones."""

    def __init__(self, data: TrainingSet) -> None:
        self._ridge = KernelRidge("laplacian", data.X.clipped, data.y, data.seed)

    def predict(self, X: Columns) -> Floats:
        return self._ridge.predict(X.clipped)


class GaussianKernel:
    """Columns count by their size in the robust net, which suits a few that interact."""

    def __init__(self, data: TrainingSet) -> None:
        self._scale = np.sqrt(data.robust_net.relevance + _LEAST_RELEVANCE)
        self._ridge = KernelRidge("gaussian", self._features(data.X), data.y, data.seed)

    def predict(self, X: Columns) -> Floats:
        return self._ridge.predict(self._features(X))

    def _features(self, X: Columns) -> Floats:
        return (X.clipped + X.scores) * self._scale


class ResidualTrees:
    """The robust net plus extremely randomised trees of its residuals, which also see its fit."""

    def __init__(self, data: TrainingSet) -> None:
        self._net, self._unit = data.robust_net, float(data.y.std()) or 1.0
        fit = self._net.predict(data.X)
        self._level = float(fit.mean())
        features, residuals = self._features(data.X, fit), (data.y - fit) / self._unit
        p = features.shape[1]
        generator = np.random.RandomState(data.seed)
        self._trees = []
        for _ in range(_N_TREES):
            rows = generator.permutation(len(fit))[:_MAX_ROWS_PER_TREE]
            tree = ExtraTreeRegressor(
                max_features=int(np.ceil(min(p / 3, 3 * np.sqrt(p)))),
                min_samples_leaf=5,
                random_state=generator,
            )
            with config_context(skip_parameter_validation=True):  # It takes as long as the fit.
                self._trees.append(tree.fit(features[rows], residuals[rows], check_input=False))

    def predict(self, X: Columns) -> Floats:
        fit = self._net.predict(X)
        features = self._features(X, fit)
        total = sum(tree.predict(features, check_input=False) for tree in self._trees)
        return fit + total * (self._unit / len(self._trees))

    def _features(self, X: Columns, fit: Floats) -> np.ndarray:
        # Copies of the fit make it a candidate at most splits.
        copies = np.tile((fit[:, None] - self._level) / self._unit, 1 + X.raw.shape[1] // 10)
        return np.hstack([X.clipped + X.scores, copies], dtype=np.float32)


class _Polynomial(ABC):
    """It can run away on an extreme row, so it is kept near the labels or the linear fit."""

    def __init__(self, data: TrainingSet) -> None:
        self._linear, self._low, self._high = data.sparse_linear, data.y.min(), data.y.max()

    def predict(self, X: Columns) -> Floats:
        linear, margin = self._linear.predict(X), (self._high - self._low) / 2
        low, high = np.minimum(linear, self._low), np.maximum(linear, self._high)
        return np.clip(self._unbounded(X.fenced), low - margin, high + margin)

    @abstractmethod
    def _unbounded(self, X: Floats) -> Floats: ...


class SparseAdditive(_Polynomial):
    def __init__(self, data: TrainingSet) -> None:
        super().__init__(data)
        self._basis, every_column = data.basis, np.arange(data.X.raw.shape[1])
        self._curves = fit_curves(self._basis.transform(data.X.fenced, every_column), data.y)

    def _unbounded(self, X: Floats) -> Floats:
        return self._curves.predict(self._basis, X)


class Pairwise(_Polynomial):
    def __init__(self, data: TrainingSet) -> None:
        super().__init__(data)
        self._terms, self._coef, _ = select_terms(data.X.fenced, data.y)
        terms = ProductFeatures(data.X.fenced, self._terms)
        self._intercept = float(np.mean(data.y - terms @ self._coef))

    def _unbounded(self, X: Floats) -> Floats:
        return ProductFeatures(X, self._terms) @ self._coef + self._intercept


class Member(NamedTuple):
    """``prior`` is its share in the stack before any label is seen."""

    fit: Callable[[TrainingSet], Learner]
    kind: Literal["mean", "linear", "smooth", "sparse"]
    prior: float = 0.0


MEMBERS = {
    "mean": Member(Mean, "mean"),
    "least_squares": Member(attrgetter("least_squares"), "linear"),
    "elastic_net": Member(attrgetter("sparse_linear"), "linear"),
    "robust_net": Member(attrgetter("robust_net"), "smooth", 0.1),
    "laplacian_kernel": Member(LaplacianKernel, "smooth", 0.3),
    "gaussian_kernel": Member(GaussianKernel, "smooth", 0.3),
    "forest": Member(ResidualTrees, "smooth", 0.3),
    "sparse_additive": Member(SparseAdditive, "sparse"),
    "pairwise": Member(Pairwise, "sparse"),
}


def _elastic_net(X: Floats, y: Floats, folds: Indices) -> tuple[Floats, float]:
    """Equal L1 and L2 penalties on the scale of y's standard deviation, by cross-validation."""
    if np.ptp(y) == 0:
        return np.zeros(X.shape[1]), float(y[0])
    problems = FoldedGram(as_features(X), folds).fold_problems(y)
    *paths, whole = (LassoPath(problem, ridge_per_alpha=1 / y.std()) for problem in problems)
    alphas = whole.problem.alpha_max * _NET_GRID
    coef = whole.solve(search(paths, y, alphas, stop_early=True).alpha)
    return coef, whole.problem.intercept(coef)


def _glm_net(family: Family, X: Floats, y: Floats, folds: Indices) -> tuple[Floats, float]:
    equal = np.ones(len(y))
    paths, whole = (
        GlmPaths(family, as_features(X), y, weights, ridge_per_alpha=_GLM_RIDGE_PER_ALPHA)
        for weights in (fold_weights(folds, equal), equal[None])
    )
    whole.solve(search_glm(paths, folds, y, equal, step=_NET_STEP**1.5).alpha)
    return whole.coefs[0], float(whole.intercepts[0])
