"""The top of the estimate page, which the overview repeats: the answer and what it gained."""

import numpy as np
import pandas as pd

from ehrssl._reports import estimate_plots
from ehrssl._reports.estimate_results import INTERVAL
from ehrssl._reports.exhibits import Exhibit, together
from ehrssl._reports.exposures import FITS, ExposureSection
from ehrssl._reports.numbers import MISSING, per_step, per_words
from ehrssl._reports.populations import PopulationSection
from ehrssl._reports.variables import VariableSection

_MOST_EXPOSURES, _LEADING_VARIABLES = 12, 12
# A smaller gain, as a share of the labels, is within the noise of two standard errors.
_NOTICEABLE_GAIN = 0.03


class OverviewSection(VariableSection, ExposureSection, PopulationSection):
    def finding(self) -> Exhibit:
        """The answer in three sentences."""
        count, clearest = self._variables_in_brief()
        exposure = self._exposures_in_brief()[:1]
        variables = f"{count} {clearest}".strip()
        if exposure and clearest:
            variables = f"{count.removesuffix('.')}: {clearest[0].lower()}{clearest[1:]}"
        caveat = self._populations_in_brief() if self._overlap_fails else None
        return self._show.finding(*exposure, variables, self._mean_in_brief(), caveat)

    def leading_figure(self) -> Exhibit:
        """The named exposures or, if none has an estimate, the leading variables."""
        rows = self._exposure_rows()
        if rows.empty:
            return self._slopes("leading", _LEADING_VARIABLES)
        caption = (
            f"The named exposures, from one regression with the confounders. Each point is "
            f"{self._scale.words}, with its {self._percent} interval. These are associations, "
            "not effects: changing a variable need not change the outcome."
        )
        figure = estimate_plots.exposures(rows, self._scale)
        return self._show.figure("leading", figure, caption, rows)

    def worth(self) -> Exhibit:
        """What the unlabelled patients added to each estimate for all patients."""
        text = self._show.note(None if self._overlap_fails else self._populations_in_brief())
        if not self._n_unlabeled:
            return text
        outcome = self.outcome[self.outcome["population"] == "all"].set_index("method")
        fits = [(f"{self._average.capitalize()} of {self._outcome}", outcome, self._mean)]
        for term in self._exposure_terms[:_MOST_EXPOSURES]:
            assert self.exposures is not None
            own = self.exposures[self.exposures["term"] == term.name]
            kind, step = "Odds ratio" if self._scale.is_ratio else "Slope", per_step(term)[0]
            fits.append(
                (
                    f"{kind}: {term.label}, {per_words(term)}",
                    own[own["population"] == "all"].set_index("method"),
                    lambda row, step=step: self._effect(row, step),  # type: ignore[misc]
                )
            )
        shown = pd.DataFrame(
            {
                "Estimate": name,
                "Labelled patients alone": text_of(rows.loc["supervised"].to_dict()),
                "With the unlabelled": text_of(rows.loc["semi_supervised"].to_dict()),
                "Worth": self._gain(rows.loc["semi_supervised", "extra_labels"]),
            }
            for name, rows, text_of in fits
        )
        caption = f"Estimates for {self._among('all')}, with {self._percent} intervals."
        if self._is_weighted:
            caption += " The labelled patients are weighted to stand for all."
        if self._overlap_fails:
            shown = shown.drop(columns="Worth")
            caption += " Overlap is poor, so a shorter interval may only be bolder extrapolation."
        else:
            caption += (
                f" Worth is how many labels, beyond the {self._n_labeled:,}, the labelled patients "
                "alone would need to be as precise."
            )
            if self._weighting.kind == "estimated":
                caption += " With estimated weights it is on the generous side."
        data = pd.concat([rows.reset_index().assign(target=name) for name, rows, _ in fits])
        data = data[["target", "method", *INTERVAL, "extra_labels"]]
        return together([text, self._show.table("worth", shown, caption, data)])

    def _gain(self, extra: float) -> str:
        if np.isnan(extra):
            return MISSING
        if extra > self._n_unlabeled:  # No patient is worth more than their own label.
            return f"up to {self._n_unlabeled:,} more labels"
        noticeable = extra >= _NOTICEABLE_GAIN * self._n_labeled
        return f"about {extra:,.0f} more labels" if noticeable else "no gain"

    def _exposure_rows(self) -> pd.DataFrame:
        """For each exposure and fit, the estimate per round step."""
        lines = []
        for term in self._exposure_terms[:_MOST_EXPOSURES]:
            assert self.exposures is not None
            fits = self._by_fit(self.exposures[self.exposures["term"] == term.name])
            lines += [
                {"term": term.name, "label": f"{term.label}, {per_words(term)}"}
                | {"population": population, "method": method, "fit": FITS[population, method]}
                | {key: per_step(term)[0] * row[key] for key in INTERVAL}
                for (population, method), row in fits.items()
                if not np.isnan(row["std_error"])
            ]
        return pd.DataFrame(lines)
