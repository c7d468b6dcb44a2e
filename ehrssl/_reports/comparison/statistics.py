"""Means over replicates, and paired comparisons between methods."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats


def mean_table(rows: pd.DataFrame, by: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
    """Each measure's mean and, as `<measure>_se`, its standard error over the replicates."""
    groups = rows.groupby(list(by), sort=False)
    table = groups.size().to_frame("replicates")
    for measure in measures:
        table[measure] = groups[measure].mean(skipna=False)
        table[f"{measure}_se"] = groups[measure].sem(skipna=False)
    return table.reset_index()


def paired_change(values: np.ndarray, yardstick: np.ndarray) -> tuple[float, float, float]:
    """mean(values) / mean(yardstick) - 1, with a 95% t interval by the delta method."""
    count, scale = len(values), yardstick.mean()
    if scale == 0:
        return np.nan, np.nan, np.nan
    ratio = values.mean() / scale
    if count < 2:
        return ratio - 1, np.nan, np.nan
    error = np.std(values - ratio * yardstick, ddof=1) / np.sqrt(count) / scale
    margin = stats.t.ppf(0.975, count - 1) * error
    # An error cannot fall by more than all of it.
    return ratio - 1, max(ratio - margin, 0) - 1, ratio - 1 + margin


def change_table(
    rows: pd.DataFrame, against: str, by: Sequence[str], measures: Sequence[str]
) -> pd.DataFrame:
    """Every other method's change against one method, paired by replicate."""
    changes = []
    for keys, group in rows.groupby(list(by), sort=False):
        for measure in measures:
            wide = group.pivot(index="replicate", columns="method", values=measure)
            for method in group["method"].unique():
                if method != against:
                    change = paired_change(wide[method].to_numpy(), wide[against].to_numpy())
                    changes.append((*keys, method, measure, *change))
    return pd.DataFrame(changes, columns=[*by, "method", "measure", "change", "low", "high"])


def labels_to_match(errors: pd.Series, error: float) -> float:
    """The labels at which a learning curve, indexed by their number, falls to this error.

    It is 0 if the fewest labels on the curve do better, and infinite if the most do worse.
    """
    curve = errors.sort_index().cummin()
    # np.interp wants rising errors; the logarithm makes the curve nearly straight.
    logs = np.log(curve.index.to_numpy(dtype=float))
    return float(np.exp(np.interp(error, curve.to_numpy()[::-1], logs[::-1], np.inf, -np.inf)))


def verdict(change: float, low: float, high: float) -> str:
    """The change of an error in words, win or lose."""
    if np.isnan(change):
        return "not comparable"
    size = f"{abs(change):.1%} {'lower' if change < 0 else 'higher'}"
    if np.isnan(low):
        return f"{size} (one replicate, so this may be chance)"
    if low == high == 0:
        return "the same"
    if low <= 0 <= high:
        interval = f"{change:+z.1%}, 95% interval {low:+z.1%} to {high:+z.1%}".replace("-", "−")
        return f"not clearly different ({interval})"
    near, far = sorted([abs(low), abs(high)])
    return f"{size} (95% interval {near:.1%} to {far:.1%})"
