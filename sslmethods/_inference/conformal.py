"""Intervals for single outcomes, from the errors of out-of-fold predictions."""

from typing import Any

import numpy as np

from sslmethods._core.labels import MIN_LABELED, Labels, check_outcome, check_predictions
from sslmethods._core.typing import Floats
from sslmethods._inference.variance import check_level
from sslmethods._nuisance.sampling import with_sampling

_LABELS_PER_BIN, _MAX_BINS = 100, 10


def conformal_intervals(
    predictions: Any, y: Any, *, propensity: Any = None, level: float = 0.95
) -> Floats:
    """Return an interval for each row's outcome, of shape (M, 2).

    Errors are scaled by their usual size above and below a prediction of that height, so that the
    intervals follow a skewed outcome. They cover on average over rows, not for each one, and reach
    no further than the largest error seen.

    Parameters
    ----------
    predictions : array of shape (M,)
        None of them may have seen its own row's label.
    y : array of shape (M,)
        NaN marks an unlabelled row.
    propensity : array of shape (M,) or a result of `measure_shift`, optional
        Each row's chance of a label. The intervals of unlabelled rows then rest most on the
        labelled rows that resemble them (Tibshirani, Barber, Candes and Ramdas, 2019).
    level : float in (0, 1), default 0.95

    Examples
    --------
    >>> from sslmethods import conformal_intervals, make_simulation
    >>> data = make_simulation(1, 900, 100, 6, random_state=0)  # synthetic, with noise of SD 1
    >>> low, high = conformal_intervals(data.conditional_mean, data.y).T
    >>> round(float((high - low).mean()))
    4
    """
    labels = with_sampling(Labels(check_outcome(y, len(predictions)), None), propensity, None, None)
    y, labeled, level = labels.y, labels.labeled, check_level(level)
    predictions = check_predictions(predictions, labels)
    if labeled.sum() < MIN_LABELED:
        raise ValueError(f"At least {MIN_LABELED} labelled rows are needed.")
    errors = (y - predictions)[labeled]
    below, above = (
        _usual_size(side * errors, predictions[labeled], predictions) for side in (-1, 1)
    )
    scores = np.maximum(-errors / below[labeled], errors / above[labeled])

    reach = _quantile(scores, np.ones(len(scores)), np.ones(len(y)), level)
    if labels.propensity is not None:
        odds = 1 / labels.propensity - 1
        own_odds = np.nan_to_num(odds[~labeled], nan=odds[labeled].mean())
        reach[~labeled] = _quantile(scores, odds[labeled], own_odds, level)
    return np.column_stack([predictions - reach * below, predictions + reach * above])


def _usual_size(errors: Floats, own_predictions: Floats, predictions: Floats) -> Floats:
    """The root mean square of the positive errors, along the predictions."""
    n_bins = min(max(len(errors) // _LABELS_PER_BIN, 1), _MAX_BINS)
    bins = np.array_split(np.argsort(own_predictions, kind="stable"), n_bins)
    positive = np.maximum(errors, 0)
    sizes = [
        np.sqrt((positive[rows] ** 2).sum() / max((errors[rows] > 0).sum(), 1)) for rows in bins
    ]
    least = 0.05 * np.abs(errors).mean() or 1.0
    middles = [np.median(own_predictions[rows]) for rows in bins]
    return np.maximum(np.interp(predictions, middles, sizes), least)


def _quantile(scores: Floats, weights: Floats, own_weights: Floats, level: float) -> Floats:
    """For each new row, the weighted quantile if its own score were the largest."""
    order = np.argsort(scores)
    mass = np.cumsum(weights[order])
    positions = np.searchsorted(mass, level * (mass[-1] + own_weights))
    return scores[order][np.minimum(positions, len(scores) - 1)]
