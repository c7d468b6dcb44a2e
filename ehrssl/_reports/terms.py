"""The estimate page's sparse model of all terms."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ehrssl._reports import estimate_plots, terms_text
from ehrssl._reports.estimate_results import POPULATIONS, EstimateResults
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.numbers import fixed, listed, number, p_value, per_step, with_range
from ehrssl._reports.style import LOOKS
from etl import counted

_PER_UNIT = ("estimate", "debiased", "ci_low", "ci_high")
_STEADY = 0.9


class TermSection(EstimateResults):
    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """A row per term and method, as in coefficients.csv."""
        return pd.concat(self._terms.values(), ignore_index=True)

    def forest_plot(self, top: int = 20) -> Exhibit:
        """The leading terms with their intervals."""
        terms = self._leading(top)
        if terms.empty:
            return self._show.note("No term was selected, so there is no forest plot.")
        caption = (
            f"The leading {counted(len(terms), 'term')} of {self._name(self._method)}. Each is "
            f"the difference in {self._scale.modelled} per standard deviation of the term, with "
            "the others held fixed. The penalised estimate is shrunk towards 0; the interval "
            "belongs to the debiased one. The terms were picked for their size, so these single "
            "intervals flatter them: judge by the adjusted p-values."
        )
        figure = estimate_plots.forest(terms, self._scale.modelled, self._settings.level)
        return self._show.figure("forest", figure, caption, terms)

    def term_table(self, top: int = 30) -> Exhibit:
        """The leading terms per standard deviation and, if linear, per unit."""
        terms = self._leading(top)
        if terms.empty:
            return self._show.note("No term was selected. coefficients.csv has every interval.")
        interval = f"Debiased ({self._settings.level * 100:g}% interval)"
        steps = [
            (np.nan, "") if np.isnan(value) else per_step(self._design.terms[column])
            for column, value in terms["debiased_per_unit"].items()
        ]
        per_unit = terms.filter(like="_per_unit").mul([step for step, _ in steps], axis="index")
        shown = pd.DataFrame(
            {
                ("", "Term"): terms["label"],
                ("Per standard deviation", "Penalised"): terms["estimate"].map(_two_digits),
                ("Per standard deviation", interval): _intervals(terms, ""),
                ("In its own unit", interval): _intervals(per_unit, "_per_unit"),
                ("In its own unit", "Per"): [per for _, per in steps],
                (" ", "Adjusted p"): terms["p_adjusted"].map(p_value),
            }
        )
        caption = (
            f"Differences in {self._scale.modelled}, by {self._name(self._method)}. Squares and "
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
            "Trust most the terms on which they agree. The table of diagnostics says which "
            "patients each describes."
        )
        if self._is_weighted and "safe_ssl" in self._fits:
            caption += (
                " Safe SSL's last step rests on the weights alone, so it needs them to be right."
            )
        return self._show.table("estimators", shown, caption, names.join(estimates))

    def stability(self, top: int = 25) -> Exhibit:
        """How often each term is selected in half-samples."""
        if self._result["stability"] is None:
            return self._show.note("The study sets stability_draws = 0, which skips this.")
        terms = self._terms["lasso"][["term", "label"]].assign(stability=self._result["stability"])
        kept = self._terms["lasso"]["estimate"] != 0
        drawn = terms.assign(is_linear=terms.index < self._design.base.shape[1])
        drawn = drawn[kept if kept.any() else terms["stability"] > 0]
        terms = terms[terms["stability"] > 0].sort_values(
            "stability", ascending=False, kind="stable"
        )
        if terms.empty:
            return self._show.note("No term was selected in any half-sample.")
        caption = (
            f"Stability of selection. The bars count the {counted(len(drawn), 'term')} that the "
            f"supervised lasso selects {'' if kept.any() else 'at times '}by how often it does so "
            f"in {counted(self._settings.stability_draws, 'half-sample')} of the labelled "
            "patients. A term to the left may be chance, or stand in for a correlated one."
        )
        steady = terms["label"][terms["stability"] >= _STEADY].tolist()
        if steady:
            names = [*steady[:top], *[f"{len(steady) - top} more"] * (len(steady) > top)]
            caption += f" Selected at least {_STEADY:.0%} of the time: {listed(names)}."
        figure = estimate_plots.stability(drawn)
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
        table["interval_length"] = [self._lengths(method).median() for method in self._fits]
        table["population"] = [fit["population"] for fit in self._fits.values()]
        shown = pd.DataFrame(
            {
                "Estimator": [LOOKS[method].label for method in table["method"]],
                "Describes": table["population"].map(POPULATIONS),
                "Terms selected": table["selected"].map("{:,}".format),
                "Penalty": table["alpha"].map(_two_digits),
                "σ": table["sigma"].map(number),
                "Φ": table["phi"].map(number),
                "R² of h": table["h_r2"].map(fixed),
                "w": table["correction_weight"].map(fixed),
                "Interval length": table["interval_length"].map(_two_digits),
            }
        )
        units = "σ, Φ and the interval length are in the outcome's unit"
        if not (is_linear := not self._scale.is_ratio):
            shown, units = shown.drop(columns=["σ", "Φ", "w"]), "Lengths are in log odds"
        caption = (
            f"What each estimator found. {units}. "
            f"The length is that of the {self._percent} intervals per standard deviation, as a "
            "median over all terms."
        )
        diagnostics = [*self._fits.values()][-1]["diagnostics"]
        has_h = is_linear and self._n_unlabeled > 0 and np.isfinite(diagnostics.get("phi", np.nan))
        text = self._show.note(
            self._benefit(),
            terms_text.why(diagnostics, self._n_labeled, self._n_unlabeled) if has_h else None,
            terms_text.what_auto_chose(self._fits["auto_ssl"])
            if is_linear and "auto_ssl" in self._fits and self._n_unlabeled
            else None,
        )
        return together([text, self._show.table("diagnostics", shown, caption, table, labels=2)])

    @property
    def _fits(self) -> dict[str, Any]:
        return self._result["fits"]

    @cached_property
    def _terms(self) -> dict[str, pd.DataFrame]:
        return {method: self._term_table(method) for method in self._fits}

    @cached_property
    def _method(self) -> str:
        """The last of the study's methods that describes the leading population, if any does."""
        leading = [name for name, fit in self._fits.items() if fit["population"] == self._lead]
        return (leading or list(self._fits))[-1]

    def _name(self, method: str) -> str:
        return f"{LOOKS[method].label}, among {self._among(self._fits[method]['population'])}"

    def _benefit(self) -> str:
        loss = "log loss" if self._scale.is_ratio else "squared error"
        text, last = (
            terms_text.did_unlabeled_help(self._fits, self._n_unlabeled, loss),
            [*self._fits][-1],
        )
        if last == "lasso" or not self._n_unlabeled:
            return text
        if self._is_weighted and self._fits["lasso"]["population"] == "labeled":
            return (
                f"{text} The lasso describes the patients with a known outcome and the others "
                "describe all patients, which takes weighting and so longer intervals."
            )
        return f"{text} {terms_text.precision(self._relative_length(last), LOOKS[last].label)}"

    def _lengths(self, method: str) -> pd.Series:
        return self._terms[method]["ci_high"] - self._terms[method]["ci_low"]

    def _relative_length(self, method: str) -> float:
        return (self._lengths(method) / self._lengths("lasso")).median()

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
        per_unit = {f"{name}_per_unit": table[name] / spread for name in _PER_UNIT}
        return table.assign(**per_unit, population=self._fits[method]["population"])


def _two_digits(value: float) -> str:
    return number(value, 2)


def _intervals(terms: pd.DataFrame, suffix: str) -> list[str]:
    intervals = terms[[name + suffix for name in _PER_UNIT[1:]]].to_numpy()
    return ["" if np.isnan(interval[0]) else with_range(*interval) for interval in intervals]
