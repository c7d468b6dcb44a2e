"""The estimate page's named exposures and the outcome's mean."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ehrssl._reports.descriptives import is_small
from ehrssl._reports.estimate_results import INTERVAL, POPULATIONS, EstimateResults
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.numbers import MISSING, as_percents, listed, p_value, per_step, with_range

_FIGURES = ["estimate", "std_error", "ci_low", "ci_high", "p_value", "extra_labels"]
FITS = {
    ("all", "semi_supervised"): "All patients",
    ("all", "supervised"): "All patients, from the labelled alone",
    ("labeled", "supervised"): POPULATIONS["labeled"],
}
_MOST_IN_BRIEF = 3


class ExposureSection(EstimateResults):
    @cached_property
    def outcome(self) -> pd.DataFrame:
        """The outcome's mean by population and method, as in outcome.csv."""
        rows = _rounded(pd.DataFrame(self._result["outcome"]))
        return rows.drop(columns=["column", "p_value"]).assign(unit=self._unit)

    @cached_property
    def exposures(self) -> pd.DataFrame | None:
        """A row per term, population and method, as in exposures.csv; None if none is named."""
        if not self._study.roles.exposures:
            return None
        arrays, terms = self._study.regression
        (result,) = self._study.results(self._study.exposure_batch(), locally=True)
        rows = _rounded(pd.DataFrame(result))
        rows.loc[rows["column"].isin(self._withheld_columns), _FIGURES] = np.nan
        own = [terms[column] for column in rows.pop("column")]
        is_exposure = [term.variables[0] in self._study.roles.exposures for term in own]
        rows.insert(0, "term", [term.name for term in own])
        rows.insert(3, "role", np.where(is_exposure, "exposure", "confounder"))
        rows["variable"] = [term.variables[0] for term in own]
        rows["label"], rows["unit"] = [t.label for t in own], [t.unit for t in own]
        left_out, sizes = self._left_out, {"labeled": self._n_labeled, "all": len(arrays.y)}
        rows["n_left_out"] = rows["population"].map(left_out).astype("Int64")
        rows["n_patients"] = rows["population"].map(sizes) - rows["n_left_out"]
        return self._with_odds_ratios(rows)

    @cached_property
    def _withheld_columns(self) -> list[int]:
        """The regression's indicators that few of the labelled patients have, or lack."""
        if not self._study.roles.exposures:
            return []
        arrays, terms = self._study.regression
        found = []
        for column, values in enumerate(arrays.values[arrays.complete & ~np.isnan(arrays.y)].T):
            counts = np.unique(values[~np.isnan(values)].round(9), return_counts=True)[1]
            if terms[column].kind == "indicator" and any(is_small(n, self._limit) for n in counts):
                found.append(column)
        return found

    def exposure_table(self) -> Exhibit:
        """The regression on the named exposures and confounders."""
        if self.exposures is None:
            return self._show.note(
                "The study names no exposure. To get the coefficient that a paper reports, with "
                "the help of the patients with an unknown outcome, run it with --exposure NAME and "
                "--confounder NAME, or list them under [roles]."
            )
        heading, lines = f"{self._scale.title} ({self._percent} interval)", []
        for term in self._study.regression[1]:
            rows = self._by_fit(self.exposures[self.exposures["term"] == term.name])
            step, per = per_step(term)
            first = rows[self._leading_fit]
            suffix = "" if first["role"] == "exposure" else " (confounder)"
            line = {("", "Variable"): term.label + suffix, ("", "Per"): per}
            line |= {(heading, FITS[fit]): self._effect(row, step) for fit, row in rows.items()}
            lines.append(line | {(" ", "p"): p_value(first["p_value"])})
        shown = pd.DataFrame(lines)
        shown.columns = pd.MultiIndex.from_tuples(shown.columns)
        caption = (
            f"One {'logistic' if self._scale.is_ratio else 'linear'} regression on these "
            "variables together, in their own units. The p-value "
            "belongs to the first column and is not adjusted. A confounder's missing value counts "
            "as its mean, with an indicator for being missing." + self._how_labels_stand_for_all()
        )
        if (shown[heading] == MISSING).any(axis=None):
            separation = "or parts the events from the rest (separation), " * self._scale.is_ratio
            caption += (
                f" {MISSING} Among the patients with a known outcome the variable is constant or "
                "follows from the others, "
                f"{separation}or "
                "one of its groups is so small that small_count withholds it."
            )
        text = self._show.note(*self._exposures_in_brief(), self._who_was_left_out())
        return together([text, self._show.table("exposures", shown, caption, self.exposures, 2)])

    def outcome_mean(self) -> Exhibit:
        """The outcome's mean or prevalence in each population."""
        rows = self._by_fit(self.outcome)
        shown = pd.DataFrame(
            {
                "Among": [FITS[fit] for fit in rows],
                f"{self._average.capitalize()} ({self._percent} interval)": [
                    self._mean(row) for row in rows.values()
                ],
            }
        )
        caption = f"The {self._average} of {self._outcome}." + self._how_labels_stand_for_all()
        text = self._show.note(self._mean_in_brief())
        return together([text, self._show.table("mean", shown, caption, self.outcome)])

    def _exposures_in_brief(self) -> list[str]:
        if self.exposures is None:
            return []
        roles = self._study.roles
        labels = {variable.name: variable.label for variable in self._study.cohort.variables}
        among = "all patients" if self._lead == "all" else "the patients with a known outcome"
        verb, sentences = f"{self._outcome} differs by", []
        if self._scale.is_ratio:
            verb = f"the odds ratio of {self._outcome} is"
        for term in self._exposure_terms[:_MOST_IN_BRIEF]:
            rows = self._by_fit(self.exposures[self.exposures["term"] == term.name])
            row, (step, per) = rows[self._leading_fit], per_step(term)
            if np.isnan(row["std_error"]):
                sentences.append(f"No coefficient can be given for {term.label}.")
                continue
            held = [n for n in (*roles.exposures, *roles.confounders) if n != term.variables[0]]
            contrast = (
                f"with {term.label}" if term.kind == "indicator" else f"per {per} of {term.label}"
            )
            sentences.append(
                f"Among {among}, {verb} {self._with_level(self._effect(row, step))} "
                f"{contrast}"
                + (f", adjusted for {listed([labels[name] for name in held])}." if held else ".")
            )
        return sentences

    def _mean_in_brief(self) -> str:
        rows = self._by_fit(self.outcome)
        first = rows[self._leading_fit]
        value, among = self._with_level(self._mean(first)), self._among(self._lead)
        text = f"The {self._average} of {self._outcome} is {value} among {among}"
        if not self._n_unlabeled:
            return f"{text}."
        if self._lead == "all":
            own = self._mean(rows["labeled", "supervised"])
            other = f", and {own} among those with a known outcome"
        else:
            other = (
                f"; among all patients, less surely, {self._mean(rows['all', 'semi_supervised'])}"
            )
        return f"{text}{other}."

    @property
    def _exposure_terms(self) -> list[Any]:
        named = self._study.roles.exposures
        return [t for t in self._study.regression[1] if t.variables[0] in named] if named else []

    @property
    def _leading_fit(self) -> tuple[str, str]:
        return self._lead, "semi_supervised" if self._lead == "all" else "supervised"

    def _by_fit(self, rows: pd.DataFrame) -> dict[tuple[str, str], Mapping[Any, Any]]:
        """The fits that differ from each other, the leading one first."""
        found = {(row["population"], row["method"]): row for row in rows.to_dict("records")}
        fits = [fit for population in self._populations for fit in FITS if fit[0] == population]
        if not self._is_weighted:
            fits.remove(("all", "supervised"))
        return {fit: found[fit] for fit in fits}

    @property
    def _average(self) -> str:
        return "prevalence" if self._scale.is_ratio else "mean"

    def _mean(self, row: Mapping[Any, Any]) -> str:
        return (as_percents if self._scale.is_ratio else with_range)(*(row[k] for k in INTERVAL))

    def _effect(self, row: Mapping[Any, Any], step: float) -> str:
        return self._scale.interval(*(step * row[key] for key in INTERVAL))

    def _with_level(self, interval: str) -> str:
        middle, ends = interval.split(" (")
        return f"{middle} ({self._percent} interval {ends.replace(', ', ' to ')}"

    def _how_labels_stand_for_all(self) -> str:
        if not self._n_unlabeled:
            return ""
        if not self._is_weighted:
            return " The result for all patients takes the labelled ones to be a random sample."
        known = self._weighting.kind == "known"
        holds = "which follow from how they were drawn" if known else "and holds if either is right"
        return (
            " The result for all patients combines predictions for everyone with weights for those "
            f"with a known outcome, {holds}. From the labelled alone means the "
            "weights without the predictions."
        )

    @cached_property
    def _left_out(self) -> dict[str, int | None]:
        """Patients without an exposure's value; None where a small count would follow."""
        arrays = self._study.regression[0]
        labeled = ~np.isnan(arrays.y)
        own, others = (int((~arrays.complete & rows).sum()) for rows in (labeled, ~labeled))
        kept = self._n_labeled - own, self._n_unlabeled - others
        hidden = [
            any(is_small(n, self._limit) for n in pair)
            for pair in zip((own, others), kept, strict=True)
        ]
        return {"labeled": None if hidden[0] else own, "all": None if any(hidden) else own + others}

    def _who_was_left_out(self) -> str:
        everyone, own = self._left_out["all"], self._left_out["labeled"]
        if everyone == 0:
            return "Every patient has a value of each exposure."
        counts = "some patients, whose number is withheld to protect a small count"
        if everyone is not None:
            counts = f"{everyone:,} patients, {own:,} of them with a known outcome"
        return (
            f"Left out of this regression for lack of an exposure's value: {counts}. Its results "
            "describe the others."
        )


def _rounded(rows: pd.DataFrame) -> pd.DataFrame:
    """An estimate without an error means nothing, and an exact gain would reveal a count."""
    rows.loc[rows["std_error"].isna(), _FIGURES] = np.nan
    return rows.assign(extra_labels=rows["extra_labels"].map(lambda x: round(float(f"{x:.2g}"), 0)))
