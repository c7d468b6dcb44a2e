"""Taking the other variables out of a column: all of them, or where rows are few, a selection."""

from dataclasses import dataclass, replace

import numpy as np

from sslmethods._core.columns import standardize
from sslmethods._core.typing import Floats, Indices, Mask

_MIN_ROWS_PER_CONTROL = 3
_MAX_CONTROLS = 400
_ROWS_PER_SELECTED_CONTROL = 8
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Projection:
    """Least squares on ``constant`` and the span of ``basis`` less that of ``excluded``.

    All are orthonormal, of shape (rows, k), and the last lies within the second. In a weighted fit
    every column is scaled by the roots of the weights, so ``constant`` is in proportion to them.
    """

    constant: Floats
    basis: Floats
    excluded: Floats
    leverage: Floats

    @classmethod
    def onto(cls, columns: Floats, roots: Floats) -> "Projection":
        constant = (roots / np.linalg.norm(roots))[:, None]
        scaled = standardize(columns) * constant * np.sqrt(len(columns))
        basis = orthonormal(scaled - constant @ (constant.T @ scaled))[0]
        return cls(constant, basis, basis[:, :0], constant[:, 0] ** 2 + _squared_lengths(basis))

    def extended(self, columns: Floats) -> "Projection":
        """With these columns too."""
        added = orthonormal(
            self.residuals(standardize(columns) * self.constant * np.sqrt(len(columns)))
        )[0]
        leverage = self.leverage + _squared_lengths(added)
        return replace(self, basis=np.hstack([self.basis, added]), leverage=leverage)

    def residuals(self, values: Floats) -> Floats:
        values = values - self.constant @ (self.constant.T @ values)
        fit = self.basis @ (self.basis.T @ values) - self.excluded @ (self.excluded.T @ values)
        return values - fit


class Controls:
    """All the columns that a slope may be adjusted for, of shape (rows, p)."""

    def __init__(self, columns: Floats, weights: Floats) -> None:
        self.columns, self._roots = standardize(columns), np.sqrt(weights / weights.mean())
        self._whole = (
            Projection.onto(columns, self._roots) if columns.shape[1] <= _MAX_CONTROLS else None
        )
        if self._whole and self._whole.basis.shape[1] * _MIN_ROWS_PER_CONTROL <= len(columns):
            self._coordinates = (
                (self._whole.basis.T * self._roots) @ self.columns / np.sqrt(len(columns))
            )
        else:
            self._whole = None
            self._correlations = self.columns.T @ self.columns / len(columns)

    @staticmethod
    def can_use_all(columns: Floats) -> bool:
        return columns.shape[1] <= min(_MAX_CONTROLS, len(columns) / _MIN_ROWS_PER_CONTROL)

    @property
    def are_selected(self) -> bool:
        return self._whole is None

    def choose(self, dropped: Indices, forced: Indices, targets: Floats) -> Indices:
        """The columns to adjust for: all but ``dropped``.

        Where rows are few, ``forced`` and whatever predicts one of ``targets``: the double
        selection of Belloni, Chernozhukov and Hansen (2014).
        """
        allowed = np.ones(self.columns.shape[1], dtype=bool)
        allowed[dropped] = False
        if self._whole:
            return np.flatnonzero(allowed)
        most = max(len(targets) // _ROWS_PER_SELECTED_CONTROL // targets.shape[1], 1)
        chosen = [self._select(target, allowed, most) for target in standardize(targets).T]
        return np.unique(np.concatenate([forced, *chosen]))

    def projection(self, chosen: Indices) -> Projection:
        if self._whole is None:
            return Projection.onto(self.columns[:, chosen], self._roots)
        kept = self._coordinates[:, chosen]
        values, vectors = np.linalg.eigh(kept @ kept.T)
        excluded = self._whole.basis @ vectors[:, values <= _NEGLIGIBLE]
        leverage = self._whole.leverage - _squared_lengths(excluded)
        return replace(self._whole, excluded=excluded, leverage=leverage)

    def _select(self, target: Floats, allowed: Mask, most: int) -> Indices:
        """Forward selection, for as long as a column does better than the best of p by chance."""
        n_rows, p = self.columns.shape
        covariances, variances = target @ self.columns / n_rows, self._correlations.diagonal()
        unexplained, directions = target.var(), np.empty((0, p))
        chosen: list[int] = []
        while len(chosen) < most and unexplained > _NEGLIGIBLE:
            gains = covariances**2 / np.where(allowed & (variances > 1e-6), variances, np.inf)
            best = int(gains.argmax())
            if n_rows * gains[best] <= 2 * np.log(p) * (unexplained - gains[best]):
                break
            length = np.sqrt(variances[best])
            direction = (self._correlations[best] - directions[:, best] @ directions) / length
            covariances = covariances - direction * covariances[best] / length
            variances, unexplained = variances - direction**2, unexplained - gains[best]
            chosen.append(best)
            directions = np.vstack([directions, direction])
        return np.array(chosen, dtype=np.intp)


def orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Return an orthonormal basis of columns of variance up to 1, and their map onto it."""
    values, vectors = np.linalg.eigh(columns.T @ columns / len(columns))
    kept = values > _NEGLIGIBLE
    to_basis = vectors[:, kept] / np.sqrt(values[kept] * len(columns))
    return columns @ to_basis, to_basis


def _squared_lengths(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
