"""The method comparison page: what the masking experiment showed, win or lose."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ehrssl._config.methods import BASELINES, MAIN_METHODS
from ehrssl._reports.comparison import plots
from ehrssl._reports.comparison.replicates import replicate_rows
from ehrssl._reports.comparison.statistics import change_table, labels_to_match, mean_table
from ehrssl._reports.shared.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.shared.numbers import fixed, listed, number, percent, signed_percent
from ehrssl._reports.shared.style import LOOKS
from ehrssl._workspace.study import StudyWorkspace
from etl import counted

_KEYS = ("replicate", "method", "n_labeled", "n_unlabeled")
_ERRORS = ("l1_error", "l2_error_squared", "test_mse")
_UNDECIDED = "not clearly better or worse than"
_ONLY_LASSO = "The study fits the lasso alone, so there is nothing to compare."


class SummaryReport:
    """How the methods compare in the masking experiment, win or lose.

    Computes the replicates that are not stored, on one core.

    Each method returns an exhibit, which Jupyter shows as HTML. Its `data` is a pandas frame of the
    numbers behind it, and its `figure`, if it has one, is a matplotlib figure.

    Parameters
    ----------
    study : StudyWorkspace
        The result of `open_study`.

    Attributes
    ----------
    replicates : pandas.DataFrame
        The rows of replicates.csv and baselines.csv: one per replicate, method and N.

    Examples
    --------
    >>> import ehrssl
    >>> study = ehrssl.open_study("study.toml")
    >>> report = ehrssl.SummaryReport(study)
    >>> errors = report.replicates.groupby("method")["test_mse"].mean()
    >>> list(report.change_table().data.columns)
    ['n_unlabeled', 'method', 'measure', 'change', 'low', 'high']
    """

    def __init__(self, study: StudyWorkspace) -> None:
        self._sizes, self._design = study.sizes, study.design
        self._rows = replicate_rows(study)
        self._reference = study.result(study.reference_batch())
        self._methods, self._goal = [method.name for method in study.methods], study.family.goal
        self._metrics, self._loss = study.family.metrics, study.family.test_loss
        self._loss_words = self._metrics[self._loss].replace("Test", "test")
        self._exception = ", except for the AUC" if "auc" in self._metrics else ""
        self._which_is_better = f"Below zero is better{self._exception}."
        self._yardsticks = "the lasso"
        if "main_effects" in self._methods:
            self._yardsticks = "the better of the lasso and the main-effects model"
        self._largest = self._rows[self._rows["n_unlabeled"] == max(self._sizes.unlabeled)]
        self._count = counted(self._rows["replicate"].nunique(), "replicate")
        self._means = mean_table(self._rows, ["n_unlabeled", "method"], list(self._metrics))
        self._changes = change_table(self._rows, "lasso", ["n_unlabeled"], list(self._metrics))
        self._show = Exhibitor("summary", study.exhibits, study.cohort.synthetic)
        self.replicates = self._rows[list(dict.fromkeys([*_KEYS, *_ERRORS, *self._metrics]))]
        is_baseline = self.replicates["method"].isin(BASELINES)
        self._show.export("replicates.csv", self.replicates[~is_baseline])
        if is_baseline.any():
            self._show.export("baselines.csv", self.replicates[is_baseline])

    def finding(self) -> Exhibit:
        """The result at the largest N."""
        ours = [method for method in self._methods if method in MAIN_METHODS[1:]]
        if not ours:
            return self._show.finding("The study fits no semi-supervised method.")
        sentences = []
        if "l1_error" in self._metrics and not any(self._reference):
            sentences.append(
                "The lasso on all labelled patients selected no term, so these errors measure only "
                "how near to zero each method stays."
            )
        text = self._show.finding(self._headline(ours), self._worth(ours[-1]), *sentences)
        return together([text, self._verdicts(ours)])

    def error_figure(self) -> Exhibit:
        """The paper's figure: errors against the number of unlabelled patients."""
        caption = (
            f"Errors by method, with n = {self._sizes.n:,} labels. Points are means over "
            f"{self._count} and bars ±1 standard error; lower is better{self._exception}."
        )
        if "l1_error" in self._metrics:
            caption += " Coefficient errors are distances from the lasso on all labelled patients."
        caption += " Dashed and dotted methods use no unlabelled patient."
        figure = plots.errors(self._means, self._metrics)
        return self._show.figure("errors", figure, caption, self._means)

    def error_table(self) -> Exhibit:
        """Mean errors with their standard errors."""
        means = self._means
        shown = _names(means)
        for measure, title in self._metrics.items():
            errors = means[f"{measure}_se"].map(lambda error: number(error, 2))
            shown[title] = means[measure].map(number) + " (" + errors + ")"
        caption = f"Means over {self._count}, with standard errors in brackets."
        return self._show.table("means", shown, caption, means, labels=2)

    def change_figure(self) -> Exhibit:
        """Each method's change against the lasso, with paired intervals."""
        if self._changes.empty:
            return self._show.note(_ONLY_LASSO)
        caption = (
            "Change in mean error against the lasso on the same patients. "
            f"{self._which_is_better} Bars are paired 95% intervals: they show the chance in "
            "drawing from this cohort, not how another cohort would behave."
        )
        figure = plots.changes(self._changes, self._metrics)
        return self._show.figure("changes", figure, caption, self._changes)

    def change_table(self) -> Exhibit:
        """The numbers of the change figure."""
        if self._changes.empty:
            return self._show.note(_ONLY_LASSO)
        by_measure = {name: rows.reset_index() for name, rows in self._changes.groupby("measure")}
        shown = _names(by_measure[self._loss])
        for measure, title in self._metrics.items():
            shown[title] = _with_intervals(by_measure[measure])
        caption = f"Change against the lasso, with paired 95% intervals. {self._which_is_better}"
        return self._show.table("change-table", shown, caption, self._changes, labels=2)

    def selection(self, top: int = 25) -> Exhibit:
        """How often each variable is selected, at the largest N."""
        variables = self._design.terms[: self._design.base.shape[1]]
        shares = pd.DataFrame({"variable": v.name, "label": v.label} for v in variables)
        columns = np.arange(len(variables))
        for method, rows in self._largest.groupby("method", sort=False):
            chosen = [np.array(terms, dtype=int) for terms in rows["selected"]]
            shares[method] = np.mean([np.isin(columns, terms) for terms in chosen], axis=0)
            in_any_term = [np.isin(columns, self._design.factors[terms]) for terms in chosen]
            shares[f"{method}_in_any_term"] = np.mean(in_any_term, axis=0)
        methods = [method for method in self._methods if method in MAIN_METHODS]
        drawn = shares.loc[shares[methods].mean(axis="columns").nlargest(top).index]
        caption = (
            f"The variables selected most often, at N = {max(self._sizes.unlabeled):,}. A method "
            "that keeps more terms selects everything more often. The CSV has every variable, and "
            "also counts its squares and products."
        )
        return self._show.figure("selection", plots.selection(drawn, methods), caption, shares)

    def model_sizes(self) -> Exhibit:
        """How many terms each method kept, and what Auto SSL chose."""
        sizes = self._largest["selected"].map(len).groupby(self._largest["method"]).median()
        kept = "; ".join(f"{LOOKS[method].label} {sizes[method]:g}" for method in self._methods)
        text = (
            f"Median number of terms selected at the largest N: {kept}. The lasso on all labelled "
            f"patients, which stands in for the truth, has {np.count_nonzero(self._reference):,}."
        )
        details = pd.DataFrame(list(self._largest.query("method == 'auto_ssl'")["details"]))
        if "uses_unlabeled" not in details:
            return self._show.note(text)
        weights = details.get("correction_weight", pd.Series()).dropna()
        return self._show.note(
            text,
            f"Auto SSL used the unlabelled patients in {percent(details['uses_unlabeled'].mean())} "
            "of the replicates"
            + (f", with a median weight w of {fixed(weights.median())}." if len(weights) else "."),
        )

    def label_gain(self) -> Exhibit:
        """How many labels the best supervised linear fit needs to match each method."""
        gains = self._gains
        if gains.empty:
            return self._show.note("The study fits no semi-supervised method.")
        shown = _names(gains).assign(**{"Labels needed": gains["labels"].map(self._label_count)})
        caption = (
            f"The gain in labels. Each method has n = {self._sizes.n:,} labels. The last column is "
            f"how many {self._yardsticks} needs for the same {self._loss_words}, "
            "read from its fits with more labels on the same draws."
        )
        return self._show.table("label-gain", shown, caption, gains, labels=2)

    @cached_property
    def _learning_curve(self) -> pd.Series:
        """For each number of labels, the mean test loss of the better yardstick."""
        points = pd.DataFrame(
            {"method": row["method"], **{key: point[key] for key in ("n_labeled", self._loss)}}
            for row in self._largest.to_dict("records")
            for point in row["with_more_labels"] and [row, *row["with_more_labels"]]
        )
        return points.groupby(["n_labeled", "method"])[self._loss].mean().unstack().min(axis=1)

    @cached_property
    def _gains(self) -> pd.DataFrame:
        means = self._means[self._means["method"].isin(MAIN_METHODS[1:])]
        labels = [labels_to_match(self._learning_curve, loss) for loss in means[self._loss]]
        return means[["n_unlabeled", "method"]].assign(labels=np.round(labels))

    def _label_count(self, labels: float) -> str:
        if np.isinf(labels):
            return f"over {self._learning_curve.index.max():,}"
        return f"about {float(f'{labels:.2g}'):,.0f}" if labels else f"under {self._sizes.n:,}"

    def _worth(self, method: str) -> str:
        labels = self._gains[self._gains["method"] == method]["labels"].iloc[-1]
        return (
            f"To match the {self._loss_words} of {LOOKS[method].label} with {self._sizes.n:,} "
            f"labels, {self._yardsticks} needs {self._label_count(labels)}."
        )

    def _headline(self, methods: Sequence[str]) -> str:
        size = max(self._sizes.unlabeled)
        changes = self._changes.set_index(["n_unlabeled", "measure", "method"])
        by_outcome = defaultdict(list)
        for method in methods:
            low, high = changes.loc[(size, next(iter(self._metrics)), method), ["low", "high"]]
            outcome = "better than" if high < 0 else "worse than" if low > 0 else _UNDECIDED
            by_outcome[outcome].append(LOOKS[method].label)
        results = [
            f"{listed(labels)} {'was' if len(labels) == 1 else 'were'} {outcome} the lasso"
            for outcome, labels in sorted(by_outcome.items())
        ]
        return (
            f"At {self._goal} from n = {self._sizes.n:,} labels and N = {size:,} unlabelled "
            f"patients, over {self._count}, {'; '.join(results)}."
        )

    def _verdicts(self, methods: Sequence[str]) -> Exhibit:
        """Each method against the lasso, and the last against the best other baseline."""
        pairs = [(method, "lasso") for method in methods]
        if baselines := [method for method in self._methods if method in BASELINES]:
            errors = self._largest.groupby("method")[self._loss].mean()
            pairs.append((methods[-1], errors[baselines].idxmin()))
        parts, lines = [], []
        for method, against in pairs:
            changes = change_table(self._largest, against, ["n_unlabeled"], list(self._metrics))
            parts.append(own := changes[changes["method"] == method].assign(against=against))
            cells = dict(zip(self._metrics.values(), _with_intervals(own), strict=True))
            lines.append({"Method": LOOKS[method].label, "Against": LOOKS[against].label, **cells})
        caption = (
            f"Change at the largest N, with paired 95% intervals. {self._which_is_better} The "
            "methods in the second column use no unlabelled patient."
        )
        return self._show.table("verdicts", pd.DataFrame(lines), caption, pd.concat(parts), 2)


def _with_intervals(changes: pd.DataFrame) -> pd.Series:
    change, low, high = (changes[name].map(signed_percent) for name in ("change", "low", "high"))
    return change + " (" + low + ", " + high + ")"


def _names(rows: pd.DataFrame) -> pd.DataFrame:
    sizes = rows["n_unlabeled"].map("{:,}".format)
    labels = rows["method"].map(lambda method: LOOKS[method].label)
    return pd.DataFrame({"N": sizes.mask(sizes.duplicated(), ""), "Method": labels})
