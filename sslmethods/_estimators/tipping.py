"""How far from their predictions the unmeasured values would have to lie to undo a finding."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted

from sslmethods._core.folds import fix_seed
from sslmethods._core.labels import Labels, check_classes, check_outcome
from sslmethods._core.sample import check_features
from sslmethods._core.surrogates import surrogates_with_gaps
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.weighted_fit import weighted_fit
from sslmethods._nuisance.imputation import Imputer, outcome_draws

# In standard deviations of the column.
_SHIFTS = (0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_MOST_TABLES, _ENOUGH_ROWS = 10, 20_000
_COLUMNS = ["term", "column", "among", "shift", "standardized_shift"]


def tipping_points(
    model: Any,
    X: Any,
    y: Any,
    *,
    terms: Sequence[int] | None = None,
    columns: Sequence[int] | None = None,
    surrogates: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the shifts of unmeasured values at which an interval would reach 0.

    A fit takes the gaps to be missing at random. Here each incomplete column's imputed values are
    moved, up to three standard deviations either way, and the interval moves with the estimate. In
    a column of two values, the shift is a change in the share with the higher one.

    Parameters
    ----------
    model : fitted `SemiSupervisedLinearRegression` or `SemiSupervisedLogisticRegression`
    X, y, surrogates
        Those of the fit.
    terms : positions in X, optional
        The coefficients that matter; by default all. One whose interval holds 0 gets no row.
    columns : positions in X, or -1 for y, optional
        The columns whose gaps are in doubt; by default all.
    level : float in (0, 1), default 0.95

    Returns
    -------
    data frame
        A row for each ``term``, ``column`` and ``among``. That is "all" its gaps, or only the
        "high" ones: those whose y is above the median, or for y itself, whose term is. ``shift``
        is in the column's unit, and is NaN if no shift is enough.

    Examples
    --------
    >>> import numpy as np
    >>> from sslmethods import SemiSupervisedLinearRegression, tipping_points
    >>> rng = np.random.default_rng(0)  # synthetic
    >>> x = rng.normal(size=(400, 1))
    >>> y = 0.3 * x[:, 0] + rng.normal(size=400)
    >>> x[:150] = np.nan
    >>> model = SemiSupervisedLinearRegression(random_state=0).fit(x, y)
    >>> bool(tipping_points(model, x, y).query("among == 'high'")["shift"].item() < 0)
    True
    """
    check_is_fitted(model)
    values = check_features(model, X, reset=False).toarray()
    outcome = (
        check_classes(y, len(values))[0] if is_classifier(model) else check_outcome(y, len(values))
    )
    labels, seed = Labels(outcome, None, family=model._family), fix_seed(model.random_state)
    table, summary = np.column_stack([values, outcome]), model.summary(level)
    # How far each estimate may move, and which way, before its interval holds 0.
    room = (summary["ci_low"].clip(lower=0) + summary["ci_high"].clip(upper=0)).fillna(0).to_numpy()
    clear = [j for j in (range(len(room)) if terms is None else terms) if room[j]]
    in_doubt = [*range(len(room)), -1] if columns is None else columns
    in_doubt = [j for j in in_doubt if np.isnan(table[:, j]).any()]
    if not (clear and in_doubt):
        return pd.DataFrame(columns=_COLUMNS)
    count = min(_ENOUGH_ROWS // len(table) + 1, _MOST_TABLES)
    imputer = Imputer(table, surrogates_with_gaps(surrogates, len(table)), labels, seed)
    outcomes = outcome_draws(values, labels, model.h_predictions_, seed)
    stacked = _Stacked(np.vstack(list(imputer.draws(count, outcomes))), labels, seed)
    rows = []
    for column in in_doubt:
        gaps, sd = np.tile(np.isnan(table[:, column]), count), float(np.nanstd(table[:, column]))
        for term in clear:
            is_high = stacked.is_high(term if column == -1 else -1)
            for among, moved in (("all", gaps), ("high", gaps & is_high)):
                shift = stacked.nearest(term, room[term], column, moved, sd)
                rows.append((term, column, among, shift, shift / sd))
    return pd.DataFrame(rows, columns=_COLUMNS)


class _Stacked:
    """Completed tables, one below the other. The last column is the outcome."""

    def __init__(self, table: Floats, labels: Labels, seed: int) -> None:
        self._table, self._rows = table, Labels(table[:, -1], None, family=labels.family)
        self._luck = np.random.default_rng(seed).random(len(table))
        self._estimates = self._fit(table)

    def is_high(self, column: int) -> Mask:
        values = self._table[:, column]
        return (
            values > np.median(values)
            if np.median(values) < values.max()
            else values == values.max()
        )

    def nearest(self, term: int, room: float, column: int, rows: Mask, sd: float) -> float:
        """The smallest shift, of either sign, that moves this estimate by ``room`` towards 0."""
        found = []
        for sign in (1, -1):
            last_shift = last_used = 0.0
            for size in _SHIFTS if rows.any() else ():
                table, shift = self._shifted(column, rows, sign * size * sd)
                used = (self._estimates[term] - self._fit(table)[term]) / room
                if used >= 1:
                    found.append(float(np.interp(1, [last_used, used], [last_shift, shift])))
                    break
                last_shift, last_used = shift, used
        return min(found, key=abs, default=np.nan)

    def _shifted(self, column: int, rows: Mask, shift: float) -> tuple[Floats, float]:
        """Also returns the shift that was possible."""
        table, levels = self._table.copy(), np.unique(self._table[:, column])
        if len(levels) > 2:
            table[rows, column] += shift
            return table, shift
        goal = levels[-1] if shift > 0 else levels[0]
        most = goal - table[rows, column].mean()
        share = min(shift / most, 1.0) if most else 0.0
        table[rows & (self._luck < share), column] = goal
        return table, share * most

    def _fit(self, table: Floats) -> Floats:
        return weighted_fit(table[:, :-1], table[:, -1], np.ones(len(table)), self._rows).estimates[
            1:
        ]
