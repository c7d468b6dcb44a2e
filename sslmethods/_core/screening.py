"""What in X can spoil a penalised fit unnoticed: unlike scales, and extreme unlabelled rows."""

import warnings

import numpy as np

from sslmethods._core.features import select_columns, standard_deviations
from sslmethods._core.sample import Sample
from sslmethods._core.typing import Floats, Mask
from sslmethods.exceptions import ExtremeRowsWarning, ScaleWarning

_WIDEST_SCALES = 20
_DEVIATION_TO_SD = np.sqrt(np.pi / 2)
_MOST_OUTLIERS = 5
_GAP = 2
# Shares of the column's sum of squares in all less extreme rows.
_NOTICEABLE, _DAMAGING = 0.05, 0.25
_MAX_ROWS_FOR_SCALES = 5000


def extreme_rows(sample: Sample) -> Mask:
    """Mark the unlabelled rows that stand far apart in some column."""
    return _extreme_cells(sample, _NOTICEABLE).sum(axis=1) > 0


def warn_of_extreme_rows(sample: Sample) -> None:
    rows, places = np.nonzero(_extreme_cells(sample, _DAMAGING))
    if not len(rows):
        return
    columns = sample.base_columns[places]
    cells = [f"row {rows[i]} in column {_name(sample, c)}" for i, c in enumerate(columns[:3])]
    more = f" and {len(rows) - 3} more" if len(rows) > 3 else ""
    warning = ExtremeRowsWarning(
        f"Extreme values in unlabelled rows: {', '.join(cells)}{more} (rows count from 0). No "
        "label holds the fit there, so they can pull coefficients to zero. Correct or drop those "
        "rows, or use AutoSemiSupervisedLasso, which sets them aside."
    )
    warning.columns = np.unique(columns).tolist()
    warnings.warn(warning, stacklevel=3)


def warn_of_unlike_scales(sample: Sample) -> None:
    rows = np.flatnonzero(~extreme_rows(sample))[:: len(sample.y) // _MAX_ROWS_FOR_SCALES + 1]
    features = sample.X if len(rows) == len(sample.y) else sample.X[rows]
    if (features.factors[:, 1] < 0).all():  # Finding the products among these would take longer.
        scales = standard_deviations(features)
        if _DEVIATION_TO_SD * scales.max() <= _WIDEST_SCALES * scales.min():
            return
    terms = sample.main_effects
    X = select_columns(features, terms).toarray()
    varies = X.std(axis=0) > 1e-12 * np.abs(X.mean(axis=0))
    if varies.sum() < 2:
        return
    X, terms = X[:, varies] - X[:, varies].mean(axis=0), terms[varies]
    # The mean deviation, so that an outlier does not pass for a large unit.
    sd, bulk = X.std(axis=0), _DEVIATION_TO_SD * np.abs(X).mean(axis=0)
    small, large = sd.argmin(), bulk.argmax()
    if bulk[large] > _WIDEST_SCALES * sd[small]:
        warnings.warn(
            f"The columns of X are on very different scales: the standard deviation is "
            f"{sd[small]:.3g} in column {_name(sample, terms[small])} and {sd[large]:.3g} in "
            f"column {_name(sample, terms[large])}. The penalty is per unit, so columns of small "
            "scale get 0 however much they matter. Pass standardize=True, or rescale X.",
            ScaleWarning,
            stacklevel=3,
        )


def _extreme_cells(sample: Sample, share: float) -> Mask:
    """Of shape (M, base columns): up to five values, beyond a gap and beyond every labelled one.

    A long tail has no such gap, and belongs to the population.
    """
    if sample.labeled.all():
        return np.zeros((len(sample.y), 0), dtype=bool)
    X = sample.X.base[:, sample.base_columns]
    distances: Floats = np.abs(X - np.median(X, axis=0))
    count = min(_MOST_OUTLIERS, len(X) // 4)
    ordered = np.partition(distances, -count - 1, axis=0)
    top = np.sort(ordered[-count - 1 :], axis=0)
    squares_below = (ordered[: -count - 1] ** 2).sum(axis=0) + np.cumsum(top[:-1] ** 2, axis=0)
    # A rare indicator has nothing below its gap.
    apart = (top[1:] > _GAP * top[:-1]) & (top[:-1] > 0) & (top[1:] ** 2 > share * squares_below)
    lowest = np.where(apart, top[1:], np.inf).min(axis=0)
    return (distances >= lowest) & (distances > distances[sample.labeled].max(axis=0))


def _name(sample: Sample, column: int) -> str:
    return str(column) if sample.names is None else repr(str(sample.names[column]))
