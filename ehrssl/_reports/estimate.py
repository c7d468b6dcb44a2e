"""The estimate page: which variables are associated with the outcome, from all patients."""

import numpy as np
import pandas as pd

from ehrssl._reports import estimate_plots, estimate_text
from ehrssl._reports.disclosure import withheld_columns
from ehrssl._reports.exhibits import Exhibit, Exhibitor, together
from ehrssl._reports.numbers import fixed, listed, number, p_value, percent, with_range, with_unit
from ehrssl._reports.style import LOOKS
from ehrssl._workspace.study import StudyWorkspace
from etl import counted

_PER_UNIT = ("estimate", "debiased", "ci_low", "ci_high")
_MOST_NAMED = 5


class EstimateReport:
    """Which variables are associated with the outcome, from the fits to the whole cohort.

    Makes the fits unless they are stored. The page leads with the last of the study's methods
    among lasso, ssl, safe_ssl and auto_ssl.

    Each method returns an exhibit, which Jupyter shows as HTML. Its `data` is a pandas frame of the
    numbers behind it, and its `figure`, if it has one, is a matplotlib figure.

    Parameters
    ----------
    study : StudyWorkspace
        The result of `open_study`.

    Attributes
    ----------
    coefficients : pandas.DataFrame
        A row per term and method, as in coefficients.csv.

    Examples
    --------
    >>> import ehrssl
    >>> study = ehrssl.open_study("study.toml")
    >>> report = ehrssl.EstimateReport(study)
    >>> clear = report.coefficients.query("method == 'lasso' and p_adjusted < 0.05")
    >>> len(report.forest_plot(top=2).data)
    2
    """

    def __init__(self, study: StudyWorkspace) -> None:
        cohort, self._design = study.cohort, study.design
        (self._result,) = study.results(study.estimate_batch(), locally=True)
        self._fits = self._result["fits"]
        self._method = list(self._fits)[-1]
        self._settings = study.study.estimate
        self._n_labeled, self._n_unlabeled = study.n_labeled, cohort.table.height - study.n_labeled
        outcome = next(v for v in cohort.variables if v.name == cohort.outcome)
        self._outcome = with_unit(outcome.label, outcome.unit)
        self._withheld = withheld_columns(cohort, self._design, study.study.report.small_count)
        self._show = Exhibitor("estimate", study.exhibits, cohort.synthetic)
        self._terms = {method: self._term_table(method) for method in self._fits}
        self.coefficients = pd.concat(self._terms.values(), ignore_index=True)
        self._show.export("coefficients.csv", self.coefficients)

    def finding(self) -> Exhibit:
        """The result in a few sentences."""
        terms, threshold = self._terms[self._method], 1 - self._settings.level
        clear = terms[terms["p_adjusted"] < threshold]
        largest = clear.loc[clear["debiased"].abs().nlargest(_MOST_NAMED).index]
        named = [f"{t.label} ({number(t.debiased, 2)})" for t in largest.itertuples()]
        result = (
            f"From {counted(self._n_labeled, 'patient')} with a value of {self._outcome} and "
            f"{self._n_unlabeled:,} without, {LOOKS[self._method].label} selects "
            f"{(terms['estimate'] != 0).sum():,} of {counted(len(terms), 'term')}. After adjusting "
            f"for the number of terms, {len(clear) or 'none'} {'is' if len(clear) < 2 else 'are'} "
            f"associated with the outcome at the {threshold * 100:.3g}% level."
        )
        if named:
            result += (
                f" Largest, as the debiased difference per standard deviation: {listed(named)}."
            )
        return self._show.finding(
            result,
            self._benefit(),
            estimate_text.shift_in_brief(self._result["shift"], self._result["weighted"]),
            "These are associations, not effects: changing a variable need not change the outcome.",
        )

    def forest_plot(self, top: int = 20) -> Exhibit:
        """The leading terms with their intervals."""
        terms = self._leading(top)
        if terms.empty:
            return self._show.note("No term was selected, so there is no forest plot.")
        caption = (
            f"The leading {counted(len(terms), 'term')} of {LOOKS[self._method].label}. Each is "
            "the difference in the outcome per standard deviation of the term, with the others "
            "held fixed. The penalised estimate is shrunk towards 0; the interval belongs to the "
            "debiased one. The terms were picked for their size, so these single intervals "
            "flatter them: judge by the adjusted p-values."
        )
        figure = estimate_plots.forest(terms, self._outcome, self._settings.level)
        return self._show.figure("forest", figure, caption, terms)

    def term_table(self, top: int = 30) -> Exhibit:
        """The leading terms per standard deviation and, if linear, per unit."""
        terms = self._leading(top)
        if terms.empty:
            return self._show.note("No term was selected. coefficients.csv has every interval.")
        interval = f"Debiased ({self._settings.level * 100:g}% interval)"
        units = terms["unit"].mask(terms["kind"] == "indicator", "yes against no")
        shown = pd.DataFrame(
            {
                ("", "Term"): terms["label"],
                ("Per standard deviation", "Penalised"): terms["estimate"].map(_two_digits),
                ("Per standard deviation", interval): _intervals(terms, ""),
                ("Per unit", interval): _intervals(terms, "_per_unit"),
                ("Per unit", "Unit"): units.mask(terms["debiased_per_unit"].isna(), ""),
                (" ", "Adjusted p"): terms["p_adjusted"].map(p_value),
            }
        )
        caption = (
            f"Differences in {self._outcome}, by {LOOKS[self._method].label}. Squares and "
            "products are of standardised variables, so a linear term is the slope for a patient "
            "who is average in all of them. The p-values are Holm-adjusted over all "
            f"{len(self._design.terms):,} terms; coefficients.csv has every one."
        )
        if terms.index.isin(self._withheld.spread).any():
            caption += " A figure per unit is withheld where it would reveal a small count."
        return self._show.table("terms", shown, caption, terms)

    def side_by_side(self, top: int = 20) -> Exhibit:
        """The estimators' coefficients for the terms that any of them finds largest."""
        estimates = pd.DataFrame({method: t["estimate"] for method, t in self._terms.items()})
        size = estimates.abs().max(axis="columns")
        chosen = size[size > 0].nlargest(top).index
        if chosen.empty:
            return self._show.note("No estimator selected any term.")
        names = self._terms["lasso"].loc[chosen, ["term", "label"]]
        shown = estimates.loc[chosen].map(_two_digits).rename(columns=lambda m: LOOKS[m].label)
        shown.insert(0, "Term", names["label"])
        caption = (
            "Penalised estimates per standard deviation, by estimator; 0 means not selected. "
            "Trust most the terms on which they agree."
        )
        return self._show.table("estimators", shown, caption, names.join(estimates))

    def stability(self, top: int = 25) -> Exhibit:
        """How often each term is selected in half-samples."""
        if self._result["stability"] is None:
            return self._show.note("The study sets stability_draws = 0, which skips this.")
        terms = self._terms["lasso"][["term", "label"]].assign(stability=self._result["stability"])
        terms = terms[terms["stability"] > 0].sort_values(
            "stability", ascending=False, kind="stable"
        )
        if terms.empty:
            return self._show.note("No term was selected in any half-sample.")
        caption = (
            f"Stability of selection. The supervised lasso was refitted on "
            f"{counted(self._settings.stability_draws, 'half-sample')} of the patients with the "
            f"outcome. Of all terms, {(terms['stability'] >= 0.8).sum():,} were selected at least "
            "80% of the time. A term that is seldom selected may be standing in for a correlated "
            "one."
        )
        figure = estimate_plots.stability(terms.head(top))
        return self._show.figure("stability", figure, caption, terms)

    def unlabeled_benefit(self) -> Exhibit:
        """Whether the unlabelled patients helped, and why."""
        table = pd.DataFrame([{"method": m, **fit["diagnostics"]} for m, fit in self._fits.items()])
        table = table.reindex(
            columns=["method", "alpha", "sigma", "phi", "h_r2", "correction_weight", "cv_gain"]
        )
        table["intercept"] = [fit["intercept"] for fit in self._fits.values()]
        table["selected"] = [(terms["estimate"] != 0).sum() for terms in self._terms.values()]
        table["relative_interval_length"] = table["method"].map(self._relative_length)
        shown = pd.DataFrame(
            {
                "Estimator": [LOOKS[method].label for method in table["method"]],
                "Terms selected": table["selected"].map("{:,}".format),
                "Penalty": table["alpha"].map(_two_digits),
                "σ": table["sigma"].map(number),
                "Φ": table["phi"].map(number),
                "R² of h": table["h_r2"].map(fixed),
                "w": table["correction_weight"].map(fixed),
                "Interval length": table["relative_interval_length"].map(percent),
            }
        )
        caption = (
            "What each estimator found. σ and Φ are in the outcome's unit. Interval length is the "
            "median over all terms, as a share of the lasso's: below 100% is more precise."
        )
        diagnostics = self._fits[self._method]["diagnostics"]
        has_h = self._n_unlabeled > 0 and np.isfinite(diagnostics.get("phi", np.nan))
        text = self._show.note(
            self._benefit(),
            estimate_text.why(diagnostics, self._n_labeled, self._n_unlabeled) if has_h else None,
            estimate_text.what_auto_chose(self._fits["auto_ssl"])
            if "auto_ssl" in self._fits and self._n_unlabeled
            else None,
        )
        return together([text, self._show.table("diagnostics", shown, caption, table)])

    def shift(self, top: int = 20) -> Exhibit:
        """How patients with the outcome differ from those without."""
        shift = self._result["shift"]
        if shift is None:
            return self._show.note(
                "Too few patients lack the outcome for the groups to be compared."
                if self._n_unlabeled
                else "Every patient has the outcome, so there are no two groups to compare."
            )
        variables = self._terms["lasso"][["term", "label"]].head(len(shift["differences"]))
        variables = variables.assign(standardized_difference=np.round(shift["differences"], 3))
        variables = variables.drop(index=self._withheld.difference).sort_values(
            "standardized_difference", key=abs, ascending=False, kind="stable"
        )
        text = self._show.note(
            *estimate_text.shift_in_full(shift, self._result["weighted"], self._n_labeled)
        )
        if variables.empty:
            return text
        caption = (
            "The variables in which the groups differ most, after imputation and before any "
            "weighting. To the right, patients with the outcome have the higher mean. The grey "
            f"band marks a negligible difference, and {(variables.iloc[:, -1].abs() > 0.1).sum()} "
            f"of {counted(len(variables), 'variable')} lie outside it."
        )
        if hidden := len(self._withheld.difference):
            caption += f" Left out to protect small counts: {counted(hidden, 'variable')}."
        figure = estimate_plots.shift(variables.head(top))
        return together([text, self._show.figure("shift", figure, caption, variables)])

    def _benefit(self) -> str:
        text = estimate_text.did_unlabeled_help(self._fits, self._n_unlabeled)
        if self._method == "lasso" or not self._n_unlabeled:
            return text
        length = self._relative_length(self._method)
        return f"{text} {estimate_text.precision(length, LOOKS[self._method].label)}"

    def _relative_length(self, method: str) -> float:
        return (self._terms[method]["std_error"] / self._terms["lasso"]["std_error"]).median()

    def _leading(self, top: int) -> pd.DataFrame:
        """Terms that are clear after adjustment come first, then other selected ones, by size."""
        terms = self._terms[self._method]
        clear = terms["p_adjusted"] < 1 - self._settings.level
        size = terms["debiased"].abs().where(clear, terms["estimate"].abs())
        ranked = pd.DataFrame({"clear": clear, "size": size})[size > 0]
        return terms.loc[ranked.sort_values(["clear", "size"], ascending=False).index[:top]]

    def _term_table(self, method: str) -> pd.DataFrame:
        terms = self._design.terms
        table = pd.DataFrame(
            {"term": [term.name for term in terms], "method": method, **self._fits[method]["terms"]}
        )
        for name in ("label", "kind", "unit"):
            table[name] = [getattr(term, name) for term in terms]
        spread = np.array([term.sd or np.nan for term in terms])
        spread[self._withheld.spread] = np.nan
        return table.assign(**{f"{name}_per_unit": table[name] / spread for name in _PER_UNIT})


def _two_digits(value: float) -> str:
    return number(value, 2)


def _intervals(terms: pd.DataFrame, suffix: str) -> list[str]:
    intervals = terms[[name + suffix for name in _PER_UNIT[1:]]].to_numpy()
    return ["" if np.isnan(interval[0]) else with_range(*interval) for interval in intervals]
