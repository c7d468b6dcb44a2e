"""Multiple imputation of a few columns, by chained equations."""

import copy
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from sslmethods._core.columns import mean_imputed, standardize
from sslmethods._core.folds import Stream, cluster_folds
from sslmethods._core.labels import Labels
from sslmethods._core.surrogates import measured_within
from sslmethods._core.typing import Floats, Indices, Mask
from sslmethods._nuisance.conditional import Conditional, bootstrap_weights
from sslmethods._nuisance.scaling import Columns, Scaling
from sslmethods._nuisance.summaries import Summarizer

_N_FOLDS = 5
_BURN_IN, _SWEEPS_BETWEEN = 8, 2
# Ridge weights, in rows. The lines keep the covariances that the regression needs.
_LINE_PENALTY, _CURVE_PENALTY = 1.0, 30.0


class Imputer:
    """Draws the gaps of ``table``, whose last column is the outcome.

    Each column's model sees the others, and cross-fitted summaries of the complete columns and of
    ``auxiliary``: predictions of that column, of its being missing, and of the outcome.
    """

    def __init__(self, table: Floats, auxiliary: Floats, labels: Labels, seed: int) -> None:
        self._labels, self._generator = labels, np.random.default_rng([seed, Stream.IMPUTATION])
        self._take(table)
        self._folds = _folds(labels, np.asarray(~self._missing.any(axis=1)), self._generator)
        self._known = np.hstack([table[:, :-1][:, ~self._missing[:, :-1].any(axis=0)], auxiliary])
        self._summaries: dict[int, list[Floats]] = {}
        self._scalings = [Scaling(column[~np.isnan(column), None]) for column in table.T]

    def _take(self, table: Floats) -> None:
        self._table, self._missing = table, np.isnan(table)
        counts = self._missing.sum(axis=0)
        self._order = [j for j in np.argsort(counts, kind="stable").tolist() if counts[j]]
        self._complete_forms: dict[int, Columns] = {}

    def with_fewer_gaps(self, table: Floats) -> "Imputer":
        """For the same table with some of its gaps filled. It shares the summaries."""
        other = copy.copy(self)
        other._take(table)
        return other

    def draws(self, count: int, outcomes: Iterator[Floats] | None = None) -> Iterator[Floats]:
        """Completed tables. Where ``outcomes`` are given, each takes the next one as it is."""
        order = [j for j in self._order if outcomes is None or j < self._table.shape[1] - 1]
        predictors = {j: self._predictors(j, order, self._missing) for j in order}
        is_monotone = not any(k in predictors[j] for i, j in enumerate(order) for k in order[i:])
        table = mean_imputed(self._table)
        for number in range(count):
            weights = bootstrap_weights(self._labels, self._generator)
            if outcomes is not None:
                table[:, -1] = next(outcomes)
            for _ in range(1 if is_monotone else _SWEEPS_BETWEEN if number else _BURN_IN):
                for j in order:
                    features, penalties = self._features(table, j, predictors[j])
                    gaps, own = self._missing[:, j], ~self._missing[:, j]
                    model = Conditional(
                        features[own], table[own, j], weights[own], penalties, self._generator
                    )
                    table[gaps, j] = model.quantiles(
                        features[gaps], self._generator.random(gaps.sum())
                    )
            yield table.copy()

    def draws_for_all(self, count: int) -> Iterator[Floats]:
        """Tables whose incomplete columns are drawn in every row, blind to that row's values."""
        everywhere, n_rows = np.ones_like(self._missing), len(self._table)
        own, models = ~self._missing.any(axis=1), {}
        predictors = {j: self._predictors(j, self._order, everywhere) for j in self._order}
        filled = mean_imputed(self._table)
        for j in self._order:
            features, penalties = self._features(filled, j, predictors[j])
            for fold in range(self._folds.max() + 1):
                rows = own & (self._folds != fold)
                weights = np.ones(rows.sum())
                models[j, fold] = Conditional(
                    features[rows], self._table[rows, j], weights, penalties
                )
        # Each row meets every slice of its distribution once, which steadies the mean over tables.
        slices = {
            j: self._generator.permuted(np.tile(np.arange(count), (n_rows, 1)), axis=1)
            for j in self._order
        }
        for number in range(count):
            table = self._table.copy()
            for j in self._order:
                features, _ = self._features(table, j, predictors[j])
                shares = (slices[j][:, number] + self._generator.random(n_rows)) / count
                for fold in range(self._folds.max() + 1):
                    rows = self._folds == fold
                    table[rows, j] = models[j, fold].quantiles(features[rows], shares[rows])
            yield table

    def _predictors(self, j: int, order: list[int], missing: Mask) -> list[int]:
        """A later column that is missing wherever this one is has nothing to tell it."""
        silent = [k for k in order[order.index(j) :] if missing[missing[:, j], k].all()]
        return [k for k in range(missing.shape[1]) if k not in silent]

    def _forms(self, table: Floats, k: int) -> Columns:
        if k in self._complete_forms:
            return self._complete_forms[k]
        forms = self._scalings[k].transform(table[:, [k]])
        if k not in self._order:
            self._complete_forms[k] = forms
        return forms

    def _features(self, table: Floats, j: int, predictors: list[int]) -> tuple[Floats, Floats]:
        """And their penalties. Products are with the column's own summary and with the outcome."""
        forms = [self._forms(table, k) for k in predictors]
        if j not in self._summaries:
            known = _as_known_in_gaps(self._known, self._missing[:, j], self._generator)
            targets = self._table[:, j], self._table[:, -1], 1.0 * self._missing[:, j]
            self._summaries[j] = list(map(Summarizer(known, self._folds).predict, targets))
        own = self._summaries[j][0][:, None]
        lines = [*self._summaries[j], *(table[:, k] for k in predictors)]
        clipped = np.hstack([own.clip(-4, 4), *(form.clipped for form in forms)])
        scores = np.hstack([own.clip(-4, 4), *(form.scores for form in forms)])
        curves = [scores, scores**2, clipped[:, 1:] * clipped[:, :1]]
        if table.shape[1] - 1 in predictors:
            curves.append(clipped[:, 1:-1] * clipped[:, -1:])
        features = standardize(np.column_stack([*lines, *curves]))
        penalties = np.where(
            np.arange(features.shape[1]) < len(lines), _LINE_PENALTY, _CURVE_PENALTY
        )
        return np.column_stack([np.ones(len(table)), features]), np.append(1e-6, penalties)


def outcome_draws(X: Floats, labels: Labels, h: Floats, seed: int) -> Iterator[Floats]:
    """The outcome with its gaps drawn around h, for imputing X alone: no estimate uses them.

    h has seen X where it was measured and not elsewhere, so it could not stand in X's models
    itself. It is corrected along the measured values, in case it has missed or shrunk a slope.
    """
    generator, labeled = np.random.default_rng([seed, Stream.IMPUTATION, 1]), labels.labeled
    if labeled.all():
        yield from repeat(labels.y)
    gaps = np.unique(np.isnan(X), axis=1)
    columns = standardize(np.column_stack([labels.family.link(h), mean_imputed(X), gaps]))
    features = np.column_stack([np.ones(len(X)), columns])
    penalties = np.full(features.shape[1], 1 + features.shape[1] ** 2 / labels.n_labeled)
    penalties[:2] = 1e-6, _LINE_PENALTY
    while True:
        y = labels.y.copy()
        weights = bootstrap_weights(labels, generator)[labeled] * labels.label_weights
        model = Conditional(features[labeled], y[labeled], weights, penalties, generator)
        y[~labeled] = model.quantiles(features[~labeled], generator.random((~labeled).sum()))
        yield y


def _as_known_in_gaps(known: Floats, gaps: Mask, generator: np.random.Generator) -> Floats:
    """Complete columns that tell no more of the measured rows than of those with a gap.

    Tests come in panels. A model that learnt from the rest of the panel would find it absent where
    it is needed, so each column is hidden in as many measured rows as it takes to even that out.
    """
    has = ~np.isnan(known)
    kept = has[gaps].mean(axis=0) / np.maximum(has[~gaps].mean(axis=0), 1e-9)
    hidden = ~gaps[:, None] & (generator.random((len(known), 1)) > kept)
    used = ~measured_within(has, ~gaps)
    # Nor can it learn what a column's absence means if no measured row lacks that column.
    marks = np.unique(has[:, used & ~measured_within(~has, gaps)], axis=1)
    return np.column_stack(
        [np.zeros(len(known)), mean_imputed(np.where(hidden, np.nan, known))[:, used], marks]
    )


def _folds(labels: Labels, complete: Mask, generator: np.random.Generator) -> Indices:
    groups = labels.groups
    if groups is not None and len(np.unique(groups[complete])) >= _N_FOLDS:
        return cluster_folds(groups, complete, np.ones(_N_FOLDS), generator)
    return np.argsort(np.lexsort([generator.random(len(complete)), complete])) % _N_FOLDS
