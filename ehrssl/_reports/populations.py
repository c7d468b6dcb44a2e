"""The estimate page's account of how far the labelled patients can stand for all."""

import numpy as np
import pandas as pd

from ehrssl._reports import estimate_plots
from ehrssl._reports.descriptives import GROUPS, withheld
from ehrssl._reports.estimate_results import EstimateResults
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.numbers import fixed, percent
from etl import counted

# A classifier's AUC from which the groups are said to differ somewhat, and clearly.
_SOME_SHIFT, _CLEAR_SHIFT = 0.55, 0.65
_MOST_BINS, _LABELS_PER_BIN = 20, 40


class PopulationSection(EstimateResults):
    def overlap(self) -> Exhibit:
        """Each group's estimated chances of a known outcome."""
        shift = self._result["shift"]
        if shift is None:
            return self._show.note(self._why_no_shift())
        chances, labeled = np.array(shift["propensity"]), ~np.isnan(self._design.y)
        n_bins = min(max(min(self._n_labeled, self._n_unlabeled) // _LABELS_PER_BIN, 4), _MOST_BINS)
        edges = np.linspace(0, np.ceil(10 * np.quantile(chances, 0.99)) / 10, n_bins + 1)
        bins = pd.DataFrame({"chance_from": edges[:-1], "chance_to": edges[1:]})
        for group, rows in zip(GROUPS, (labeled, ~labeled), strict=True):
            counts = np.histogram(np.minimum(chances[rows], edges[-1]), edges)[0]
            hidden = withheld(counts.tolist(), self._limit)
            bins[f"{group}_percent"] = np.where(hidden, np.nan, 100 * counts / rows.sum())
        caption = (
            "Overlap of the two groups. A model estimates each patient's chance of being "
            "labelled. Where there is a bar below the line and hardly one above it, "
            "patients with an unknown outcome have no counterpart to learn from. The last bars "
            "include any higher chances, and a * marks a bar that is withheld to protect a small "
            "count."
        )
        text = self._show.note(
            self._how_groups_differ(), self._what_weighting_costs(), self._what_is_assumed()
        )
        return together(
            [text, self._show.figure("overlap", estimate_plots.overlap(bins), caption, bins)]
        )

    def shift(self, top: int = 20) -> Exhibit:
        """How patients with a known outcome differ from the others."""
        shift = self._result["shift"]
        if shift is None:
            return self._show.note()
        terms = self._design.terms[: len(shift["differences"])]
        variables = pd.DataFrame({"term": term.name, "label": term.label} for term in terms)
        variables = variables.assign(standardized_difference=np.round(shift["differences"], 3))
        variables = variables.drop(index=self._withheld.difference).sort_values(
            "standardized_difference", key=abs, ascending=False, kind="stable"
        )
        if variables.empty:
            return self._show.note("Every difference is withheld to protect a small count.")
        caption = (
            "The variables in which the groups differ most, after imputation and before any "
            "weighting. To the right, patients with a known outcome have the higher mean. The grey "
            f"band marks a negligible difference, and {(variables.iloc[:, -1].abs() > 0.1).sum()} "
            f"of {counted(len(variables), 'variable')} lie outside it."
        )
        if hidden := len(self._withheld.difference):
            caption += f" Left out to protect small counts: {counted(hidden, 'variable')}."
        figure = estimate_plots.shift(variables.head(top))
        return self._show.figure("shift", figure, caption, variables)

    def _populations_in_brief(self) -> str | None:
        shift = self._result["shift"]
        if shift is None:
            return self._why_no_shift() if self._is_weighted or not self._n_unlabeled else None
        if self._overlap_fails:
            return (
                f"Overlap between the two groups is poor: {self._why_overlap_fails()}. So the "
                "report leads with the patients with a known outcome; its results for all patients "
                "rest on extrapolation."
            )
        if shift["auc"] < _SOME_SHIFT:
            return (
                "On the recorded variables, patients with a known and an unknown outcome are alike."
            )
        return f"Patients with a known outcome differ {_degree(shift['auc'])} from the others. " + (
            "The results for all patients allow for this, as far as the recorded variables explain "
            f"who was measured; the labels then count as about {shift['effective_labels']:,.0f}."
            if self._is_weighted
            else 'The study sets weighting = "none", so the results for all patients may be biased.'
        )

    def _why_overlap_fails(self) -> str:
        shift = self._result["shift"]
        return (
            f"about {percent(round(shift['unsupported_share'], 2))} of all patients resemble "
            "hardly anyone with a known outcome, and weighted to stand for all, the "
            f"{self._n_labeled:,} labels count as about {shift['effective_labels']:,.0f}"
        )

    def _why_no_shift(self) -> str:
        if self._n_unlabeled and self._is_weighted:
            weights = self._weighting.label_weights(~np.isnan(self._design.y))
            how = "The patients with a known outcome were drawn with known chances"
            if self._weighting.kind == "estimated":
                how = (
                    "The patients on review sheets were drawn with known chances. For the others "
                    "with a known outcome the chances were estimated, which assumes that the "
                    "recorded variables explain who was measured"
                )
            return (
                f"{how}. The results for all patients weight them accordingly, so the "
                f"{self._n_labeled:,} labels count as about "
                f"{float(f'{weights.sum() ** 2 / (weights @ weights):.2g}'):,.0f}. Results for the "
                "patients with a known outcome alone reflect whom the draw favoured."
            )
        if self._n_unlabeled:
            return "Too few patients have an unknown outcome for the groups to be compared."
        return "Every patient's outcome is known, so there are no two groups to compare."

    def _how_groups_differ(self) -> str:
        auc = self._result["shift"]["auc"]
        verdict = "are alike" if auc < _SOME_SHIFT else f"differ {_degree(auc)}"
        return (
            f"On the recorded variables and on which of them are missing, the groups {verdict}: a "
            f"classifier tells them apart with a cross-validated AUC of {fixed(auc)}, where 0.5 is "
            "not at all and 1 is perfectly."
        )

    def _what_weighting_costs(self) -> str | None:
        if self._overlap_fails:
            return self._populations_in_brief()
        shift = self._result["shift"]
        return (
            "Weighting them to stand for all "
            f"{'makes' if self._is_weighted else 'would make'} the "
            f"{counted(self._n_labeled, 'labelled patient')} count as about "
            f"{shift['effective_labels']:,.0f}, the effective sample size. About "
            f"{percent(round(shift['unsupported_share'], 2))} of all patients resemble hardly any "
            "of them."
        )

    def _what_is_assumed(self) -> str:
        assumption = (
            "that whether the outcome was measured depends on the recorded variables alone. No "
            "method corrects for a test that was ordered because of the value expected"
            if self._is_weighted
            else 'that those with a known outcome are a random sample, as weighting = "none" states'
        )
        return (
            "Results for the patients with a known outcome need no assumption on who was measured. "
            f"Results for all patients assume {assumption}."
        )


def _degree(auc: float) -> str:
    return "clearly" if auc >= _CLEAR_SHIFT else "somewhat"
