"""How well a code, test or score tells a yes-or-no outcome, from a sample of labels."""

from typing import Any

import numpy as np
import pandas as pd

from sslmethods._core.labels import Labels, check_labels, check_outcome
from sslmethods._core.typing import Floats, Mask
from sslmethods._inference.residuals import MAX_LEVERAGE
from sslmethods._inference.variance import Influence, effective_rows, infer, margin
from sslmethods._nuisance.sampling import with_sampling


def measure_accuracy(
    score: Any,
    y: Any,
    *,
    propensity: Any = None,
    groups: Any = None,
    strata: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the AUC and, for a score of two values, sensitivity, specificity, PPV and NPV.

    They describe all rows that have a score, through the weighted labels. Intervals are Wilson's,
    at the number of rows that a simple random sample would need for the same variance.

    Parameters
    ----------
    score : array of shape (M,)
        Higher values speak for y = 1. NaN marks a row without one.
    y : array of shape (M,)
        0 or 1, and NaN for an unlabelled row.
    propensity, groups, strata : arrays of shape (M,), optional
        Each row's chance of a label, its cluster and its stratum.
    level : float in (0, 1), default 0.95

    Returns
    -------
    data frame
        A row per measure, with ``estimate``, ``std_error``, ``ci_low``, ``ci_high`` and the
        labelled rows that it rests on, ``n_labeled``. Without such rows the figures are NaN.

    Examples
    --------
    >>> from sslmethods import measure_accuracy
    >>> table = measure_accuracy([1, 1, 1, 0, 1, 0, 0, 0], [1, 1, 1, 1, 0, 0, 0, None])
    >>> float(table.loc["sensitivity", "estimate"])
    0.75
    """
    scores = check_outcome(score, len(score))
    labels = check_labels(check_outcome(y, len(scores)), "binomial")
    labels = with_sampling(labels, propensity, groups, strata)
    own, outcomes = scores[labels.labeled], labels.y[labels.labeled]
    scored = ~np.isnan(own)
    events, others = scored & (outcomes == 1), scored & (outcomes == 0)
    rows = {}
    if len(values := np.unique(scores[~np.isnan(scores)])) == 2:
        positive, negative = own == values[1], own == values[0]
        rows = {
            "sensitivity": _share(positive, [events], labels, level),
            "specificity": _share(negative, [others], labels, level),
            "ppv": _share(events, [positive], labels, level),
            "npv": _share(others, [negative], labels, level),
        }
    # DeLong's placements: the share of the other class that each row is ranked rightly against.
    placements = np.zeros(len(own))
    if events.any() and others.any():
        placements[events] = _share_below(own[events], own[others], labels.label_weights[others])
        placements[others] = _share_below(-own[others], -own[events], labels.label_weights[events])
    rows["auc"] = _share(placements, [events, others], labels, level)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")


def _share_below(values: Floats, rivals: Floats, weights: Floats) -> Floats:
    order = np.argsort(rivals)
    mass = np.append(0.0, np.cumsum(weights[order])) / weights.sum()
    below = np.searchsorted(rivals[order], values, "left")
    return (mass[below] + mass[np.searchsorted(rivals[order], values, "right")]) / 2


def _share(
    values: np.ndarray, classes: list[Mask], labels: Labels, level: float
) -> dict[str, float]:
    """The weighted mean of the labelled rows' values, which is the same in each class."""
    counts = [int(rows.sum()) for rows in classes]
    if not all(counts):
        return dict.fromkeys(("estimate", "std_error", "ci_low", "ci_high"), np.nan) | {
            "n_labeled": 0
        }
    (contributions, row_shares), plain_sizes = np.zeros((2, len(values))), []
    for rows, count in zip(classes, counts, strict=True):
        shares = labels.label_weights[rows] / labels.label_weights[rows].sum()
        estimate = float(np.clip(shares @ values[rows], 0, 1))
        unshrunk = (values[rows] - estimate) / np.sqrt(np.maximum(1 - shares, 1 / (count + 1)))
        contributions[rows], row_shares[rows] = shares * unshrunk, shares
        plain_sizes.append(1 / (shares @ shares))
    own, units = labels.labels_of(labels.labeled), np.full(1, np.inf)
    if own.clusters:  # A large cluster pulls the estimate towards itself.
        leverage = own.clusters.sum(row_shares / len(classes))[own.clusters.index]
        contributions /= np.sqrt(1 - leverage.clip(max=MAX_LEVERAGE))
        units = effective_rows(row_shares[:, None] ** 2, leverage, own)
    found = infer(
        Influence(np.array([estimate]), contributions[:, None], 0.0, units, np.inf), labels
    )
    variance, spread = found.errors.item() ** 2, estimate * (1 - estimate)
    size = spread / variance if min(spread, variance) > 1e-12 else min(plain_sizes)
    reach = margin(np.ones(1), found.df, level).item() ** 2 / size
    middle = (estimate + reach / 2) / (1 + reach)
    half = np.sqrt(reach * (spread + reach / 4)) / (1 + reach)
    return {
        "estimate": estimate,
        "std_error": np.sqrt(variance),
        "ci_low": max(middle - half, 0.0),
        "ci_high": min(middle + half, 1.0),
        "n_labeled": sum(counts),
    }
