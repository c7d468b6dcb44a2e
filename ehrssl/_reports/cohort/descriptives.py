"""The cohort's descriptive tables. Small counts are withheld here, before anything is shown."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ehrssl._reports.shared.small_counts import is_small, withheld
from etl import Cohort

GROUPS = ("with_outcome", "without_outcome")
_MISSING_LEVEL = "(missing)"


def describe(cohort: Cohort, limit: int) -> pd.DataFrame:
    """Table 1: a row per continuous variable and per level of the others, by outcome status.

    `<group>_count` is the number measured, or the number in the level. NaN is a withheld value.
    `<group>_at_least` bounds a count that is withheld only because so few patients lie outside it.
    """
    labeled = cohort.table[cohort.outcome].is_not_null().to_numpy()
    members = dict(zip(GROUPS, (labeled, ~labeled), strict=True))
    rows: list[dict[str, Any]] = []
    for variable in cohort.variables:
        values = cohort.table[variable.name]
        names = asdict(variable) | {"variable": variable.name}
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
    columns += ["standardized_difference", *(f"{group}_at_least" for group in GROUPS)]
    table = pd.DataFrame(rows, columns=["group", "variable", "label", "unit", "level", *columns])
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
        row |= _bound(group, len(known), member.sum(), limit)
        if len(known) > max(limit, 1):
            quartiles = np.quantile(known, [0.25, 0.5, 0.75])
            moments.append((known.mean(), known.var(ddof=1)))
            found = (*quartiles, known.mean(), known.std(ddof=1))
            names = ("q1", "median", "q3", "mean", "sd")
            # Rounded: a median is one patient's value, and a long mean betrays its denominator.
            row |= {f"{group}_{n}": float(f"{x:.4g}") for n, x in zip(names, found, strict=True)}
    return row | _difference(moments)


def _bound(group: str, count: int, size: int, limit: int) -> dict[str, int]:
    is_nearly_all = is_small(size - count, limit) and size > 2 * limit
    return {f"{group}_at_least": size - limit} if is_nearly_all else {}


def histogram(values: np.ndarray, limit: int) -> pd.DataFrame:
    """Bins with round edges, none with a small count; the outer ones hold all values beyond."""
    ordered, beyond = np.sort(values), max(limit, len(values) // 200)
    if len(values) <= 2 * (limit + 1) or ordered[beyond] == ordered[-1 - beyond]:
        return pd.DataFrame(columns=["from", "to", "patients"])
    most = int(np.clip(len(values) // (3 * max(limit, 5)), 4, 40))
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=bool((values % 1 == 0).all()))
    ticks = np.asarray(locator.tick_values(ordered[beyond], ordered[-1 - beyond]))
    if ordered[-1 - beyond] >= ticks[-1]:
        ticks = np.append(ticks, 2 * ticks[-1] - ticks[-2])
    # Rounded, so that a value of 2.3 is not below an edge of 2.3000000000000003.
    edges = np.array([float(f"{tick:.12g}") for tick in ticks])
    below, kept = np.append(0, np.searchsorted(ordered, edges[1:-1])), [0]
    for place in range(1, len(below)):
        if min(below[place] - below[kept[-1]], len(values) - below[place]) > limit:
            kept.append(place)
    counts = np.diff(below[kept], append=len(values))
    return pd.DataFrame({"from": edges[kept], "to": edges[[*kept[1:], -1]], "patients": counts})


def dropped_measurements(cohort: Cohort, limit: int) -> pd.DataFrame:
    audit = pd.DataFrame(cohort.audit.rows(), columns=["variable", "reason", "rows"])
    small = audit["rows"].map(lambda rows: is_small(rows, limit))
    return audit.assign(rows=audit["rows"].astype("Int64").mask(small))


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
    names = [*order, _MISSING_LEVEL] if levels.hasnans else order
    if order == ["yes", "no"] and is_small([own[-1] for own in counts.values()], limit):
        # Shown apart, a few missing values would take the count of a whole level with them.
        names = ["yes", "no or missing"]
        counts = {group: [own[0], sum(own[1:])] for group, own in counts.items()}
    hidden = {group: withheld(counts[group], limit) for group in members}
    for index, level in enumerate(names):
        row: dict[str, Any] = {"level": level}
        moments = []
        for group, member in members.items():
            row |= _bound(group, counts[group][index], member.sum(), limit)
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
