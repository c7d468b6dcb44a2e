"""Covariances of a design matrix for all cross-validation folds at once, a column at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sslmethods._core.features import ProductFeatures, expand, multiply
from sslmethods._core.jit import compiled
from sslmethods._core.typing import Floats, Indices

ALL_ROWS = -1
"""The fold that holds out nothing."""

_BLOCK_CELLS = 2**23
_MAX_HELD_BYTES = 2**29
_BATCH = 48
_STREAMED_BATCH = 192


class FoldedGram:
    """The centred Gram matrix of each fold's training rows, and of all rows.

    A sparse fit reads few columns, so they are computed on demand. One pass over X gives a batch
    of them for every fold, as a training set is all folds but one. The expanded X is kept while
    it is small and is otherwise rebuilt block by block.

    With ``float32`` the sums are in single precision, which is twice as fast and good to about six
    digits: enough to compare penalties, but never the source of a final fit.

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
        self,
        X: ProductFeatures,
        folds: Indices | None = None,
        weights: Floats | None = None,
        *,
        float32: bool = False,
    ) -> None:
        n_rows, p = X.shape
        self.X = X
        self._weighted = weights is not None
        self.weights = np.ones(n_rows) if weights is None else weights
        self.n_folds = 0 if folds is None else int(folds.max()) + 1
        groups = np.zeros(n_rows, dtype=np.intp) if folds is None else folds
        self.fold_rows = [np.flatnonzero(groups == k) for k in range(max(self.n_folds, 1))]
        # A median is near every training set's mean, even with outliers, so little cancels when
        # the exact mean is removed afterwards; and it turns a constant column into exact zeros.
        probe = np.sort(expand(X, np.arange(0, n_rows, max(1, n_rows // 32))), axis=0)
        self._shift = probe[len(probe) // 2]
        self._mass = self._by_training_set(
            np.array([self.weights[rows].sum() for rows in self.fold_rows])
        )
        spread = probe[-1] - probe[0]
        self.float32 = float32 and bool(((spread == 0) | (spread > 1e-9)).all())
        with np.errstate(over="ignore", invalid="ignore"):
            self._measure_columns()
        if self.float32 and not (self.variances < 1e25).all():  # Beyond single precision's range.
            self.float32 = False
            self._measure_columns()
        if not np.isfinite(self.variances).all():
            raise ValueError("X holds values too large to square. Rescale it.")

        self.slot = np.full(p, -1, dtype=np.intp)
        self._n_computed = 0
        self._priorities = np.zeros(p)
        # Untouched pages cost nothing, so a generous first size saves copies.
        capacity = min(p, 2**24 // max(p, 1) + 1)
        self.columns: Floats = np.empty((self.n_folds + 1, capacity, p), dtype=self._dtype)

    def problem(self, target: Floats) -> GramProblem:
        """Regress a target on all rows."""
        return self.fold_problems(target)[ALL_ROWS]

    def fold_problems(self, targets: Floats) -> list[GramProblem]:
        """Regress in each fold and, last, on all rows.

        ``targets`` has shape (M,), or (n_folds + 1, M) for a different target in each.
        """
        targets = np.atleast_2d(targets)
        levels = np.median(targets, axis=1)
        units = np.abs(targets - levels[:, None]).max(axis=1) + np.finfo(float).tiny
        scaled = (targets - levels[:, None]) / units[:, None]
        cross = np.zeros((len(self.fold_rows), len(targets), self.X.shape[1]))
        moments = np.zeros((len(self.fold_rows), 2, len(targets)))
        for fold, rows, block in self._blocks():
            values, weights = scaled[:, rows], self.weights[rows]
            cross[fold] += (values * np.sqrt(weights)).astype(self._dtype) @ block
            moments[fold] += [values @ weights, values**2 @ weights]
        cross, moments = self._by_training_set(cross), self._by_training_set(moments)
        problems = []
        for fold in [*range(self.n_folds), ALL_ROWS]:
            index = fold if len(targets) > 1 else 0
            level, unit = levels[index], units[index]
            mean, square = moments[fold, :, index] / self._mass[fold]
            xi = unit * (cross[fold, index] / self._mass[fold] - mean * self._offsets[fold])
            sd = unit * np.sqrt(max(square - mean**2, 0.0))
            xi[(self.variances[fold] == 0) | (sd <= 1e-14 * abs(level))] = 0.0
            problems.append(GramProblem(self, fold, xi, level + unit * mean, sd))
        return problems

    def prioritize(self, priority: Floats) -> None:
        """Say which columns a path expects to need: 1 or more for soon."""
        np.maximum(self._priorities, priority, out=self._priorities)

    def fetch_by_priority(self) -> None:
        """Compute the missing columns of highest priority: a few cost one pass over X."""
        missing = np.flatnonzero(self.slot < 0)
        batch = max(_STREAMED_BATCH if self._held is None else _BATCH, self._n_computed // 12)
        self.fetch(missing[np.argsort(-self._priorities[missing], kind="stable")[:batch]])
        np.minimum(self._priorities, 2.0, out=self._priorities)

    def fetch(self, wanted: Indices) -> None:
        """Make sure that these columns are computed."""
        new = wanted[self.slot[wanted] < 0]
        if not len(new):
            return
        new, p = np.unique(new), self.X.shape[1]
        start, stop = self._n_computed, self._n_computed + len(new)
        if stop > self.columns.shape[1]:
            grown: Floats = np.empty((self.n_folds + 1, min(p, 2 * stop), p), dtype=self._dtype)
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
        offsets: Floats = self._offsets.astype(self._dtype)
        _to_covariances(self.columns, start, new, (1 / self._mass).astype(self._dtype), offsets)
        self.slot[new] = np.arange(start, stop)
        self._n_computed = stop

    def _measure_columns(self) -> None:
        self._dtype: Any = np.float32 if self.float32 else np.float64
        self._held: list[tuple[int, Indices, Floats]] | None = None
        if len(self.X) * self.X.shape[1] * np.dtype(self._dtype).itemsize <= _MAX_HELD_BYTES:
            self._held = list(self._blocks())
        sums, squares = np.zeros((2, len(self.fold_rows), self.X.shape[1]))
        for fold, rows, block in self._blocks():
            roots: Floats = np.sqrt(self.weights[rows]).astype(self._dtype)
            sums[fold] += roots @ block
            squares[fold] += np.einsum("ij,ij->j", block, block)
        self._offsets = self._by_training_set(sums) / self._mass[:, None]
        self.means = self._offsets + self._shift
        second_moments = self._by_training_set(squares) / self._mass[:, None]
        self.variances = second_moments - self._offsets**2
        rounding = 1e3 * float(np.finfo(self._dtype).eps) * second_moments
        self.variances *= self.variances > rounding + (1e-13 * self.means) ** 2

    def _blocks(self) -> Iterator[tuple[int, Indices, Floats]]:
        """Yield fold, row numbers and those rows, shifted and times the root of their weight."""
        if self._held is not None:
            yield from self._held
            return
        size = max(1, _BLOCK_CELLS // max(self.X.shape[1], 1))
        for fold, fold_rows in enumerate(self.fold_rows):
            for start in range(0, len(fold_rows), size):
                rows = fold_rows[start : start + size]
                block = expand(self.X, rows, self._shift, self._dtype)
                if self._weighted:
                    block *= np.sqrt(self.weights[rows])[:, None]
                yield fold, rows, block

    def _by_training_set(self, fold_sums: Floats) -> Floats:
        included = 1 - np.eye(self.n_folds + 1, len(fold_sums)) * (self.n_folds > 0)
        return np.tensordot(included, fold_sums, axes=1)


@dataclass(frozen=True)
class GramProblem:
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


@compiled
def _to_covariances(
    columns: Floats, start: int, new: Indices, inverse_mass: Floats, offsets: Floats
) -> None:
    """Turn each fold's sums into its training set's covariances, in place.

    The other folds are added up: taking one from the total would lose digits to its outliers.
    """
    n_folds, p = columns.shape[0] - 1, columns.shape[2]
    later = np.zeros((n_folds + 1, p), dtype=columns.dtype)
    for position in range(len(new)):
        earlier = columns[n_folds, start + position]
        for fold in range(n_folds - 1, 0, -1):
            part, following, out = columns[fold, start + position], later[fold], later[fold - 1]
            for j in range(p):
                out[j] = following[j] + part[j]
        if n_folds:
            earlier[:] = 0
        for fold in range(n_folds):
            part, following, means = columns[fold, start + position], later[fold], offsets[fold]
            factor, mean = inverse_mass[fold], means[new[position]]
            for j in range(p):
                before = earlier[j]
                earlier[j] = before + part[j]
                part[j] = (before + following[j]) * factor - mean * means[j]
        factor, means = inverse_mass[n_folds], offsets[n_folds]
        mean = means[new[position]]
        for j in range(p):
            earlier[j] = earlier[j] * factor - mean * means[j]
