"""The figures of the cohort page."""

import pandas as pd
from matplotlib.figure import Figure

from ehrssl._reports.cohort.descriptives import GROUPS
from ehrssl._reports.shared.style import legend_above, plain_figure, row_figure, short_label, styled
from ehrssl._support.colors import BLUE, GREY, ORANGE


@styled()
def flow_chart(steps: pd.DataFrame) -> Figure:
    """A box per step; `steps` has the columns step, remaining and removed."""
    figure, axes = plain_figure(0.2 + 0.72 * len(steps))
    axes.set(xlim=(0, 1), ylim=(len(steps) - 0.5, -0.5))
    axes.axis("off")
    arrow = {"arrowstyle": "-|>", "color": GREY, "shrinkA": 0, "shrinkB": 0}
    for row, (step, remaining, removed) in enumerate(steps.itertuples(index=False)):
        axes.fill_between([0.08, 0.58], row - 0.32, row + 0.32, facecolor="#edf5fa", edgecolor=BLUE)
        name = short_label(step[:1].upper() + step[1:], 60)
        axes.text(0.33, row - 0.12, name, ha="center", va="center")
        axes.text(0.33, row + 0.15, f"{remaining:,}", ha="center", va="center", weight=700)
        if row:
            fate = "outcome unknown: unlabelled" if row == len(steps) - 1 else "excluded"
            axes.annotate("", (0.33, row - 0.32), (0.33, row - 0.68), arrowprops=arrow)
            axes.annotate("", (0.62, row - 0.55), (0.33, row - 0.55), arrowprops=arrow)
            axes.text(0.63, row - 0.55, f"{removed:,} {fate}", va="center")
    return figure


@styled()
def histogram(bins: pd.DataFrame, outcome: str) -> Figure:
    figure, axes = plain_figure(2.8)
    widths = bins["to"] - bins["from"]
    heights = bins["patients"] * widths.min() / widths
    axes.bar(bins["from"], heights, widths, align="edge", color=BLUE, edgecolor="white")
    axes.set(xlabel=short_label(outcome, 70), ylabel=f"Patients per {widths.min():.6g}")
    return figure


@styled()
def missingness(missing: pd.DataFrame) -> Figure:
    figure, axes = row_figure(missing["label"].tolist(), row_height=0.19)
    looks = (("Outcome known", BLUE, "o"), ("Outcome unknown", ORANGE, "s"))
    for group, (label, color, marker) in zip(GROUPS, looks, strict=True):
        if missing[group].notna().any():
            axes.plot(missing[group], range(len(missing)), marker, color=color, label=label)
    axes.set(xlim=(-2, 102), xlabel="Patients with no value (%)")
    legend_above(figure, axes)
    return figure
