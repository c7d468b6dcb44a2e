"""The simulation page: our errors beside those that the paper prints."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ehrssl._config.families import GAUSSIAN
from ehrssl._config.methods import BASELINES
from ehrssl._reports.comparison import plots
from ehrssl._reports.comparison.statistics import change_table, mean_table, verdict
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import MISSING, fixed, percent, with_error
from ehrssl._reports.shared.style import LOOKS
from ehrssl._reports.simulation.replicates import simulation_rows
from ehrssl._workspace.simulation import SimulationWorkspace
from etl import counted

_SIZE = ["n_labeled", "n_features"]
_CELL = [*_SIZE, "model", "n_unlabeled"]
_ERRORS = ["l2_error_squared", "l1_error"]
_COVERAGE = ["support_coverage", "null_coverage", "support_length", "null_length"]
_DRAWN = ("dantzig", "ssl1", "ssl2", "ssl12", "safe_ssl1", "safe_ssl12", "auto_ssl")
_ORDER = (*_DRAWN[:4], "ssl21", *_DRAWN[4:], "u_dantzig", "transductive", "lasso", *BASELINES)
_NOT_RUN = "This part is not in the plan."


class SimulationReport:
    """The simulation study of Deng et al. (2024): our errors beside those that it prints.

    Computes the replicates that are not stored, on one core.

    Each method returns an exhibit, which Jupyter shows as HTML. Its `data` is a pandas frame of the
    numbers behind it, and its `figure`, if it has one, is a matplotlib figure.

    Parameters
    ----------
    simulation : SimulationWorkspace
        The result of `open_simulation`.

    Attributes
    ----------
    replicates : dict of str to pandas.DataFrame
        For each part of the plan, the rows of errors.csv, split.csv or coverage.csv.

    Examples
    --------
    >>> import ehrssl
    >>> simulation = ehrssl.open_simulation("plan.toml")
    >>> report = ehrssl.SimulationReport(simulation)
    >>> sorted(set(report.replicates["split"]["split"]))
    ['50-50', '70-30']
    """

    def __init__(self, simulation: SimulationWorkspace) -> None:
        self.replicates = simulation_rows(simulation)
        self._count = counted(simulation.plan.replicates, "replicate")
        self._show = Exhibitor("simulation", simulation.exhibits, synthetic=True)
        for part, rows in self.replicates.items():
            self._show.export(f"{part}.csv", rows)

    def finding(self) -> Exhibit:
        """The result at the largest size, in plain sentences."""
        sentences = []
        if (rows := self.replicates.get("errors")) is not None:
            n, p, size = max(rows[[*_SIZE, "n_unlabeled"]].itertuples(index=False))
            rows = rows.query("n_labeled == @n and n_features == @p and n_unlabeled == @size")
            sentences.append(
                f"Squared L2 error against the supervised Dantzig selector's, at n = {n:,}, "
                f"p = {p:,} and N = {size:,}, over {self._count}:"
            )
            changes = change_table(rows, "dantzig", ["model"], _ERRORS[:1])
            for model, own in changes.query("method in ('ssl12', 'auto_ssl')").groupby("model"):
                results = [
                    f"{LOOKS[row.method].label} is {verdict(row.change, row.low, row.high)}"
                    for row in own.itertuples()
                ]
                sentences.append(f"Model {model}: {'; '.join(results)}.")
        if (rows := self.replicates.get("coverage")) is not None:
            shares = rows.groupby(["model", "method"])[_COVERAGE[:2]].mean().to_numpy()
            sentences.append(
                f"Over {self._count}, the 95% intervals cover the truth between "
                f"{percent(shares.min(), 1)} and {percent(shares.max(), 1)} of the time, by "
                "model, method and kind of coefficient."
            )
        sentences = sentences or [f"The two splits are compared over {self._count}."]
        return self._show.finding(*sentences)

    def error_figures(self) -> Exhibit:
        """The paper's figures: errors against the number of unlabelled rows, one per size."""
        return self._per_size(self._error_figure)

    def error_tables(self) -> Exhibit:
        """Every method's mean errors, one table per size."""
        return self._per_size(self._error_table)

    def order_tables(self) -> Exhibit:
        """The two orders of aggregation, beside the paper's figures."""
        return self._beside_paper("order", "The two orders of aggregation", ["ssl12", "ssl21"])

    def u_dantzig_tables(self) -> Exhibit:
        """U-Dantzig, beside the figures in the paper's captions."""
        return self._beside_paper("u-dantzig", "U-Dantzig", ["u_dantzig"])

    def split_table(self) -> Exhibit:
        """Cross-fitting on halves against a 70-30 split, beside the paper's figures."""
        if "split" not in self.replicates:
            return self._show.note(_NOT_RUN)
        means = _with_paper(self.replicates["split"], ["method", "split"])
        shown = _comparison(means, "Split", means["split"])
        caption = f"The two splits at {_setting(means)}. {self._how_to_compare()}"
        return self._show.table("split", shown, caption, means, labels=3)

    def coverage_table(self) -> Exhibit:
        """Coverage and length of the 95% intervals."""
        if "coverage" not in self.replicates:
            return self._show.note(_NOT_RUN)
        means = mean_table(self.replicates["coverage"], [*_CELL, "method"], _COVERAGE)
        shown = _names(means)
        for kind, title in (("support", "Non-zero coefficients"), ("null", "Zero coefficients")):
            share, length = f"{kind}_coverage", f"{kind}_length"
            lasso = means[means["method"] == "lasso"].set_index("model")[length]
            means[f"{length}_against_lasso"] = means[length] / means["model"].map(lasso)
            shown[title, "Coverage, %"] = _means(means, share, scale=100, decimals=1)
            shown[title, "Length"] = _means(means, length)
            shown[title, "Length / lasso's"] = list(means[f"{length}_against_lasso"].map(fixed))
        caption = (
            f"Debiased 95% intervals at {_setting(means)}: means over {self._count}, with standard "
            "errors in brackets. Coverage should be near 95; given that, shorter is better."
        )
        return self._show.table("coverage", pd.DataFrame(shown), caption, means, labels=2)

    def rate_bounds(
        self, n: int = 300, p: int = 1000, s: int = 5, sigma: float = 1.0, phi: float = 5.0
    ) -> Exhibit:
        """The paper's lower bound and the supervised upper bound, for `s` non-zero coefficients."""
        ratio = np.linspace(1, 30, 117)
        lower = s * (phi / np.sqrt(ratio) + sigma) * np.sqrt(np.log(p / s) / n)
        upper = s * (phi + sigma) * np.sqrt(np.log(p) / n)
        bounds = pd.DataFrame({"ratio": ratio, "lower_bound": lower, "supervised_bound": upper})
        caption = (
            "What unlabelled rows can gain in theory. The curves are the paper's rates with their "
            f"constants set to 1, for n = {n:,}, p = {p:,}, s = {s}, σ = {sigma:g} and Φ = "
            f"{phi:g}, so only their shape matters. The gap opens as N grows, until the noise σ "
            "alone is left."
        )
        return self._show.figure("bounds", plots.rate_bounds(bounds), caption, bounds)

    def _per_size(self, make: Callable[[str, str, pd.DataFrame], Exhibit]) -> Exhibit:
        if "errors" not in self.replicates:
            return self._show.note(_NOT_RUN)
        means = _with_paper(self.replicates["errors"], ["method"])
        return together(
            make(f"n{n}-p{p}", f"n = {n:,} and p = {p:,}", rows)
            for (n, p), rows in means.groupby(_SIZE)
        )

    def _error_figure(self, name: str, size: str, means: pd.DataFrame) -> Exhibit:
        drawn = means[means["method"].isin(_DRAWN)]
        caption = (
            f"Estimation errors at {size}. Points are means over {self._count} and bars ±1 "
            "standard error; lower is better. The tables add the other methods."
        )
        figure = plots.simulation_errors(drawn)
        return self._show.figure(f"errors-{name}", figure, caption, drawn)

    def _error_table(self, name: str, size: str, means: pd.DataFrame) -> Exhibit:
        by_size = dict(list(means.groupby("n_unlabeled")))
        shown = _names(next(iter(by_size.values())))
        for measure in _ERRORS:
            for unlabeled, rows in by_size.items():
                shown[GAUSSIAN.metrics[measure], f"N = {unlabeled:,}"] = _means(rows, measure)
        caption = f"Errors at {size}: means over {self._count}, with standard errors in brackets."
        return self._show.table(f"means-{name}", pd.DataFrame(shown), caption, means, labels=2)

    def _beside_paper(self, kind: str, title: str, methods: list[str]) -> Exhibit:
        def table(name: str, size: str, means: pd.DataFrame) -> Exhibit:
            rows = means[means["method"].isin(methods)]
            shown = _comparison(rows, "N", rows["n_unlabeled"].map("{:,}".format))
            caption = f"{title} at {size}. {self._how_to_compare()}"
            return self._show.table(f"{kind}-{name}", shown, caption, rows, labels=3)

        return self._per_size(table)

    def _how_to_compare(self) -> str:
        return (
            f"Ours are means over {self._count}, with standard errors in brackets; the paper's are "
            f"as printed, from 100. A ratio below 1 is a smaller error than the paper's, and "
            f"{MISSING} means that it prints none."
        )


def _with_paper(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Our means, with the paper's in `paper_*` columns where it prints them."""
    paper = pd.read_csv(Path(__file__).with_name("paper.csv"), comment="#")
    if "split" not in by:
        paper = paper[paper["split"].isna()].drop(columns="split")
    keys = [*_CELL, *by]
    printed = paper.set_index(keys).add_prefix("paper_").reset_index()
    means = mean_table(rows, keys, _ERRORS).merge(printed, how="left", on=keys, validate="1:1")
    means["order"] = means["method"].map(_ORDER.index)
    means = means.sort_values([*_SIZE, "model", "order", "n_unlabeled"], kind="stable")
    return means.drop(columns="order")


def _comparison(means: pd.DataFrame, heading: str, settings: pd.Series) -> pd.DataFrame:
    shown = _names(means) | {("", heading): list(settings)}
    for measure in _ERRORS:
        title, printed = GAUSSIAN.metrics[measure], means[f"paper_{measure}"]
        shown[title, "Ours"] = _means(means, measure)
        shown[title, "Paper"] = list(map(with_error, printed, means[f"paper_{measure}_spread"]))
        shown[title, "Ratio"] = list((means[measure] / printed).map(fixed))
    return pd.DataFrame(shown)


def _names(means: pd.DataFrame) -> dict[tuple[str, str], list[str]]:
    models = means["model"].astype(str)
    return {
        ("", "Model"): list(models.mask(models.duplicated(), "")),
        ("", "Method"): [LOOKS[method].label for method in means["method"]],
    }


def _means(means: pd.DataFrame, measure: str, scale: float = 1, decimals: int = 2) -> list[str]:
    pairs = zip(scale * means[measure], scale * means[f"{measure}_se"], strict=True)
    return [with_error(mean, error, decimals) for mean, error in pairs]


def _setting(means: pd.DataFrame) -> str:
    n, p, size = means[[*_SIZE, "n_unlabeled"]].iloc[0]
    return f"n = {n:,}, p = {p:,} and N = {size:,}"
