"""A generalised linear model on few columns, by Newton's method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sslmethods._core.family import Family
from sslmethods._core.typing import Floats

_MAX_STEPS, _MAX_HALVINGS = 30, 30
_SETTLED = 1e-8


class NewtonFit(NamedTuple):
    """``last_step`` stays large for the coefficients that run off to infinity."""

    coef: Floats
    last_step: Floats


def step_length(objective: Callable[[float], float]) -> float:
    """The first of 1, 1/2, 1/4, ... that does not raise the objective beyond rounding."""
    before = objective(0.0)
    for length in 0.5 ** np.arange(_MAX_HALVINGS):
        if objective(length) <= before + 1e-13 * abs(before):
            return float(length)
    return 0.0


def fit_glm(
    family: Family,
    design: Floats,
    target: Floats,
    weights: Floats,
    ridge: Floats | float = 0.0,
    *,
    offset: Floats | float = 0.0,
    start: Floats | None = None,
    tol: float = _SETTLED,
) -> NewtonFit:
    """Minimise ``sum(weights * loss) + sum(ridge * coef^2) / 2``.

    The columns of ``design`` include the constant, and are of like scale.
    """
    coef = np.zeros(design.shape[1]) if start is None else start.copy()
    penalties = np.full(len(coef), ridge)
    linear = offset + design @ coef

    def objective(length: float) -> float:
        loss = weights @ family.loss(target, linear + length * change)
        return float(loss + penalties @ (coef + length * step) ** 2 / 2)

    for _ in range(_MAX_STEPS):
        rooted = design * np.sqrt(weights * family.curvature(linear))[:, None]
        gradient = (weights * (target - family.mean(linear))) @ design - penalties * coef
        hessian = rooted.T @ rooted + np.diag(penalties + 1e-15 * weights.sum())
        step = np.linalg.solve(hessian, gradient)
        change = design @ step
        length = step_length(objective)
        coef, linear = coef + length * step, linear + length * change
        if np.abs(step).max() <= tol or not length or np.abs(linear).max() > 1e4:
            break
    return NewtonFit(coef, step)
