"""Covariances of a design matrix for all cross-validation folds at once, a column at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sslmethods._features import ProductFeatures, expand, multiply
from sslmethods._jit import kernel
from sslmethods._typing import Floats, Indices

ALL_ROWS = -1
"""The fold that holds out nothing."""

_BLOCK_CELLS = 2**23
_MAX_HELD_CELLS = 2**26
_MIN_BATCH = 48
_MIN_STREAMED_BATCH = 192


class FoldedGram:
    """The centred Gram matrix of each fold's training rows, and of all rows.

    A sparse fit reads few columns, so they are computed on demand. One pass over X gives a batch
    of them for every fold, as a training set is all rows less one fold. The expanded X is kept
    while it is small and is otherwise rebuilt block by block.

    Attributes
    ----------
    means, variances : arrays of shape (n_folds + 1, p)
        A constant column has variance exactly 0 and never enters a fit.
    columns : array of shape (n_folds + 1, capacity, p)
        Gram column j of a fold is ``columns[fold, slot[j]]``.
    slot : array of shape (p,)
        -1 where the column is not computed yet.
    """

    def __init__(
        self, X: ProductFeatures, folds: Indices | None = None, weights: Floats | None = None
    ) -> None:
        n_rows, p = X.shape
        self.X = X
        self.weights = np.ones(n_rows) if weights is None else weights
        self._weighted = weights is not None
        self.n_folds = 0 if folds is None else int(folds.max()) + 1
        groups = np.zeros(n_rows, dtype=np.intp) if folds is None else folds
        self.fold_rows = [np.flatnonzero(groups == k) for k in range(max(self.n_folds, 1))]
        # Any value near the mean avoids cancellation; the exact mean is removed afterwards.
        self._shift = expand(X, np.arange(0, n_rows, max(1, n_rows // 64))).mean(axis=0)
        self._held: list[tuple[int, Indices, Floats]] | None = None
        if n_rows * p <= _MAX_HELD_CELLS:
            self._held = list(self._blocks())

        sums, squares = np.zeros((2, len(self.fold_rows), p))
        for fold, rows, block in self._blocks():
            sums[fold] += np.sqrt(self.weights[rows]) @ block
            squares[fold] += np.einsum("ij,ij->j", block, block)
        self._mass = self._by_training_set(
            np.array([self.weights[rows].sum() for rows in self.fold_rows])
        )
        self._offsets = self._by_training_set(sums) / self._mass[:, None]
        self.means = self._offsets + self._shift
        second_moments = self._by_training_set(squares) / self._mass[:, None]
        self.variances = second_moments - self._offsets**2
        rounding = 1e-13 * second_moments[ALL_ROWS] + (1e-13 * self.means) ** 2
        self.variances[self.variances <= rounding] = 0.0

        self.slot = np.full(p, -1, dtype=np.intp)
        self._n_computed = 0
        # Untouched pages cost nothing, so a generous first size saves copies.
        self.columns = np.empty((self.n_folds + 1, min(p, 2**22 // max(p, 1) + 1), p))

    def problem(self, target: Floats, fold: int = ALL_ROWS) -> Problem:
        return self.problems(target[None], [fold])[0]

    def fold_problems(self, target: Floats) -> list[Problem]:
        """Regress one target in each fold and, last, on all rows."""
        return self.problems(target[None], [*range(self.n_folds), ALL_ROWS])

    def problems(self, targets: Floats, folds: list[int]) -> list[Problem]:
        """Regress ``targets[i]`` (or the only target) on the training rows of ``folds[i]``."""
        levels = targets.mean(axis=1)
        centred = targets - levels[:, None]
        cross = np.zeros((len(self.fold_rows), len(targets), self.X.shape[1]))
        moments = np.zeros((len(self.fold_rows), 2, len(targets)))
        for fold, rows, block in self._blocks():
            values, weights = centred[:, rows], self.weights[rows]
            cross[fold] += (values * np.sqrt(weights)) @ block
            moments[fold] += [values @ weights, values**2 @ weights]
        cross, moments = self._by_training_set(cross), self._by_training_set(moments)
        problems = []
        for position, fold in enumerate(folds):
            index = position % len(targets)
            mean, square = moments[fold, :, index] / self._mass[fold]
            xi = cross[fold, index] / self._mass[fold] - mean * self._offsets[fold]
            variance = square - mean**2
            rounding = 1e-13 * moments[ALL_ROWS, 1, index] / self._mass[ALL_ROWS]
            if variance <= rounding + (1e-14 * levels[index]) ** 2:
                variance, xi = 0.0, np.zeros_like(xi)
            xi[self.variances[fold] == 0] = 0.0
            problems.append(Problem(self, fold, xi, levels[index] + mean, np.sqrt(variance)))
        return problems

    def fetch_most_wanted(self, priority: Floats) -> None:
        """Compute the missing columns of highest priority: a pass costs the same for a few."""
        missing = np.flatnonzero(self.slot < 0)
        smallest = _MIN_STREAMED_BATCH if self._held is None else _MIN_BATCH
        batch = max(smallest, self._n_computed // 8)
        self.fetch(missing[np.argsort(-priority[missing], kind="stable")[:batch]])

    def fetch(self, wanted: Indices) -> None:
        """Make sure that these columns are computed."""
        new = np.unique(wanted[self.slot[wanted] < 0])
        if not len(new):
            return
        p = self.X.shape[1]
        start, stop = self._n_computed, self._n_computed + len(new)
        if stop > self.columns.shape[1]:
            grown = np.empty((self.n_folds + 1, min(p, 2 * stop), p))
            grown[:, :start] = self.columns[:, :start]
            self.columns = grown
        started = set()
        for fold, _, block in self._blocks():
            chosen = block if len(new) == p else block.take(new, axis=1)
            if fold in started:
                self.columns[fold, start:stop] += chosen.T @ block
            else:
                np.matmul(chosen.T, block, out=self.columns[fold, start:stop])
                started.add(fold)
        _fold_sums_to_covariances(self.columns, start, new, self._mass, self._offsets)
        self.slot[new] = np.arange(start, stop)
        self._n_computed = stop

    def _blocks(self) -> Iterator[tuple[int, Indices, Floats]]:
        """Yield fold, row numbers and those rows, shifted and times the root of their weight."""
        if self._held is not None:
            yield from self._held
            return
        size = max(1, _BLOCK_CELLS // max(self.X.shape[1], 1))
        for fold, fold_rows in enumerate(self.fold_rows):
            for start in range(0, len(fold_rows), size):
                rows = fold_rows[start : start + size]
                block = expand(self.X, rows, self._shift)
                if self._weighted:
                    block *= np.sqrt(self.weights[rows])[:, None]
                yield fold, rows, block

    def _by_training_set(self, fold_sums: Floats) -> Floats:
        total = fold_sums.sum(axis=0, keepdims=True)
        return np.concatenate([total - fold_sums[: self.n_folds], total])


@dataclass(frozen=True)
class Problem:
    """The moments of one regression: S from ``gram``, and xi = Cov(X, target)."""

    gram: FoldedGram
    fold: int
    xi: Floats
    target_mean: float
    target_sd: float

    @property
    def alpha_max(self) -> float:
        """The smallest penalty at which every coefficient is zero."""
        return float(np.abs(self.xi).max(initial=0.0))

    def intercept(self, coef: Floats) -> float:
        return float(self.target_mean - self.gram.means[self.fold] @ coef)

    def covariance(self, columns: Indices) -> Floats:
        """Return ``S[columns]``."""
        self.gram.fetch(columns)
        return self.gram.columns[self.fold][self.gram.slot[columns]]

    def predict_held_out(self, coef: Floats) -> Floats:
        return multiply(self.gram.X, self.gram.fold_rows[self.fold], coef) + self.intercept(coef)


@kernel
def _fold_sums_to_covariances(
    columns: Floats, start: int, new: Indices, mass: Floats, offsets: Floats
) -> None:
    n_folds, p = columns.shape[0] - 1, columns.shape[2]
    for position in range(len(new)):
        total = columns[n_folds, start + position]
        if n_folds:
            total[:] = 0.0
        for fold in range(n_folds):
            part = columns[fold, start + position]
            for j in range(p):
                total[j] += part[j]
        for fold in range(n_folds + 1):
            part = columns[fold, start + position]
            inverse_mass, offset = 1 / mass[fold], offsets[fold, new[position]]
            held_out = 1.0 if fold < n_folds else 0.0
            for j in range(p):
                part[j] = (total[j] - held_out * part[j]) * inverse_mass - offset * offsets[fold, j]
