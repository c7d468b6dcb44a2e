"""The figures of the estimate page."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ehrssl._reports.style import legend_above, row_figure, short_label, styled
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
    figure, axes = row_figure(terms["label"].tolist())
    axes.barh(range(len(terms)), 100 * terms["stability"], height=0.6, color=BLUE)
    axes.set(xlim=(0, 100), xlabel="Half-samples in which the term was selected (%)")
    return figure


@styled()
def shift(variables: pd.DataFrame) -> Figure:
    figure, axes = row_figure(variables["label"].tolist())
    axes.axvspan(-0.1, 0.1, color=GREY, alpha=0.15, linewidth=0)
    axes.axvline(0, color=BLACK, linewidth=0.8)
    axes.plot(variables["standardized_difference"], range(len(variables)), "o", color=BLUE)
    axes.set_xlabel("With the outcome minus without (standard deviations)")
    return figure
