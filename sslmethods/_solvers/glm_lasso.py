"""The lasso path of a generalised linear model, for all validation folds at once."""

import copy
from typing import NamedTuple

import numpy as np

from sslmethods._core.convergence import report_shortfall
from sslmethods._core.family import Family
from sslmethods._core.features import ProductFeatures, cross_products, expand, select_columns
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.glm import step_length
from sslmethods._solvers.lasso import MAX_ITER, SEARCH_TOL
from sslmethods._solvers.lasso_kernel import sweep
from sslmethods._solvers.penalty_search import is_past_minimum

_STEP, _DEPTH, _LONGEST_STEP = 0.9, 1e-3, 0.7
_MAX_NEWTON_STEPS, _STEPS_PER_HESSIAN = 200, 3
_MOST_NEW_TERMS = 100


class GlmPaths:
    """Warm-started minimisers of ``mean(loss) + alpha |b|_1 + c |b|^2 / 2``, several at once.

    ``targets`` and ``weights`` have shape (problems, M); a held-out row has weight 0. c
    is ``ridge + ridge_per_alpha * alpha``. Proximal Newton steps are taken on a working set, and
    one pass over X then checks every other column for all problems.

    Attributes
    ----------
    coefs, intercepts, linear : arrays of shapes (problems, p), (problems,) and (problems, M)
    """

    def __init__(
        self,
        family: Family,
        X: ProductFeatures,
        targets: Floats,
        weights: Floats,
        *,
        ridge: float = 0.0,
        ridge_per_alpha: float = 0.0,
        max_iter: int = MAX_ITER,
    ) -> None:
        self.family, self._X, self._targets = family, X, np.broadcast_to(targets, weights.shape)
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self._ridge, self._ridge_per_alpha, self._max_iter = ridge, ridge_per_alpha, max_iter
        rates = (self._weights * self._targets).sum(axis=1)
        self.coefs = np.zeros((len(weights), X.shape[1]))
        self._levels = family.link(family.inside(rates, 1e-12))
        self.linear = np.tile(self._levels[:, None], len(X))
        # The columns that have been in a working set, standardised. Others have a mean of 0 here.
        self._columns: dict[int, Floats] = {}
        self._means, self._sds = np.zeros(X.shape[1]), np.ones(X.shape[1])
        self._update_gradients()
        self._alpha = self.alpha_max = float(np.abs(self._gradients).max(initial=0.0))
        self.n_iter = 0

    @property
    def intercepts(self) -> Floats:
        return self._levels - self.coefs @ self._means

    def only(self, k: int) -> "GlmPaths":
        """Problem k, to go on with alone."""
        alone = copy.copy(self)
        for name in ("coefs", "linear", "_targets", "_weights", "_levels", "_gradients"):
            setattr(alone, name, getattr(self, name)[[k]])
        return alone

    def solve(self, alpha: float, tol: float = SEARCH_TOL) -> None:
        """No KKT condition is violated by more than ``tol`` standard deviations of its column."""
        while self._alpha * _LONGEST_STEP > max(alpha, 1e-6 * self.alpha_max):
            self._move_to(self._alpha * _LONGEST_STEP, max(tol, SEARCH_TOL))
        if (violation := self._move_to(alpha, tol)) > tol:
            report_shortfall(violation, tol)

    def _move_to(self, alpha: float, tol: float) -> float:
        # The strong rule of Tibshirani et al. (2012) guesses the terms that will enter.
        bar, self._alpha = min(2 * alpha - self._alpha, alpha), alpha
        working, violations = self.coefs != 0, np.zeros(len(self.coefs))
        unsolved = np.ones(len(self.coefs), dtype=bool)
        while unsolved.any():
            for k in np.flatnonzero(unsolved).tolist():
                gradient = np.where(working[k], 0, np.abs(self._gradients[k]))
                strongest = np.argsort(-gradient)[:_MOST_NEW_TERMS]
                working[k, strongest[gradient[strongest] > bar]] = True
                violations[k] = self._newton(k, np.flatnonzero(working[k]), alpha, tol)
            self._update_gradients()
            unsolved, bar = ((np.abs(self._gradients) > alpha) & ~working).any(axis=1), alpha
        return float(violations.max())

    def _update_gradients(self) -> None:
        residuals = self._weights * (self._targets - self.family.mean(self.linear))
        residuals -= self._weights * residuals.sum(axis=1, keepdims=True)
        self._gradients = cross_products(self._X, residuals)

    def _standardized(self, terms: Indices) -> Floats:
        """Of shape (terms, M)."""
        new = np.array([term for term in terms.tolist() if term not in self._columns], np.intp)
        if len(new):
            block = expand(select_columns(self._X, new), np.arange(len(self._X))).T.copy()
            means, sds = block.mean(axis=1), block.std(axis=1)
            varies = sds > 1e-12 * np.abs(means)
            self._means[new], self._sds[new] = means, np.where(varies, sds, 1.0)
            block = (block - means[:, None]) * (varies / self._sds[new])[:, None]
            self._columns.update(zip(new.tolist(), block, strict=True))
        return np.array([self._columns[term] for term in terms.tolist()]).reshape(-1, len(self._X))

    def _newton(self, k: int, terms: Indices, alpha: float, tol: float) -> float:
        """Solve problem k on these terms, and return the violation that is left."""
        block, target, weights = self._standardized(terms), self._targets[k], self._weights[k]
        sds, coef, linear = self._sds[terms], self.coefs[k, terms], self.linear[k]
        ridge, length = self._ridge + self._ridge_per_alpha * alpha, 1.0

        def objective(length: float) -> float:
            trial, loss = coef + length * step, self.family.loss(target, linear + length * change)
            return float(weights @ loss + alpha * np.abs(trial).sum() + ridge * trial @ trial / 2)

        for iteration in range(min(_MAX_NEWTON_STEPS, self._max_iter) + 1):
            means = self.family.mean(linear)
            residuals = weights * (target - means)
            gradient, level_gradient = block @ residuals, residuals.sum()
            net = gradient * sds - ridge * coef
            excess = np.where(coef == 0, np.abs(net) - alpha, np.abs(net - alpha * np.sign(coef)))
            violation = float((excess / sds).max(initial=abs(level_gradient)))
            if violation <= tol or not length or iteration == self._max_iter:
                break
            if iteration % _STEPS_PER_HESSIAN == 0 or length < 1:
                curvature = self.family.curvature(linear).clip(1e-9)
                hessian, centers, mass = _hessian(block, weights * curvature)
                hessian *= np.outer(sds, sds)
            state = np.array([coef, (gradient - centers * level_gradient) * sds])
            sweep(hessian, state, alpha, ridge, max(violation / 20, tol / 2), self._max_iter)
            step = state[0] - coef
            level_step = level_gradient / mass - centers @ (step * sds)
            change = (step * sds) @ block + level_step
            length = step_length(objective)
            coef = state[0] if length == 1 else coef + length * step
            linear += length * change
            self._levels[k] += length * level_step
            self.n_iter += 1
        self.coefs[k, terms] = coef
        return violation


def _hessian(block: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """With the intercept profiled out. It only steers the steps, so single precision will do."""
    mass = float(weights.sum())
    centers = block @ weights / mass
    rooted = block.astype(np.float32)
    rooted -= centers[:, None].astype(np.float32)
    rooted *= np.sqrt(weights / mass).astype(np.float32)
    hessian = (rooted @ rooted.T).astype(np.float64)
    hessian[np.diag_indices_from(hessian)] *= 1 + 1e-6
    hessian[np.diag_indices_from(hessian)] += 1e-12
    return hessian * mass, centers, mass


class GlmSearch(NamedTuple):
    """The penalties tried and their held-out losses; at the best, the held-out fits."""

    alphas: Floats
    errors: Floats
    held_out: Floats

    @property
    def alpha(self) -> float:
        return float(self.alphas[self.errors.argmin()])


def fold_weights(folds: Indices, weights: Floats) -> Floats:
    """The weights of each fold's training rows."""
    return weights * (folds != np.arange(folds.max() + 1)[:, None])


def search_glm(
    paths: GlmPaths,
    folds: Indices,
    target: Floats,
    weights: Floats,
    alphas: Floats | None = None,
    *,
    step: float = _STEP,
) -> GlmSearch:
    """Score all of the decreasing ``alphas``, or else a grid until the loss is past its minimum."""
    grid = alphas
    if grid is None:
        grid = (paths.alpha_max or 1.0) * step ** np.arange(np.log(_DEPTH) / np.log(step))
    errors: list[float] = []
    sizes: list[float] = []
    for alpha in grid:
        paths.solve(alpha)
        linear = paths.linear[folds, np.arange(len(folds))]
        errors.append(float(np.average(paths.family.loss(target, linear), weights=weights)))
        sizes.append(float(np.count_nonzero(paths.coefs) / len(paths.coefs)))
        if np.argmin(errors) == len(errors) - 1:
            held_out = linear
        if alphas is None and is_past_minimum(errors, sizes):
            break
    return GlmSearch(grid[: len(errors)], np.array(errors), held_out)
