"""Logistic regression on few columns, by Newton's method. Targets may be probabilities."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sslmethods._core.typing import Floats

_LEAST_CURVATURE, _LEAST_SHARE_OF_CURVATURE = 1e-9, 0.01
_MAX_STEPS, _MAX_HALVINGS = 30, 30
_SETTLED = 1e-8


class NewtonFit(NamedTuple):
    """``last_step`` stays large for the coefficients that run off to infinity."""

    coef: Floats
    last_step: Floats


def log_loss(target: Floats, log_odds: Floats) -> Floats:
    return np.logaddexp(0, log_odds) - target * log_odds


def curvature(probabilities: Floats) -> Floats:
    return np.maximum(probabilities * (1 - probabilities), _LEAST_CURVATURE)


def steadied_curvature(probabilities: Floats) -> Floats:
    """For a step with no line search, which a row fitted as all but certain would throw far."""
    exact = curvature(probabilities)
    return np.maximum(exact, _LEAST_SHARE_OF_CURVATURE * exact.mean())


def step_length(objective: Callable[[float], float]) -> float:
    """The first of 1, 1/2, 1/4, ... that does not raise the objective beyond rounding."""
    before = objective(0.0)
    for length in 0.5 ** np.arange(_MAX_HALVINGS):
        if objective(length) <= before + 1e-13 * abs(before):
            return float(length)
    return 0.0


def fit_logistic(
    design: Floats,
    target: Floats,
    weights: Floats,
    ridge: Floats | float = 0.0,
    *,
    offset: Floats | float = 0.0,
    start: Floats | None = None,
    tol: float = _SETTLED,
) -> NewtonFit:
    """Minimise ``sum(weights * log_loss) + sum(ridge * coef^2) / 2``.

    The columns of ``design`` include the constant, and are of like scale.
    """
    coef = np.zeros(design.shape[1]) if start is None else start.copy()
    penalties = np.full(len(coef), ridge)
    log_odds = offset + design @ coef

    def objective(length: float) -> float:
        loss = weights @ log_loss(target, log_odds + length * change)
        return float(loss + penalties @ (coef + length * step) ** 2 / 2)

    for _ in range(_MAX_STEPS):
        probabilities = expit(log_odds)
        rooted = design * np.sqrt(weights * probabilities * expit(-log_odds))[:, None]
        gradient = (weights * (target - probabilities)) @ design - penalties * coef
        hessian = rooted.T @ rooted + np.diag(penalties + 1e-15 * weights.sum())
        step = np.linalg.solve(hessian, gradient)
        change = design @ step
        length = step_length(objective)
        coef, log_odds = coef + length * step, log_odds + length * change
        if np.abs(step).max() <= tol or not length or np.abs(log_odds).max() > 1e4:
            break
    return NewtonFit(coef, step)
