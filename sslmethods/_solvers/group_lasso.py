"""The group lasso with equal group sizes, by block coordinate descent."""

import numpy as np

from sslmethods._core.convergence import report_shortfall
from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices

_MAX_SWEEPS = 20_000


class GroupLassoPath:
    """Warm-started minimisers of ``|y - sum_g b_g' Z_g|^2 / (2 n) + alpha sum_g w_g |b_g|_2``.

    ``groups`` has shape (n_groups, size, n); it and y are centred.
    """

    def __init__(self, groups: Floats, y: Floats, weights: Floats, tol: float = 5e-3) -> None:
        n_columns = groups.shape[0] * groups.shape[1] + 1
        if len(y) > 2 * n_columns:
            # A triangular factor has the same inner products in fewer rows.
            data = np.vstack([groups.reshape(-1, len(y)), y])
            data = np.transpose(np.linalg.qr(data.T, mode="r")) * np.sqrt(n_columns / len(y))
            groups, y = data[:-1].reshape(*groups.shape[:2], n_columns), data[-1]
        # Rotating a group keeps its norm, and makes its update a search for one number.
        eigenvalues, self._rotations = np.linalg.eigh(groups @ groups.mT / len(y))
        self._eigenvalues = np.maximum(eigenvalues, 1e-12)
        self._groups = np.ascontiguousarray(self._rotations.mT @ groups)
        self._weights, self._tol = weights, tol
        self._coef = np.zeros(groups.shape[:2])
        self._residuals = y.copy()
        self.alpha_max = float(self._pulls().max(initial=0.0))

    def solve(self, alpha: float) -> Floats:
        """Return coefficients that meet each KKT condition to ``tol`` times the group's penalty."""
        bar = alpha * (1 + self._tol)
        working = self._coef.any(axis=1) | (self._pulls() > bar)
        while True:
            violation = _descend(
                self._groups,
                self._eigenvalues,
                np.flatnonzero(working),
                alpha * self._weights,
                self._tol,
                self._coef,
                self._residuals,
            )
            if not (entering := (self._pulls() > bar) & ~working).any():
                break
            working |= entering
        if violation > self._tol:
            report_shortfall(violation, self._tol)
        return np.einsum("gab,gb->ga", self._rotations, self._coef)

    @property
    def mean_squared_error(self) -> float:
        return float(np.mean(self._residuals**2))

    def degrees_of_freedom(self, alpha: float) -> float:
        """Count each direction by the share of it that the penalty leaves, as for a ridge."""
        active = self._coef.any(axis=1)
        ridge = alpha * self._weights[active] / np.linalg.norm(self._coef[active], axis=1)
        eigenvalues = self._eigenvalues[active]
        return float((eigenvalues / (eigenvalues + ridge[:, None])).sum())

    def _pulls(self) -> Floats:
        n = len(self._residuals)
        gradients = (self._groups.reshape(-1, n) @ self._residuals).reshape(self._coef.shape)
        return np.linalg.norm(gradients, axis=1) / n / self._weights


@compiled
def _descend(
    groups: Floats,
    eigenvalues: Floats,
    working: Indices,
    penalties: Floats,
    tol: float,
    coef: Floats,
    residuals: Floats,
) -> float:
    size, n = groups.shape[1], groups.shape[2]
    pull, worst = np.empty(size), 0.0
    for _ in range(_MAX_SWEEPS):
        worst = 0.0
        for g in working:
            strength = 0.0
            for a in range(size):
                column, total = groups[g, a], 0.0
                for i in range(n):
                    total += column[i] * residuals[i]
                pull[a] = total / n + eigenvalues[g, a] * coef[g, a]
                strength += pull[a] ** 2
            norm = _block_norm(pull, eigenvalues[g], penalties[g]) if strength > 0 else 0.0
            moved = 0.0
            for a in range(size):
                step = pull[a] * norm / (eigenvalues[g, a] * norm + penalties[g]) - coef[g, a]
                if step != 0:
                    column = groups[g, a]
                    coef[g, a] = coef[g, a] + step if norm > 0 else 0.0
                    for i in range(n):
                        residuals[i] -= step * column[i]
                    moved += (step * eigenvalues[g, a]) ** 2
            worst = max(worst, np.sqrt(moved) / penalties[g])
        if worst <= tol:
            break
    return worst


@compiled
def _block_norm(pull: Floats, eigenvalues: Floats, penalty: float) -> float:
    """Solve ``|pull / (eigenvalues t + penalty)| = 1`` for t >= 0 by Newton's method."""
    norm = 0.0
    for _ in range(50):
        length, slope = 0.0, 0.0
        for a in range(len(pull)):
            denominator = eigenvalues[a] * norm + penalty
            length += (pull[a] / denominator) ** 2
            slope += (pull[a] / denominator) ** 2 * eigenvalues[a] / denominator
        if length <= 1 + 1e-12:
            break
        norm += (np.sqrt(length) - 1) * length / slope
    return norm
