"""The figures of the estimate page."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ehrssl._reports.cohort.descriptives import GROUPS
from ehrssl._reports.estimate.result import EstimateResult
from ehrssl._reports.shared.numbers import with_unit
from ehrssl._reports.shared.style import (
    WIDTH,
    legend_above,
    plain_figure,
    row_figure,
    short_label,
    styled,
)
from ehrssl._support.colors import BLACK, BLUE, GREY, ORANGE


@styled()
def forest(terms: pd.DataFrame, outcome: str, level: float) -> Figure:
    figure, axes = row_figure(terms["label"].tolist())
    rows = np.arange(len(terms))
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.hlines(rows, terms["ci_low"], terms["ci_high"], color=BLUE)
    label = f"Debiased estimate with {level * 100:g}% interval"
    axes.plot(terms["debiased"], rows, "o", color=BLUE, label=label)
    axes.plot(terms["estimate"], rows, "D", color=ORANGE, mfc="none", label="Penalised estimate")
    axes.set_xlabel(short_label(f"Difference in {outcome} per standard deviation", 70))
    legend_above(figure, axes)
    return figure


@styled()
def stability(terms: pd.DataFrame) -> Figure:
    figure, axes = plain_figure(3)
    axes.hist(
        [100 * terms["stability"][terms["is_linear"] == kind] + 1e-9 for kind in (True, False)],
        bins=[*range(0, 100, 10), 100.001],
        stacked=True,
        color=[BLUE, ORANGE],
        edgecolor="white",
        label=["Variables", "Squares and products"],
    )
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel="Half-samples in which the term was selected (%)", ylabel="Terms")
    legend_above(figure, axes)
    return figure


@styled()
def shift(variables: pd.DataFrame) -> Figure:
    figure, axes = row_figure(variables["label"].tolist())
    axes.axvspan(-0.1, 0.1, color=GREY, alpha=0.15, linewidth=0)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.plot(variables["standardized_difference"], range(len(variables)), "o", color=BLUE)
    axes.set_xlabel("Labelled minus unlabelled patients (standard deviations)")
    return figure


@styled()
def slopes(
    labels: Sequence[str], by_population: Mapping[str, pd.DataFrame], result: EstimateResult
) -> Figure:
    figure, axes = row_figure(labels, row_height=0.16 + 0.08 * len(by_population))
    axes.axvline(0, color=BLACK, linewidth=0.8)
    looks = zip(by_population.items(), (BLUE, ORANGE), "os", strict=False)
    for index, ((population, rows), color, marker) in enumerate(looks):
        places = np.arange(len(rows)) + 0.3 * (index - (len(by_population) - 1) / 2)
        fills = np.where(rows["p_adjusted"] < result.threshold, color, "white")
        axes.hlines(places, rows["ci_low"], rows["ci_high"], color=color)
        axes.scatter(rows["estimate"], places, 22, fills, marker=marker, edgecolors=color, zorder=3)
        axes.plot([], [], marker, color=color, label=population)
    _mark_ratios(axes.xaxis, result)
    axes.set_xlabel(short_label(f"{result.effect_title} per standard deviation", 70))
    legend_above(figure, axes)
    return figure


@styled()
def exposures(rows: pd.DataFrame, result: EstimateResult) -> Figure:
    labels, fits = rows["label"].unique().tolist(), rows.groupby("fit", sort=False)
    figure, axes = row_figure(labels, row_height=0.2 + 0.14 * len(fits))
    axes.axvline(0, color=BLACK, linewidth=0.8)
    looks = zip(fits, (BLUE, GREY, ORANGE), "oDs", strict=False)
    for index, ((title, own), color, marker) in enumerate(looks):
        places = own["label"].map(labels.index) + 0.24 * (index - (len(fits) - 1) / 2)
        axes.hlines(places, own["ci_low"], own["ci_high"], color=color)
        axes.plot(own["estimate"], places, marker, color=color, label=title)
    _mark_ratios(axes.xaxis, result)
    axes.set_xlabel(short_label(result.effect_title, 70))
    legend_above(figure, axes)
    return figure


@styled()
def curves(points: pd.DataFrame, result: EstimateResult) -> Figure:
    """A panel per variable, all on one scale of the outcome."""
    panels = [own for _, own in points.groupby("variable", sort=False)]
    n_columns = min(len(panels), 3)
    n_rows = -(-len(panels) // n_columns)
    figure = Figure(figsize=(WIDTH, 0.8 + 2.1 * n_rows))
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel()
    for axes, own in zip(grid, panels, strict=False):
        axes.axhline(0, color=GREY, linewidth=0.8)
        if own["value"].isna().all():
            places = range(len(own))
            axes.vlines(places, own["ci_low"], own["ci_high"], color=BLUE)
            axes.plot(places, own["estimate"], "o", color=BLUE)
            names = [short_label(level, 14) for level in own["level"]]
            axes.set_xticks(places, names, rotation=90 if len(own) > 3 else 0)
            axes.set_xlim(-0.5, len(own) - 0.5)
        else:
            axes.fill_between(
                own["value"], own["ci_low"], own["ci_high"], color=BLUE, alpha=0.2, lw=0
            )
            axes.plot(own["value"], own["estimate"], color=BLUE)
            axes.locator_params(axis="x", nbins=5)
        axes.set_xlabel(short_label(with_unit(own["label"].iloc[0], own["unit"].iloc[0]), 34))
    for axes in grid[len(panels) :]:
        axes.axis("off")
    # One very wide band must not flatten every curve.
    low, high = min(points["estimate"].min(), 0), max(points["estimate"].max(), 0)
    reach = max(high - low, (points["ci_high"] - points["ci_low"]).median())
    bottom, top = grid[0].get_ylim()
    grid[0].set_ylim(max(bottom, low - reach), min(top, high + reach))
    _mark_ratios(grid[0].yaxis, result)
    figure.supylabel(short_label(result.effect_title, 12 + 24 * n_rows), fontsize=9)
    return figure


@styled()
def overlap(bins: pd.DataFrame) -> Figure:
    """One group's histogram above the line, and the other's below it."""
    figure, axes = plain_figure(3.2)
    middles, width = 50 * (bins["chance_from"] + bins["chance_to"]), 92 * bins["chance_to"][0]
    looks = (("Outcome known", BLUE, 1), ("Outcome unknown", ORANGE, -1))
    for group, (label, color, side) in zip(GROUPS, looks, strict=True):
        heights = bins[f"{group}_percent"]
        axes.bar(middles, side * heights.fillna(0), width, color=color, label=label)
        for middle in middles[heights.isna()]:
            offset = (0, 3 if side > 0 else -12)
            axes.annotate("*", (middle, 0), offset, textcoords="offset points", ha="center")
    axes.axhline(0, color=BLACK, linewidth=0.8)
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    axes.set(xlabel="Chance of being labelled (%)", ylabel="Share of the group (%)")
    legend_above(figure, axes)
    return figure


@styled()
def calibration(groups: pd.DataFrame, outcome: str) -> Figure:
    figure, axes = plain_figure(3.8)
    ends = groups.min(axis=None), groups.max(axis=None)
    axes.plot(ends, ends, color=GREY, linewidth=0.8)
    axes.vlines(groups["predicted"], groups["ci_low"], groups["ci_high"], color=BLUE)
    axes.plot(groups["predicted"], groups["observed"], "o", color=BLUE)
    axes.set(xlabel=short_label(f"Predicted {outcome}"), ylabel=short_label(f"Observed {outcome}"))
    axes.set_aspect("equal")
    return figure


@styled()
def roc(points: pd.DataFrame) -> Figure:
    figure, axes = plain_figure(3.8)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    axes.plot(points["false_positive_rate"], points["sensitivity"], ".-", color=BLUE)
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect="equal")
    return figure


def _mark_ratios(axis: Axis, result: EstimateResult) -> None:
    """Label an axis of log ratios with round ratios."""
    if not result.family.scale.is_ratio:
        return
    low, high = np.exp(np.clip(axis.get_view_interval(), -30, 30))
    if high / low < 5:
        ratios = np.asarray(MaxNLocator(6).tick_values(low, high))
    else:
        steps = [1, 2, 5] if high / low < 300 else [1]
        ratios = np.outer(10.0 ** np.arange(-12, 13), steps).ravel()
    ratios = ratios[(ratios >= low) & (ratios <= high)]
    axis.set_ticks(np.log(ratios), [f"{ratio:g}" for ratio in ratios])
