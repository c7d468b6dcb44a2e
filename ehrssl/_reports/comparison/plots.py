"""Figures of errors against the number of unlabelled rows, for real and simulated data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ehrssl._config.families import GAUSSIAN
from ehrssl._reports.shared.style import LOOKS, legend_above, plain_figure, row_figure, styled
from ehrssl._support.colors import BLACK, BLUE, ORANGE


def _lines(axes: Axes, points: pd.DataFrame) -> None:
    """A line per method through `middle`, with bars from `low` to `high`, side by side."""
    sizes = sorted(points["n_unlabeled"].unique())
    methods = list(points["method"].unique())
    for index, method in enumerate(methods):
        own, look = points[points["method"] == method].sort_values("n_unlabeled"), LOOKS[method]
        places = own["n_unlabeled"].map(sizes.index) + 0.05 * (index - (len(methods) - 1) / 2)
        axes.vlines(places, own["low"], own["high"], color=look.color, linewidth=1)
        style: dict[str, Any] = {"color": look.color, "marker": look.marker, "linestyle": look.line}
        axes.plot(places, own["middle"], label=look.label, **style)
    axes.set_xticks(range(len(sizes)), [f"{size:,}" for size in sizes])
    axes.set_xlim(-0.4, len(sizes) - 0.6)
    axes.grid(axis="y")


def _with_errors(means: pd.DataFrame, measure: str) -> pd.DataFrame:
    middle, error = means[measure], means[f"{measure}_se"]
    return means.assign(middle=middle, low=middle - error, high=middle + error)


@styled()
def errors(means: pd.DataFrame, metrics: Mapping[str, str]) -> Figure:
    figure, panels = plain_figure(3.6, ncols=3)
    for axes, (measure, title) in zip(panels, metrics.items(), strict=True):
        _lines(axes, _with_errors(means, measure))
        axes.set(title=title, xlabel="Unlabelled patients, N")
    legend_above(figure, axes)
    return figure


@styled()
def changes(table: pd.DataFrame, metrics: Mapping[str, str]) -> Figure:
    figure, panels = plain_figure(3.6, ncols=3)
    percents = table.assign(middle=100 * table.change, low=100 * table.low, high=100 * table.high)
    for axes, (measure, title) in zip(panels, metrics.items(), strict=True):
        axes.axhline(0, color=BLACK, linewidth=0.8)
        _lines(axes, percents[percents["measure"] == measure])
        axes.set(title=title, xlabel="Unlabelled patients, N")
    figure.axes[0].set_ylabel("Change against the lasso (%)")
    legend_above(figure, axes)
    return figure


@styled()
def selection(shares: pd.DataFrame, methods: Sequence[str]) -> Figure:
    figure, axes = row_figure(shares["label"].tolist(), row_height=0.28)
    for index, method in enumerate(methods):
        look = LOOKS[method]
        rows = np.arange(len(shares)) + 0.13 * (index - (len(methods) - 1) / 2)
        axes.plot(100 * shares[method], rows, look.marker, color=look.color, label=look.label)
    axes.set(xlim=(-2, 102), xlabel="Replicates in which the linear term was selected (%)")
    legend_above(figure, axes)
    return figure


@styled()
def simulation_errors(means: pd.DataFrame) -> Figure:
    """A column per model, with the squared L2 error above the L1 error."""
    models = list(means["model"].unique())
    figure, grid = plain_figure(5.8, nrows=2, ncols=len(models), squeeze=False)
    for row, measure in zip(grid, ("l2_error_squared", "l1_error"), strict=True):
        row[0].set_ylabel(GAUSSIAN.metrics[measure])
        for axes, model in zip(row, models, strict=True):
            _lines(axes, _with_errors(means[means["model"] == model], measure))
            axes.set_ylim(bottom=0)
    for top, bottom, model in zip(*grid, models, strict=True):
        top.set_title(f"Model {model}")
        bottom.set_xlabel("Unlabelled rows, N")
    legend_above(figure, axes)
    return figure


@styled()
def rate_bounds(bounds: pd.DataFrame) -> Figure:
    figure, axes = plain_figure(3.4)
    ratio, lower, upper = bounds["ratio"], bounds["lower_bound"], bounds["supervised_bound"]
    axes.fill_between(ratio, lower, upper, color=BLUE, alpha=0.1, linewidth=0)
    axes.plot(ratio, upper, "--", color=ORANGE, label="Upper bound of the Dantzig selector")
    axes.plot(ratio, lower, color=BLUE, label="Lower bound for any estimator")
    axes.set(xlabel="(n + N) / n", ylabel="L1 error, up to constants", ylim=(0, None))
    legend_above(figure, axes)
    return figure
