"""The benchmark's tables and its picture. ``errors`` is indexed by labels, task and seed."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from benchmarks.accuracy.tasks import POOL, TASKS
from ehrssl._reports.comparison.statistics import labels_to_match, paired_change
from ehrssl._reports.shared.style import legend_above, row_figure, styled, to_svg
from ehrssl._support.colors import BLACK, BLUE, GREY

HEADLINE_LABELS = 500
_TITLES = {task.name: f"{task.cohort}: {task.label}" + " †" * task.set_aside for task in TASKS}
_METHODS = ("lasso", "auto", "auto_alone", "stack", "boosting")
_PAPERS = ("ssl_forest", "safe_forest", "ssl_stack", "safe_stack")


def ratios(errors: pd.DataFrame, n: int, method: str, against: str = "elastic_net") -> pd.Series:
    """For each task, the mean test MSE over the yardstick's on the same draws."""
    means = errors.loc[n, [method, against]].dropna().groupby("task").mean()
    return (means[method] / means[against]).reindex(_tasks(errors))


def labels_needed(errors: pd.DataFrame, task: str) -> float:
    """For the better baseline to match Auto. Both are measured against 500 labels' elastic net."""
    own = errors.xs(task, level="task")
    unit = own.loc[HEADLINE_LABELS, "elastic_net"]
    curve = {
        n: (rows[["lasso", "elastic_net"]].mean() / unit[rows.loc[n].index].mean()).min()
        for n, rows in own.groupby("n")
    }
    return labels_to_match(pd.Series(curve), ratios(errors, HEADLINE_LABELS, "auto")[task])


def print_tables(errors: pd.DataFrame) -> None:
    n = HEADLINE_LABELS
    table = pd.DataFrame({method: ratios(errors, n, method) for method in _METHODS})
    table["labels_to_match"] = [min(labels_needed(errors, task), POOL) for task in table.index]
    _print(f"Test MSE over the elastic net's, {n} labels", table)
    for other in (200, 2000):
        table = pd.DataFrame({m: ratios(errors, other, m) for m in _METHODS if m != "auto_alone"})
        _print(f"The same with {other} labels", table)
    table = pd.DataFrame({method: ratios(errors, n, method, "lasso") for method in _PAPERS})
    table = table.join(errors.loc[n].filter(like="phi").groupby("task").mean())
    _print(f"The paper's estimators over the lasso, {n} labels", table)
    for h in ("forest", "stack"):
        found = spearmanr(table[f"phi_over_sigma_{h}"], table[f"ssl_{h}"])
        print(
            f"{h}: rank correlation with Phi / sigma {found.statistic:.2f}, p = {found.pvalue:.2f}"
        )


@styled()
def save_figure(errors: pd.DataFrame, path: Path) -> None:
    tasks = ratios(errors, HEADLINE_LABELS, "auto").sort_values().index
    figure, axes = row_figure([_TITLES[task] for task in tasks], row_height=0.22)
    draws = [errors.loc[HEADLINE_LABELS, task] for task in tasks]
    middle, low, high = 1 + np.transpose(
        [paired_change(d["auto"], d["elastic_net"]) for d in draws]
    )
    rows = np.arange(len(tasks))
    axes.axvline(1, color=BLACK, linewidth=0.8)
    axes.hlines(rows, low, high, color=BLUE)
    axes.plot(middle, rows, "D", color=BLUE, label="Auto SSL, with 95% interval")
    lasso = ratios(errors, HEADLINE_LABELS, "lasso")[tasks]
    axes.plot(lasso, rows, "o", color=GREY, mfc="none", label="Lasso on all terms")
    axes.set_xlabel("Test MSE over that of an elastic net on the main effects (lower is better)")
    legend_above(figure, axes)
    path.write_text(to_svg(figure, None), encoding="utf-8")


def _tasks(errors: pd.DataFrame) -> list[str]:
    return [name for name in _TITLES if name in errors.index.unique("task")]


def _print(title: str, table: pd.DataFrame) -> None:
    aside = table.index.isin([task.name for task in TASKS if task.set_aside])
    summary = {
        "Mean, tuning": table[~aside].mean(),
        "Mean, set aside": table[aside].mean(),
        "Mean": table.mean(),
        "Median": table.median(),
        "Worst": table.max(),
    }
    shown = pd.concat([table.rename(index=_TITLES), pd.DataFrame(summary).T])
    print(f"\n{title}\n{shown.round(3).to_string()}")
