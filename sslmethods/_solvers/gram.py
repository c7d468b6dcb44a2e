"""Covariances of a design matrix for all cross-validation folds at once, a column at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sslmethods._core.features import ProductFeatures, expand, multiply, select_columns
from sslmethods._core.typing import Floats, Indices
from sslmethods._solvers.gram_kernel import mirror, swap_columns, to_covariances

ALL_ROWS = -1
"""The fold that holds out nothing."""

_BLOCK_CELLS = 2**23
_MAX_HELD_BYTES = 2**29
_BATCH = 48
_STREAMED_BATCH = 192
# With fewer rows, an entry is computed anew as fast as it is copied.
_FEWEST_ROWS_TO_MIRROR = 1500


class FoldedGram:
    """The centred Gram matrix of each fold's training rows, and of all rows.

    A sparse fit reads few columns, so they are computed on demand. One pass over X gives a batch
    of them for every fold, as a training set is all folds but one; with many rows, the entries that
    earlier columns hold are mirrored. The expanded X is kept while it is small and is otherwise
    rebuilt block by block.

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
        fold_mass = np.array([self.weights[rows].sum() for rows in self.fold_rows])
        self._mass = self._by_training_set(fold_mass)
        # The order of the blocks' columns. For mirroring, the computed ones lead, by slot.
        self._order, self._mirrors = np.arange(p), n_rows >= _FEWEST_ROWS_TO_MIRROR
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

    def problem(self, target: Floats) -> "GramProblem":
        """Regress a target on all rows."""
        return self.fold_problems(target)[ALL_ROWS]

    def fold_problems(self, targets: Floats) -> list["GramProblem"]:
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
            cross[fold][:, self._order] += (values * np.sqrt(weights)).astype(self._dtype) @ block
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
        # Mirroring reads all earlier columns, so it takes fewer and larger batches.
        growth = self._n_computed // (5 if self._mirrors else 12)
        batch = max(_STREAMED_BATCH if self._held is None else _BATCH, growth)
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
        if self._mirrors:
            self._bring_forward(new)
        first, places = (start, np.arange(len(new))) if self._mirrors else (0, new)
        started = set()
        for fold, _, block in self._blocks(first):
            is_leading = self._mirrors or len(new) == p
            chosen = block[:, : len(new)] if is_leading else block.take(new, axis=1)
            if fold in started:
                self.columns[fold, start:stop, first:] += chosen.T @ block
            else:
                np.matmul(chosen.T, block, out=self.columns[fold, start:stop, first:])
                started.add(fold)
        offsets: Floats = self._offsets.take(self._order[first:], axis=1).astype(self._dtype)
        to_covariances(self.columns, start, places, (1 / self._mass).astype(self._dtype), offsets)
        if self._mirrors and len(new) < p:
            mirror(self.columns, start, stop, self._order)
        self.slot[self._order[first + places]] = np.arange(start, stop)
        self._n_computed = stop

    def predict_held_out(self, fold: int, coef: Floats) -> Floats:
        """Return ``X @ coef`` on the fold's own rows."""
        used = self.slot[np.flatnonzero(coef)]
        if self._held is None or not self._mirrors or self._weighted or (used < 0).any():
            return multiply(self.X, self.fold_rows[fold], coef)
        width = used.max(initial=-1) + 1
        leading: Floats = coef[self._order[:width]]
        # Single precision's range need not hold the coefficients.
        unit = np.abs(leading).max(initial=0.0) or 1.0
        leading = (leading / unit).astype(self._dtype)
        parts = [block[:, :width] @ leading for own, _, block in self._held if own == fold]
        return unit * np.concatenate(parts, dtype=np.float64) + self._shift @ coef

    def _bring_forward(self, new: Indices) -> None:
        """Put these columns next in the blocks, so that those still missing are one slice."""
        start, is_new = self._n_computed, np.zeros(len(self._order), dtype=bool)
        is_new[new] = True
        stop, is_new = start + len(new), is_new[self._order]
        near = start + np.flatnonzero(~is_new[start:stop])
        far = stop + np.flatnonzero(is_new[stop:])
        self._order[near], self._order[far] = self._order[far], self._order[near]
        if self._held is None:
            self._order[stop:].sort()  # Neighbouring terms are expanded faster.
        elif len(near):
            for _, _, block in self._held:
                swap_columns(block, near, far)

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

    def _blocks(self, first: int = 0) -> Iterator[tuple[int, Indices, Floats]]:
        """Yield fold, row numbers and those rows, shifted and times the root of their weight.

        The columns are ``_order[first:]``.
        """
        if self._held is not None:
            yield from ((fold, rows, block[:, first:]) for fold, rows, block in self._held)
            return
        columns = self._order[first:]
        X, size = select_columns(self.X, columns), max(1, _BLOCK_CELLS // max(len(columns), 1))
        for fold, fold_rows in enumerate(self.fold_rows):
            for start in range(0, len(fold_rows), size):
                rows = fold_rows[start : start + size]
                block = expand(X, rows, self._shift[columns], self._dtype)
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
        return self.gram.predict_held_out(self.fold, coef) + self.intercept(coef)
