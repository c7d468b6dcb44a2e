"""The errors, calibration and ROC curve of predictions, from a sample of labels."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from sslmethods._core.labels import check_labels, check_outcome, effective_size
from sslmethods._core.typing import Floats, Indices
from sslmethods._inference.variance import check_level
from sslmethods._nuisance.sampling import with_sampling

_MOST_GROUPS, _MOST_ROC_POINTS, _SMALLEST_GROUP = 10, 50, 10
_CALIBRATION = ["predicted", "observed", "ci_low", "ci_high"]


class Assessment(NamedTuple):
    errors: pd.DataFrame
    calibration: pd.DataFrame
    roc: pd.DataFrame | None


def assess_predictions(
    predictions: Any,
    y: Any,
    *,
    family: str = "gaussian",
    propensity: Any = None,
    level: float = 0.95,
    min_count: int = 1,
) -> Assessment:
    """Return the errors and calibration of predictions and, for probabilities, their ROC curve.

    They describe all rows, through the weighted labels. The intervals take the rows for
    independent, at their effective number. `measure_accuracy` gives the AUC.

    Parameters
    ----------
    predictions : array of shape (M,)
        Each made without its own row's label.
    y : array of shape (M,)
        NaN marks an unlabelled row.
    family : "gaussian" or "binomial", default "gaussian"
    propensity : array of shape (M,) or SamplingDesign, optional
        Each row's chance of a label.
    level : float in (0, 1), default 0.95
    min_count : int, default 1
        No group or step of the curve holds fewer rows, nor fewer events or others unless none.

    Returns
    -------
    named tuple of data frames
        ``errors`` has the rows "model" and "mean", with ``r2``, ``rmse`` and ``mae``, or with
        ``log_loss`` and ``brier``. ``calibration`` has up to ten groups by prediction, with
        ``predicted``, ``observed``, ``ci_low`` and ``ci_high``. ``roc`` has
        ``false_positive_rate`` and ``sensitivity``, and is None for a Gaussian outcome.

    Examples
    --------
    >>> from sslmethods import assess_predictions
    >>> found = assess_predictions([0.9, 0.2, 0.5], [1, 0, None], family="binomial")
    >>> found.errors["brier"].round(3).to_dict()
    {'model': 0.025, 'mean': 0.25}
    """
    values = check_outcome(predictions, len(predictions))
    labels = check_labels(check_outcome(y, len(values)), family)
    labels = with_sampling(labels, propensity, None, None)
    own = values[labels.labeled]
    if len(own) < 2 or np.isnan(own).any():
        raise ValueError("At least two rows need a label, and every such row a prediction.")
    check_level(level)
    order = np.argsort(own, kind="stable")
    assess = _assess_means if labels.family.events(labels.y) is None else _assess_risks
    outcomes, weights = labels.y[labels.labeled], labels.label_weights
    return assess(own[order], outcomes[order], weights[order], level, min_count)


def _assess_means(
    predicted: Floats, y: Floats, weights: Floats, level: float, min_count: int
) -> Assessment:
    shares = weights / weights.sum()
    centred = y - shares @ y
    errors = {}
    # The yardstick too leaves out the row that it predicts.
    for name, residuals in (("model", y - predicted), ("mean", centred / (1 - shares))):
        mse = shares @ residuals**2
        r2 = 1 - mse / (shares @ centred**2)
        errors[name] = {"r2": r2, "rmse": np.sqrt(mse), "mae": shares @ np.abs(residuals)}
    n_groups = np.clip(len(y) // max(min_count, _SMALLEST_GROUP), 1, _MOST_GROUPS)
    groups = []
    for rows in np.array_split(np.arange(len(y)), n_groups):
        own, df = weights[rows], effective_size(weights[rows]) - 1
        mean = np.average(y[rows], weights=own)
        std_error = np.sqrt(np.average((y[rows] - mean) ** 2, weights=own) / df)
        half = std_error * stats.t.isf((1 - level) / 2, df)
        groups.append((np.average(predicted[rows], weights=own), mean, mean - half, mean + half))
    return Assessment(_by_predictor(errors), pd.DataFrame(groups, columns=_CALIBRATION), None)


def _assess_risks(
    risks: Floats, y: Floats, weights: Floats, level: float, min_count: int
) -> Assessment:
    if risks[0] < 0 or risks[-1] > 1:
        raise ValueError("The predictions of a binary y must be probabilities.")
    errors = {
        name: {
            "log_loss": -np.average(np.log(np.where(y == 1, p, 1 - p)), weights=weights),
            "brier": np.average((y - p) ** 2, weights=weights),
        }
        for name, p in (("model", risks), ("mean", np.average(y, weights=weights)))
    }
    groups = []
    for rows in _runs(y, _MOST_GROUPS, min_count):
        share, size = np.average(y[rows], weights=weights[rows]), effective_size(weights[rows])
        jeffreys = stats.beta.interval(level, size * share + 0.5, size * (1 - share) + 0.5)
        groups.append((np.average(risks[rows], weights=weights[rows]), share, *jeffreys))
    masses = [
        (weights[rows] @ (1 - y[rows]), weights[rows] @ y[rows])
        for rows in _runs(y, _MOST_ROC_POINTS, min_count)
    ]
    rates = np.cumsum([(0, 0), *masses[::-1]], axis=0) / np.sum(masses, axis=0)
    roc = pd.DataFrame(rates, columns=["false_positive_rate", "sensitivity"])
    return Assessment(_by_predictor(errors), pd.DataFrame(groups, columns=_CALIBRATION), roc)


def _runs(y: Floats, max_runs: int, min_count: int) -> list[Indices]:
    """Consecutive rows, whose events and others each number 0 or at least ``min_count``."""
    smallest, events = max(len(y) // max_runs, _SMALLEST_GROUP), np.append(0, np.cumsum(y))

    def may_stand(start: int, stop: int) -> bool:
        count = events[stop] - events[start]
        counts = count, stop - start - count
        return stop - start >= smallest and not any(0 < n < min_count for n in counts)

    cuts = [0]
    for stop in range(1, len(y)):
        if may_stand(cuts[-1], stop) and may_stand(stop, len(y)):
            cuts.append(stop)
    return np.split(np.arange(len(y)), cuts[1:])


def _by_predictor(errors: dict[str, dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(errors, orient="index").rename_axis("predictor")
