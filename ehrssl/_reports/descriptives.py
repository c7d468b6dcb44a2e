"""The cohort's descriptive tables. Small counts are withheld here, before anything is shown."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from etl import Cohort

GROUPS = ("with_outcome", "without_outcome")
_MISSING_LEVEL = "(missing)"


def is_small(count: int, limit: int) -> bool:
    return 1 <= count <= limit


def withheld(counts: Sequence[int], limit: int) -> list[bool]:
    """Which of these counts, whose total is published, must be withheld.

    The small ones, and then the next smallest until what subtraction reveals is not small itself.
    """
    hidden = [is_small(count, limit) for count in counts]
    for index in np.argsort(counts, kind="stable"):
        kept_back = [count for count, hide in zip(counts, hidden, strict=True) if hide]
        if not kept_back or (len(kept_back) > 1 and sum(kept_back) > limit):
            break
        hidden[index] |= counts[index] > 0
    return hidden


def describe(cohort: Cohort, limit: int) -> pd.DataFrame:
    """Table 1: a row per continuous variable and per level of the others, by outcome status.

    `<group>_count` is the number measured, or the number in the level. NaN is a withheld value.
    """
    labeled = cohort.table[cohort.outcome].is_not_null().to_numpy()
    members = dict(zip(GROUPS, (labeled, ~labeled), strict=True))
    rows: list[dict[str, Any]] = []
    for variable in cohort.variables:
        values = cohort.table[variable.name]
        names = {
            "group": variable.group,
            "variable": variable.name,
            "label": variable.label,
            "unit": variable.unit,
        }
        if variable.name == cohort.outcome and cohort.outcome_levels:
            other, event = cohort.outcome_levels
            order = [f"{event} (the event)", other]
            is_event = values.drop_nulls().to_numpy() == cohort.event_value
            levels = pd.Series(np.where(is_event, *order), dtype=object)
            everyone = {GROUPS[0]: np.ones(len(levels), bool)}
            rows += [names | row for row in _by_level(levels, everyone, limit, order)]
        elif variable.kind in ("biomarker", "linear"):
            rows.append(names | _continuous(values.cast(float).to_numpy(), members, limit))
        elif variable.kind == "indicator":
            levels = pd.Series(values.cast(float).to_numpy()).map({1.0: "yes", 0.0: "no"})
            rows += [names | row for row in _by_level(levels, members, limit, ["yes", "no"])]
        else:
            levels = pd.Series(values.cast(str).to_list(), dtype=object)
            pooled = _pool_rare(levels, limit)
            order = sorted(pooled.dropna().unique())
            rows += [names | row for row in _by_level(pooled, members, limit, order)]
    statistics = ("count", "percent", "median", "q1", "q3", "mean", "sd")
    columns = [f"{group}_{statistic}" for group in GROUPS for statistic in statistics]
    table = pd.DataFrame(
        rows,
        columns=[
            "group",
            "variable",
            "label",
            "unit",
            "level",
            *columns,
            "standardized_difference",
        ],
    )
    order_of_groups = {group: index for index, group in enumerate(table["group"].unique())}
    return table.sort_values("group", key=lambda g: g.map(order_of_groups), kind="stable")


def _continuous(
    values: np.ndarray, members: Mapping[str, np.ndarray], limit: int
) -> dict[str, Any]:
    row: dict[str, Any] = {"level": ""}
    moments = []
    for group, member in members.items():
        known = values[member & ~np.isnan(values)]
        if not withheld([len(known), member.sum() - len(known)], limit)[0]:
            row[f"{group}_count"] = len(known)
            row[f"{group}_percent"] = 100 * len(known) / member.sum() if member.any() else np.nan
        if len(known) > max(limit, 1):
            quartiles = np.quantile(known, [0.25, 0.5, 0.75])
            moments.append((known.mean(), known.var(ddof=1)))
            found = (*quartiles, known.mean(), known.std(ddof=1))
            names = ("q1", "median", "q3", "mean", "sd")
            # Rounded: a median is one patient's value, and a long mean betrays its denominator.
            row |= {f"{group}_{n}": float(f"{x:.4g}") for n, x in zip(names, found, strict=True)}
    return row | _difference(moments)


def _pool_rare(levels: pd.Series, limit: int) -> pd.Series:
    """The very name of a rare level could point to a patient."""
    counts = levels.value_counts()
    return levels.mask(levels.isin(counts.index[counts <= limit]), "(rare levels)")


def _by_level(
    levels: pd.Series, members: Mapping[str, np.ndarray], limit: int, order: list[str]
) -> Iterator[dict[str, Any]]:
    counts = {
        group: [int((levels[member] == level).sum()) for level in order]
        + [int(levels[member].isna().sum())]
        for group, member in members.items()
    }
    hidden = {group: withheld(counts[group], limit) for group in members}
    for index, level in enumerate([*order, _MISSING_LEVEL] if levels.hasnans else order):
        row: dict[str, Any] = {"level": level}
        moments = []
        for group, member in members.items():
            if not hidden[group][index]:
                row[f"{group}_count"] = counts[group][index]
                if member.any():
                    share = counts[group][index] / member.sum()
                    row[f"{group}_percent"] = 100 * share
                    moments.append((share, share * (1 - share)))
        yield row | _difference(moments)


def _difference(moments: Sequence[tuple[float, float]]) -> dict[str, float]:
    """The difference of two means over the root of their average variance."""
    if len(moments) < 2:
        return {}
    (first, first_variance), (second, second_variance) = moments
    spread = np.sqrt((first_variance + second_variance) / 2)
    return {"standardized_difference": round((first - second) / spread, 3)} if spread > 0 else {}
