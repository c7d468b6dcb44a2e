"""Multiple imputation of many columns, by linear equations on the scale of the regression.

That keeps the covariances which a regression needs, though not the range of each column.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sslmethods._core.columns import mean_imputed, standardize, standardizer
from sslmethods._core.folds import Stream
from sslmethods._core.labels import Labels
from sslmethods._core.typing import Floats, Indices, Mask
from sslmethods._nuisance.conditional import bootstrap_weights

# With fewer labelled values, a column's gaps keep the mean: its draws would copy the outcome.
FEWEST_MEASURED = 30
_BURN_IN, _SWEEPS_BETWEEN = 5, 2
_RIDGE, _PRIOR_ROWS = 0.1, 200
_ROWS_PER_PREDICTOR, _ROWS_PER_SELECTED, _MOST_PREDICTORS = 10, 25, 400
# The table's first two columns.
_CONSTANT, _OUTCOME = 0, 1


def linear_draws(
    values: Floats,
    labels: Labels,
    outcomes: Iterator[Floats],
    count: int,
    seed: int,
) -> Iterator[Floats]:
    """Completed copies of ``values``, each given the next of ``outcomes``."""
    generator = np.random.default_rng([seed, Stream.IMPUTATION])
    filled, missing = mean_imputed(values), np.isnan(values)
    mean, inverse_sd = standardizer(filled)
    table, first = np.hstack([np.ones((len(values), 2)), (filled - mean) * inverse_sd]), 2
    # Columns that are missing together, such as a panel or a category's levels, are drawn together.
    patterns: dict[bytes, list[int]] = {}
    can_learn = (inverse_sd > 0) & ((~missing[labels.labeled]).sum(axis=0) >= FEWEST_MEASURED)
    for j in np.flatnonzero(missing.any(axis=0) & can_learn).tolist():
        patterns.setdefault(missing[:, j].tobytes(), []).append(j)
    is_imputed = np.hstack([np.zeros((len(values), first), dtype=bool), missing])
    blocks = [_Block(first + np.array(own), is_imputed) for own in patterns.values()]
    for number in range(count):
        table[:, _OUTCOME] = standardize(next(outcomes))
        gram, weights = table.T @ table, bootstrap_weights(labels, generator)
        for _ in range(_SWEEPS_BETWEEN if number else _BURN_IN):
            # Each column's variance given all others.
            noise = 1 / np.linalg.inv(gram + _RIDGE * np.eye(len(gram))).diagonal() / len(table)
            for block in blocks:
                block.redraw(table, gram, noise, weights, generator)
        drawn = mean + table[:, first:] / np.where(inverse_sd > 0, inverse_sd, np.inf)
        yield np.where(missing, drawn, values)


class _Block:
    def __init__(self, columns: Indices, is_imputed: Mask) -> None:
        self._columns, missing = columns, is_imputed[:, columns[0]]
        # A predictor's imputed values only echo the last sweep. Without a prior that it tells
        # nothing, columns that are seldom measured together would drift into copies of each other.
        self._prior_rows = _PRIOR_ROWS * is_imputed[~missing].mean(axis=0) ** 2
        self._gaps, self._measured = np.flatnonzero(missing), np.flatnonzero(~missing)
        self._predictors: Indices | None = None

    def redraw(
        self,
        table: Floats,
        gram: Floats,
        noise: Floats,
        weights: Floats,
        generator: np.random.Generator,
    ) -> None:
        """Regress on the measured rows, and replace the others in ``table`` and in its ``gram``."""
        columns, gaps, measured = self._columns, self._gaps, self._measured
        fewer = table[min(gaps, measured, key=len)]
        own = fewer.T @ fewer if len(measured) < len(gaps) else gram - fewer.T @ fewer
        if self._predictors is None:
            self._predictors = self._choose_predictors(own, gram)
        used = self._predictors
        factor = cho_factor(
            own[np.ix_(used, used)] + np.diag(_RIDGE + (self._prior_rows * noise)[used])
        )
        coef = np.zeros((len(gram), len(columns)))
        coef[used] = cho_solve(factor, own[np.ix_(used, columns)])
        residuals = table[:, columns] - table @ coef
        residuals[gaps] = 0
        residuals *= np.sqrt(len(measured) / max(len(measured) - len(used), 1))
        # One step towards the fit to reweighted rows varies as the sandwich says it should.
        coef[used] += cho_solve(factor, ((residuals.T * (weights - 1)) @ table).T[used])
        donors = generator.choice(
            measured, len(gaps), p=weights[measured] / weights[measured].sum()
        )
        drawn = (table @ coef)[gaps] + residuals[donors] - residuals[measured].mean(axis=0)
        # Columns that are seldom measured together could otherwise feed on each other's errors.
        reach = 2 * np.abs(table[np.ix_(measured, columns)]).max(axis=0)
        table[np.ix_(gaps, columns)] = drawn.clip(-reach, reach)
        gram[columns] = table[:, columns].T @ table
        gram[:, columns] = gram[columns].T

    def _choose_predictors(self, own: Floats, gram: Floats) -> Indices:
        """All other columns; or with few rows, those that best predict these or the outcome."""
        others = np.setdiff1d(np.arange(len(gram)), self._columns)
        if len(others) <= min(len(self._measured) / _ROWS_PER_PREDICTOR, _MOST_PREDICTORS):
            return others
        count = min(max(len(self._measured) // _ROWS_PER_SELECTED, 3), _MOST_PREDICTORS // 4)
        candidates = others[others > _OUTCOME]
        chosen = [
            *_forward_selection(own, self._columns[0], candidates, count),
            *_forward_selection(gram, _OUTCOME, candidates, count),
        ]
        return np.unique([_CONSTANT, _OUTCOME, *chosen])


def _forward_selection(gram: Floats, target: int, candidates: Indices, count: int) -> list[int]:
    chosen, last, left = [], _CONSTANT, gram.copy()
    for _ in range(min(count, len(candidates))):
        left -= np.outer(left[last], left[last]) / (left[last, last] + _RIDGE)
        gains = left[target, candidates] ** 2 / (left.diagonal()[candidates] + _RIDGE)
        chosen.append(last := int(candidates[gains.argmax()]))
    return chosen
